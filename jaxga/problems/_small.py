"""Functions of one or two variables, small enough to plot."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxga.problems._common import box, cube
from jaxga.problems._problem import Problem


def branin() -> Problem:
    """Branin's function on [-5, 10] x [0, 15]. It has three minima of `5 / (4 * pi)`."""
    return Problem(
        _branin,
        box((-5, 10), (0, 15)),
        optimum=5 / (4 * jnp.pi),
        solution=[jnp.pi, 2.275],
        name="branin",
    )


def easom() -> Problem:
    """Easom's function on ±100: flat, but for a narrow well of depth 1 at (pi, pi)."""
    return Problem(
        _easom, cube(-100, 100, 2), optimum=-1.0, solution=[jnp.pi, jnp.pi], name="easom"
    )


def goldstein_price() -> Problem:
    """The Goldstein-Price polynomial on ±3. The minimum is 3 at (0, -1)."""
    return Problem(
        _goldstein_price, cube(-3, 3, 2), optimum=3.0, solution=[0.0, -1.0], name="goldstein_price"
    )


def six_hump_camel() -> Problem:
    """The six-hump camel on [-3, 3] x [-2, 2]. It has two minima of -1.0316."""
    return Problem(
        _six_hump_camel,
        box((-3, 3), (-2, 2)),
        optimum=-1.0316284534898774,
        solution=[0.08984201310031807, -0.7126564030207396],
        name="six_hump_camel",
    )


def gaot_wave() -> Problem:
    """GAOT's first demo, negated: `-(x + 10 * sin(5 * x) + 7 * cos(4 * x))` on [0, 9]."""
    return Problem(
        _gaot_wave,
        box((0, 9)),
        optimum=-24.8553628689578,
        solution=[7.85674414297065],
        name="gaot_wave",
    )


def gaot_ripples() -> Problem:
    """GAOT's float and binary example, negated, on [-3, 12.1] x [4.1, 5.8].

    The cost is `-(21.5 + x * sin(4 * pi * x) + y * sin(20 * pi * y))`.
    """
    return Problem(
        _gaot_ripples,
        box((-3, 12.1), (4.1, 5.8)),
        optimum=-38.8502944794474,
        solution=[11.6255447035161, 5.72504424460244],
        name="gaot_ripples",
    )


def _branin(point: Float[Array, "2"]) -> Float[Array, ""]:
    x, y = point
    valley = y - 5.1 / (4 * jnp.pi**2) * x**2 + 5 / jnp.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * jnp.pi)) * jnp.cos(x) + 10


def _easom(point: Float[Array, "2"]) -> Float[Array, ""]:
    x, y = point
    return -jnp.cos(x) * jnp.cos(y) * jnp.exp(-((x - jnp.pi) ** 2) - (y - jnp.pi) ** 2)


def _goldstein_price(point: Float[Array, "2"]) -> Float[Array, ""]:
    x, y = point
    # The usual polynomial in variables that vanish at the minimum, so that rounding cannot
    # give a value below 3.
    u, v = x + y + 1, 2 * x - 3 * y - 3
    return (1 + u**2 * (36 - 20 * u + 3 * u**2)) * (3 + v**2 * (36 + 20 * v + 3 * v**2))


def _six_hump_camel(point: Float[Array, "2"]) -> Float[Array, ""]:
    x, y = point
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2


def _gaot_wave(point: Float[Array, "1"]) -> Float[Array, ""]:
    (x,) = point
    return -(x + 10 * jnp.sin(5 * x) + 7 * jnp.cos(4 * x))


def _gaot_ripples(point: Float[Array, "2"]) -> Float[Array, ""]:
    x, y = point
    return -(21.5 + x * jnp.sin(4 * jnp.pi * x) + y * jnp.sin(20 * jnp.pi * y))
