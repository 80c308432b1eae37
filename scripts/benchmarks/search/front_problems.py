"""Problems with several objectives, each written as its published formula reads."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxga import fronts, problems


class Case(NamedTuple):
    """A problem, and its true front where a formula gives one."""

    fun: Callable[[Array], Any]
    bounds: Any
    ineq: Callable[[Array], Any] | None = None
    front: Callable[[], Any] | None = None


def _osy(x: Array) -> list[Array]:
    gaps = (x[:5] - jnp.array([2, 2, 1, 4, 1])) ** 2
    return [-24 * gaps[0] - gaps.sum(), jnp.sum(x**2)]


def _osy_limits(x: Array) -> list[Array]:
    a, b, c, d, e, f = x
    linear = [2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2]
    return [*linear, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f]


def _tnk_limits(x: Array) -> list[Array]:
    wave = 1 + 0.1 * jnp.cos(16 * jnp.arctan2(x[0], x[1]))
    return [wave - jnp.sum(x**2), jnp.sum((x - 0.5) ** 2) - 0.5]


def _beam(x: Array) -> list[Array]:
    weld, length, height, width = x
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    return [cost, 2.1952 / (width * height**3)]


def _beam_limits(x: Array) -> list[Array]:
    weld, length, height, width = x
    radius = jnp.sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = 6000 / (math.sqrt(2) * weld * length)
    torsion = 6000 * (14 + length / 2) * radius / inertia
    shear = jnp.sqrt(direct**2 + torsion**2 + direct * torsion * length / radius)
    buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    return [shear - 13600, 504000 / (width * height**2) - 30000, weld - width, 6000 - buckling]


def _kursawe(x: Array) -> list[Array]:
    first = -10 * jnp.exp(-0.2 * jnp.sqrt(x[:-1] ** 2 + x[1:] ** 2))
    return [first.sum(), jnp.sum(jnp.abs(x) ** 0.8 + 5 * jnp.sin(x**3))]


def _mw7(x: Array) -> list[Array]:
    distance = 1 + 2 * jnp.sum((x[1:] + (x[:-1] - 0.5) ** 2 - 1) ** 2)
    return [distance * x[0], distance * jnp.sqrt(1 - x[0] ** 2)]


def _mw7_limits(x: Array) -> list[Array]:
    first, second = _mw7(x)
    square, wave = first**2 + second**2, jnp.sin(4 * jnp.arctan2(second, first))
    return [square - (1.2 + 0.4 * wave**16) ** 2, (1.15 - 0.2 * wave**8) ** 2 - square]


def _octant(angles: Array) -> Array:
    up, round_ = angles * jnp.pi / 2
    return jnp.stack([jnp.cos(up) * jnp.cos(round_), jnp.cos(up) * jnp.sin(round_), jnp.sin(up)])


def _wfg4(z: Array) -> Array:
    y = z / (2 * jnp.arange(1, 13))
    off = jnp.abs(y - 0.35) / (2 * (jnp.floor(0.35 - y) + 0.35))
    hills = (1 + jnp.cos(122 * jnp.pi * (0.5 - off)) + 40 * off**2) / 12
    shape = _octant(1 - hills[:4].reshape(2, 2).mean(axis=1))
    return hills[4:].mean() + jnp.array([2, 4, 6]) * shape


def _dtlz2(x: Array) -> Array:
    return (1 + jnp.sum((x[2:] - 0.5) ** 2)) * _octant(x[:2])


def _dtlz5(x: Array) -> Array:
    distance = jnp.sum((x[2:] - 0.5) ** 2)
    second = (1 + 2 * distance * x[1]) / (2 + 2 * distance)
    return (1 + distance) * _octant(jnp.stack([x[0], second]))


def _dtlz7(x: Array) -> Array:
    distance = 2 + 9 * x[2:].mean()
    return jnp.append(x[:2], 3 * distance - jnp.sum(x[:2] * (1 + jnp.sin(3 * jnp.pi * x[:2]))))


def _zdt4(x: Array) -> list[Array]:
    distance = 91 + jnp.sum(x[1:] ** 2 - 10 * jnp.cos(4 * jnp.pi * x[1:]))
    return [x[0], distance * (1 - jnp.sqrt(x[0] / distance))]


def _sampled(fun: Callable[[Array], Array], rest: float) -> np.ndarray:
    """The front of a DTLZ problem, whose last eight variables have one best value."""
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 120)] * 2), axis=-1).reshape(-1, 2)
    points = jax.vmap(fun)(np.pad(grid, [(0, 0), (0, 8)], constant_values=rest))
    return np.asarray(points[fronts.ranks(points) == 0])


def _sphere(*radii: float) -> np.ndarray:
    points = np.abs(np.random.default_rng(0).normal(size=(5000, 3)))
    return radii * points / np.linalg.norm(points, axis=1, keepdims=True)


def _own(name: str) -> Case:
    problem = getattr(problems, name)()
    return Case(problem.fun, problem.space, front=lambda: problem.front)


_UNIT = [(0, 1)]
CASES = {
    "osy": Case(_osy, [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)], _osy_limits),
    "tnk": Case(lambda x: x, [(0, math.pi)] * 2, _tnk_limits),
    "welded_beam": Case(_beam, [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)], _beam_limits),
    "kursawe": Case(_kursawe, [(-5, 5)] * 3),
    "mw7": Case(_mw7, _UNIT * 15, _mw7_limits),
    "wfg4": Case(_wfg4, [(0, 2 * i) for i in range(1, 13)], front=lambda: _sphere(2, 4, 6)),
    "dtlz2": Case(_dtlz2, _UNIT * 10, front=lambda: _sphere(1, 1, 1)),
    "dtlz5": Case(_dtlz5, _UNIT * 10, front=functools.partial(_sampled, _dtlz5, 0.5)),
    "dtlz7": Case(_dtlz7, _UNIT * 10, front=functools.partial(_sampled, _dtlz7, 0)),
    "zdt4": Case(_zdt4, _UNIT + [(-5, 5)] * 9, front=lambda: problems.zdt4().front),
} | {name: _own(name) for name in ("zdt1", "zdt2", "zdt3", "zdt6", "dtlz1")}
