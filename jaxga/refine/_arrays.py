"""Small array helpers."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

Tree = TypeVar("Tree")


def matmul(first: Array, second: Array) -> Array:
    return jnp.matmul(first, second, precision=jax.lax.Precision.HIGHEST)


def select(condition: Bool[Array, ""], first: Tree, second: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jax.lax.select(condition, a, b), first, second)


def largest(array: Array) -> Array:
    """The largest magnitude along the last axis. Unlike a 2-norm it cannot overflow."""
    return jnp.max(jnp.abs(array), axis=-1, initial=0)


def nonzero(array: Array) -> Array:
    """A non-negative array made safe to divide by."""
    return jnp.where(array > 0, array, 1)
