"""Plain float64 NumPy versions, written from the paper, that share nothing with the product."""

import numpy as np

SPACE = (1, 2, 3)


def jacobian(x):
    """Equation 2 with circular borders: (t, k, j, i) to (k, j, i, t, 3)."""
    return np.moveaxis(np.stack([np.roll(x, -1, a) - x for a in SPACE], axis=-1), 0, -2)


def jacobian_adjoint(p):
    p = np.moveaxis(p, -2, 0)
    return sum(np.roll(p[..., a - 1], 1, a) - p[..., a - 1] for a in SPACE)


def transfer(shape, sigma):
    """The spectrum of a sampled Gaussian, wrapped around the volume."""
    kernel = np.ones(())
    for size, width in zip(shape, sigma, strict=True):
        offsets = np.arange(-200, 201)
        line = np.bincount(offsets % size, np.exp(-0.5 * (offsets / width) ** 2), size)
        kernel = np.multiply.outer(kernel, line / line.sum())
    return np.fft.fftn(kernel)


def filtered(x, spectrum):
    return np.fft.ifftn(np.fft.fftn(x, axes=SPACE) * spectrum, axes=SPACE).real


def svt(matrices, nu):
    u, s, vt = np.linalg.svd(matrices, full_matrices=False)
    return (u * np.maximum(s - nu, 0)[..., None, :]) @ vt


def passes(g, sigma, lam, nu):
    """Algorithm 1. Yields x1[0], x1[1] and so on, each after the whole body of the loop."""
    g = np.asarray(g, np.float64)
    h = transfer(g.shape[1:], sigma)
    impulse = np.zeros((1, *g.shape[1:]))
    impulse[0, 0, 0, 0] = 1
    jtj = np.fft.fftn(jacobian_adjoint(jacobian(impulse))[0]).real
    htg = filtered(g, h.conj())
    x2, p2 = g, jacobian(g)
    while True:
        x1 = filtered(jacobian_adjoint(p2) + x2, 1 / (jtj + 1))
        p1 = jacobian(x1)
        x2 = x2 - x1 + filtered(nu * lam * htg + 2 * x1 - x2, 1 / (nu * lam * abs(h) ** 2 + 1))
        p2 = p2 - p1 + svt(2 * p1 - p2, nu)
        yield x1


def algorithm_1(g, sigma, lam, nu, last):
    return next(x1 for index, x1 in enumerate(passes(g, sigma, lam, nu)) if index == last)


def energy(x, g, sigma, lam):
    """Equation 5."""
    x = np.asarray(x, np.float64)
    misfit = filtered(x, transfer(x.shape[1:], sigma)) - g
    return np.linalg.svd(jacobian(x), compute_uv=False).sum() + lam / 2 * (misfit**2).sum()
