"""The paper's measures, gathered one noise realisation at a time."""

import numpy as np


class Moments:
    """The mean and the variance of arrays, element by element (Welford's method)."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: np.ndarray = np.zeros(())
        self._squares: np.ndarray = np.zeros(())

    def add(self, values: np.ndarray) -> None:
        self.count += 1
        change = values - self.mean
        self.mean = self.mean + change / self.count
        self._squares = self._squares + change * (values - self.mean)

    @property
    def variance(self) -> np.ndarray:
        return self._squares / (self.count - 1) if self.count > 1 else self._squares * np.nan


def recovery(images: Moments, truth: np.ndarray, region: np.ndarray) -> tuple[np.ndarray, ...]:
    """Equations 13 and 14 for each method: the mean of image over truth, and its noise."""
    mean = (images.mean[:, region] / truth[region]).mean(axis=1)
    return mean, np.sqrt((images.variance[:, region] / truth[region] ** 2).mean(axis=1))


def observer_snr(baseline: Moments, lesioned: Moments) -> np.ndarray:
    """Equation 12, from the non-prewhitening observer's responses to the two phantoms."""
    apart = (baseline.mean - lesioned.mean) ** 2
    return np.sqrt(2 * apart / (baseline.variance + lesioned.variance))
