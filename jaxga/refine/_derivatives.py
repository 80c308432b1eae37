"""Evaluate a point now, and differentiate there only if the solver asks."""

from collections.abc import Callable
from typing import Literal, NamedTuple, get_args

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxga._individuals.ordering import better
from jaxga._xla.matmul import matmul
from jaxga._xla.tracing import choose
from jaxga.refine._arrays import largest, nonzero
from jaxga.refine._task import Point, Task, Values, Vector

Derivatives = Literal["auto", "reverse", "forward", "finite"]
MODES = get_args(Derivatives)
Evaluate = Callable[[Vector], tuple[Values, Point]]
Weights = Float[Array, "sums values"]
Gradients = Float[Array, "sums variables"]
# From weights and the best point so far, to the gradient of each weighted sum of the values and
# the new best point: a finite-difference probe is an evaluation like any other.
Differentiate = Callable[[Weights, Point], tuple[Gradients, Point]]

# Forward mode pushes this many directions at once, so that its memory is linear in the variables.
_DIRECTIONS = 256


class Price(NamedTuple):
    """What one derivative adds to the counters."""

    nfev: Int[Array, ""] | int
    njev: int


def choose_mode(evaluate: Evaluate, x: Vector) -> Derivatives:
    """The cheapest kind of derivative that `evaluate` supports."""

    def total(x: Vector) -> Array:
        return evaluate(x)[0].sum()

    attempts: dict[Derivatives, Callable[[Vector], object]] = {
        "reverse": jax.grad(total),
        "forward": lambda x: jax.jvp(total, (x,), (x,)),
    }
    for mode, attempt in attempts.items():
        try:
            jax.eval_shape(attempt, x)
        # JAX has no one exception for "not differentiable". `evaluate` itself has been traced
        # already, so this hides no fault of the user's.
        except Exception:
            continue
        return mode
    return "finite"


def price(mode: Derivatives, task: Task) -> Price:
    if mode == "finite":
        return Price(jnp.sum(task.lower < task.upper, dtype=jnp.int32), 0)
    return Price(0 if mode == "reverse" else -(-task.start.size // _DIRECTIONS), 1)


def linearize(
    mode: Derivatives, evaluate: Evaluate, task: Task, x: Vector
) -> tuple[Values, Point, Differentiate]:
    """Evaluate `x`, and return a function that differentiates there."""
    if mode == "reverse":
        values, pull, point = jax.vjp(evaluate, x, has_aux=True)
        return values, point, lambda weights, best: (_pull_rows(pull, weights), best)
    values, point = evaluate(x)
    if mode == "forward":
        return values, point, lambda weights, best: (_forward(evaluate, x, weights), best)
    return values, point, lambda weights, best: _finite(evaluate, task, x, values, weights, best)


def usable(gradients: Float[Array, "*sums variables"]) -> Float[Array, "*sums variables"]:
    """Replace NaN by 0, and an infinite slope (a square root's at 0) by a steep one."""
    finite = jnp.where(jnp.isfinite(gradients), gradients, 0)
    steep = 1e3 * jnp.sign(gradients) * nonzero(largest(finite))[..., None]
    return jnp.where(jnp.isinf(gradients), steep, finite)


def improve(best: Point, point: Point) -> Point:
    """The better of two points. Of equals the later wins: it has had more iterations."""
    return choose(jnp.isfinite(point.cost) & ~better(best, point), point, best)


def _pull_rows(pull: Callable[[Values], tuple[Vector]], weights: Weights) -> Gradients:
    return pull(weights[0])[0][None] if len(weights) == 1 else jax.vmap(pull)(weights)[0]


def _forward(evaluate: Evaluate, x: Vector, weights: Weights) -> Gradients:
    def column(index: Array) -> Array:
        direction = jax.nn.one_hot(index, x.size, dtype=x.dtype)
        return matmul(weights, jax.jvp(evaluate, (x,), (direction,), has_aux=True)[1])

    width = min(x.size, _DIRECTIONS)
    indices = jnp.arange(-(-x.size // width) * width).reshape(-1, width)
    return lax.map(jax.vmap(column), indices).reshape(-1, len(weights))[: x.size].T


def _finite(
    evaluate: Evaluate, task: Task, x: Vector, values: Values, weights: Weights, best: Point
) -> tuple[Gradients, Point]:
    """One-sided differences, towards whichever bound leaves room. Fixed variables cost nothing."""
    step = task.eps**0.5 * task.size(x)
    upwards = task.upper - x >= jnp.minimum(step, x - task.lower)
    moved = task.clip(jnp.where(upwards, x + step, x - step))
    free = task.lower < task.upper
    (indices,) = jnp.nonzero(free, size=x.size)

    def probe(count: Array, carry: tuple[Gradients, Point]) -> tuple[Gradients, Point]:
        gradients, best = carry
        index = indices[count]
        probed, point = evaluate(jnp.where(jnp.arange(x.size) == index, moved, x))
        slopes = matmul(weights, probed - values) / (moved[index] - x[index])
        return lax.dynamic_update_index_in_dim(gradients, slopes, index, 1), improve(best, point)

    zeros = jnp.zeros((len(weights), x.size), x.dtype)
    return lax.fori_loop(0, jnp.sum(free), probe, (zeros, best))
