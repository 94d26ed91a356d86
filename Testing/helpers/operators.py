import numpy as np


def adjoint_error(forward, adjoint, shape, dtype=np.float64):
    """The relative gap between <Ax, y> and <x, A'y> for random x and y."""
    random = np.random.default_rng(0)
    x = random.standard_normal(shape).astype(dtype)
    image = np.array(forward(x.copy()), dtype=np.float64)
    y = random.standard_normal(image.shape).astype(dtype)
    back = np.asarray(adjoint(y.copy()), dtype=np.float64)
    # Scaled by the typical size of such a product, which itself may be near zero.
    typical = np.linalg.norm(image) * np.linalg.norm(y) / np.sqrt(y.size)
    return abs(np.vdot(image, y) - np.vdot(x, back)) / typical
