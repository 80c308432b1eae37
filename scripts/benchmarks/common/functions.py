"""Test functions over the last axis, written once for NumPy and for `jax.numpy`."""

import numpy as np


def rastrigin(x, module=np):
    return 10 * x.shape[-1] + module.sum(x**2 - 10 * module.cos(2 * np.pi * x), axis=-1)


def schwefel(x, module=np):
    inside = module.clip(x, -500, 500)
    return module.sum((x - inside) ** 2 - inside * module.sin(module.sqrt(abs(inside))), axis=-1)


def griewank(x, module=np):
    roots = module.sqrt(module.arange(1, x.shape[-1] + 1))
    return 1 + module.sum(x**2, axis=-1) / 4000 - module.prod(module.cos(x / roots), axis=-1)


def ackley(x, module=np):
    funnel = 20 * module.exp(-0.2 * module.sqrt(module.mean(x**2, axis=-1)))
    return 20 + np.e - funnel - module.exp(module.mean(module.cos(2 * np.pi * x), axis=-1))


def rosenbrock(x, module=np):
    return module.sum(100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2, axis=-1)


def ellipsoid(x, module=np):
    return module.sum(np.logspace(0, 6, x.shape[-1]).astype(x.dtype) * x**2, axis=-1)
