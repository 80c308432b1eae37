"""Bit strings as MATLAB holds them."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxga._tracing import compiled
from jaxga.spaces import Coded


@compiled
def decode(space: Coded, bits: Array) -> Array:
    """`space.decode` of zeros and ones of any dtype."""
    return space.decode(bits.astype(jnp.int8))
