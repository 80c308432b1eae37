"""Steering where XLA cuts a program into kernels. Nothing here changes a value."""

import jax
from jax import lax
from jaxtyping import Array, Integer


def hidden_one(word: Integer[Array, "*shape"]) -> Integer[Array, "*shape"]:
    """1, in a form that XLA takes to depend on `word` and that LLVM later sees through."""
    return (word | 1) & 1


@jax.jit
def once(word: Integer[Array, "*shape"]) -> Integer[Array, "*shape"]:
    """`word` itself, computed once however many kernels read it.

    XLA's CPU backend copies cheap operations into every consumer, which for a long chain of them
    multiplies both run time and compile time. It never copies a division.
    """
    return lax.platform_dependent(
        word, cpu=lambda word: lax.div(word, hidden_one(word)), default=lambda word: word
    )
