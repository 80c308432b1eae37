"""A matrix product that gives the same answer on every device."""

import jax.numpy as jnp
from jaxtyping import Array


def matmul(first: Array, second: Array) -> Array:
    """`first @ second` at full precision, where a GPU would by default round float32 to TF32."""
    return jnp.matmul(first, second, precision="highest")
