"""Turning a traced rate into a number of members."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int


def whole_part(value: Float[Array, "..."]) -> Int[Array, "..."]:
    """The floor of a non-negative `value`, forgiving the rounding that makes 0.29 * 100 < 29."""
    return jnp.floor(value * (1 + 2 * jnp.finfo(value.dtype).eps)).astype(jnp.int32)


def share(rate: Float[Array, ""], total: int, *, nearest: bool = True) -> Int[Array, ""]:
    """`rate * total` rounded half up, or else down; at least 1 unless `rate` is 0."""
    count = whole_part(rate * total + (0.5 if nearest else 0))
    return jnp.where(rate > 0, jnp.clip(count, 1, total), 0)
