"""A-MAP as the paper states it, in plain float64 on whole arrays."""

import numpy as np
from scipy import ndimage


class PlainAMap:
    """`strips` is the matrix from pixels to (view, bin). Sinograms are (view, bin, plane)."""

    def __init__(self, strips, counts, weights, sigma, fractions):
        self.strips, self.sigma = strips.tocsr().astype(float), sigma
        self.counts, self.weights = counts.astype(float), weights.astype(float)
        self.grey, self.white, self.csf = (
            f.astype(float) for f in (fractions.grey, fractions.white, fractions.csf)
        )
        self.g, self.w, self.c = self.grey > 0.01, self.white > 0.99, self.csf > 0.99
        self.r = (self.white + self.csf > 0.99) & ~(self.g | self.w | self.c)

    def subsets(self, count):
        """In the product's order, which the paper leaves open."""
        views, bins, _ = self.counts.shape
        for first in np.argsort(np.argsort(np.arange(count) * 0.381966 % 1)):
            chosen = np.arange(first, views, count)
            matrix = self.strips[(chosen[:, None] * bins + np.arange(bins)).ravel()]
            yield matrix, chosen, self.back(matrix, chosen, np.ones(self.counts[chosen].shape))

    def blur(self, lines):
        return ndimage.gaussian_filter(lines, (0, self.sigma, self.sigma))

    def forward(self, matrix, chosen, image):
        lines = (matrix @ image.reshape(len(image), -1).T).reshape(self.counts[chosen].shape)
        return self.weights[chosen] * self.blur(lines)

    def back(self, matrix, chosen, lines):
        lines = self.blur(self.weights[chosen] * lines)
        return (matrix.T @ lines.reshape(-1, lines.shape[-1])).T.reshape(self.grey.shape)

    def ratios(self, matrix, chosen, image):
        expected = self.forward(matrix, chosen, image) + 1e-12
        return self.back(matrix, chosen, self.counts[chosen] / expected)

    def ml(self, image, subsets):
        for matrix, chosen, sensitivity in subsets:
            image = image * self.ratios(matrix, chosen, image) / (sensitivity + 1e-12)
        return image

    def compose(self, x):
        mixed = self.grey * x + self.white * x[self.w].mean() + self.csf * x[self.c].mean()
        return np.where(self.g, mixed, x)

    def compose_adjoint(self, b):
        return (
            np.where(self.g, self.grey * b, b)
            + self.w * (self.white * b)[self.g].sum() / self.w.sum()
            + self.c * (self.csf * b)[self.g].sum() / self.c.sum()
        )

    def pairs(self, x):
        for axis in range(3):
            low = (slice(None),) * axis + (slice(None, -1),)
            high = (slice(None),) * axis + (slice(1, None),)
            a, b = x[low], x[high]
            yield low, high, a, b, a + b + 2 * abs(a - b) + 1e-12, self.g[low] & self.g[high]

    def log_prior(self, x, beta_g, beta_w):
        white, csf = x[self.w].mean(), x[self.c].mean()
        rest = (x - self.white * white - self.csf * csf)[self.r]
        squares = ((x[self.w] - white) ** 2).sum() + ((x[self.c] - csf) ** 2).sum() + rest @ rest
        gibbs = sum((both * (a - b) ** 2 / d).sum() for _, _, a, b, d, both in self.pairs(x))
        return -beta_w / 2 * squares - beta_g * gibbs

    def prior_derivatives(self, x, beta_g, beta_w):
        white, csf = x[self.w].mean(), x[self.c].mean()
        q = self.r * (x - self.white * white - self.csf * csf)
        gradient = -beta_w * (
            self.w * (x - white - (self.white * q).sum() / self.w.sum())
            + self.c * (x - csf - (self.csf * q).sum() / self.c.sum())
            + q
        )
        curvature = beta_w * (
            self.w * (1 + self.white[self.r].sum() / self.w.sum())
            + self.c * (1 + self.csf[self.r].sum() / self.c.sum())
            + self.r
        )
        for low, high, a, b, d, both in self.pairs(x):
            for side, own, other in ((low, a, b), (high, b, a)):
                gradient[side] -= beta_g * both * (own - other) * (d + 2 * other) / d**2
                curvature[side] += beta_g * both * 8 * other**2 / d**3
        return gradient, curvature

    def amap(self, x, subsets, beta_g, beta_w):
        count = len(subsets)
        for matrix, chosen, sensitivity in subsets:
            s = self.compose_adjoint(sensitivity)
            gradient, curvature = self.prior_derivatives(x, beta_g, beta_w)
            u = self.compose_adjoint(self.ratios(matrix, chosen, self.compose(x))) - s
            x = x * np.maximum(
                1 + (u + gradient / count) / (s + x * curvature / count + 1e-12), 0.1
            )
        return x
