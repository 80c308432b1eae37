"""What several adaptive operators need."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxga._population import Population
from jaxga.operators._context import Context


def matmul(first: Array, second: Array) -> Array:
    """A matrix product at full precision on every device."""
    return jnp.matmul(first, second, precision=lax.Precision.HIGHEST)


def members_of(context: Context) -> Population:
    """The population that the parents come from."""
    if context.population is None:
        raise ValueError(
            "context: population is None. Pass Context(space, population=members, parents=rows)."
        )
    return context.population
