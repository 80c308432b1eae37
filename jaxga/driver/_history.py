"""What is recorded of each generation."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jaxga.algorithms import State


class History(eqx.Module):
    """One entry a generation, the first population at index 0. Values are in the user's sign.

    Under `jit` or `vmap` the length is fixed by the budget, and a run that stopped early repeats
    its last entry. No entry is NaN: where no value is finite, `best` and `mean` are infinite.

    Attributes:
        best: The value of the best individual so far.
        mean: The mean of the population's finite values.
        std: Their standard deviation.
        nfev: Evaluations so far.
        violation: The constraint violation of the best individual so far.
        statistics: What the `statistics` function returned, or None.
    """

    best: Float[Array, " generations"]
    mean: Float[Array, " generations"]
    std: Float[Array, " generations"]
    nfev: Int[Array, " generations"]
    violation: Float[Array, " generations"]
    statistics: PyTree


def observe(state: State, statistics: Callable[[State], PyTree] | None) -> History:
    """The entry for the present generation."""
    best, costs = state._told(state._champion), state.members.cost
    finite = jnp.isfinite(costs)
    # Weighting before summing keeps the sum of huge costs from overflowing.
    weight = 1 / jnp.maximum(finite.sum(), 1).astype(costs.dtype)
    mean = jnp.sum(jnp.where(finite, costs * weight, 0))
    variance = jnp.sum(jnp.where(finite, (costs - mean) ** 2 * weight, 0))
    return History(
        best=state._signed(_nan_to_inf(best.cost)),
        mean=state._signed(jnp.where(finite.any(), mean, jnp.inf)),
        std=jnp.sqrt(variance),
        nfev=state.nfev,
        violation=_nan_to_inf(best.violation),
        statistics=None if statistics is None else jax.tree.map(jnp.asarray, statistics(state)),
    )


def _nan_to_inf(value: Array) -> Array:
    return jnp.where(jnp.isnan(value), jnp.inf, value)
