"""Small array helpers."""

import jax.numpy as jnp
from jaxtyping import Array


def largest(array: Array) -> Array:
    """The largest magnitude along the last axis. Unlike a 2-norm it cannot overflow."""
    return jnp.max(jnp.abs(array), axis=-1, initial=0)


def nonzero(array: Array) -> Array:
    """A non-negative array made safe to divide by."""
    return jnp.where(array > 0, array, 1)
