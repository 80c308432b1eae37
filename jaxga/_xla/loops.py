"""Loops of known length, which an accelerator runs as straight-line code.

A loop inside a generation, even one of known length, makes the host wait for the device.
"""

import functools
from collections.abc import Callable

import jax
from jax import lax
from jaxtyping import Array, Int, PyTree

from jaxga._xla.fusion import by_platform

ALL_AT_ONCE = 4096
"""An accelerator compares up to this many rows with as many others at once."""


def repeat(count: int, step: Callable[[Array, PyTree], PyTree], first: PyTree) -> PyTree:
    """`lax.fori_loop(0, count, step, first)`, for a small count."""
    if count == 0:
        return first
    loop = functools.partial(lax.fori_loop, 0, count, jax.jit(step))
    return by_platform(first, cpu=loop, accelerator=functools.partial(loop, unroll=True))


def map_rows(function: Callable[[PyTree], PyTree], rows: PyTree, at_once: int) -> PyTree:
    """`jax.vmap(function)(rows)` in bounded memory: a CPU takes `at_once` rows at a time."""
    function = jax.jit(function)

    def in_batches(size: int, rows: PyTree) -> PyTree:
        if len(jax.tree.leaves(rows)[0]) <= size:
            return jax.vmap(function)(rows)
        return lax.map(function, rows, batch_size=size)

    cpu, accelerator = (functools.partial(in_batches, size) for size in (at_once, ALL_AT_ONCE))
    return by_platform(rows, cpu=cpu, accelerator=accelerator)


@jax.custom_batching.custom_vmap
def least_in_batch(count: Int[Array, ""]) -> Int[Array, ""]:
    """`count` itself; under `vmap`, the least of the batch, which a loop can share."""
    return count


@least_in_batch.def_vmap
def _least_in_batch_rule(size: int, batched: list[bool], counts: Array) -> tuple[Array, bool]:
    return least_in_batch(counts.min()), False
