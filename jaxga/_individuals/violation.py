"""The one measure of how far a point is from satisfying its constraints."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def total_violation(
    ineq: Float[Array, "... inequalities"],
    eq: Float[Array, "... equalities"],
    eq_tolerance: ArrayLike,
) -> Float[Array, "..."]:
    """`sum(max(ineq, 0)) + sum(max(|eq| - eq_tolerance, 0))`; NaN if any constraint is NaN."""
    beyond = jnp.abs(eq) - jnp.asarray(eq_tolerance, jnp.result_type(eq, float))
    return jnp.sum(jnp.maximum(ineq, 0), axis=-1) + jnp.sum(jnp.maximum(beyond, 0), axis=-1)
