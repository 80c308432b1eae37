"""Sorting into fronts, and measuring the room that each point has in its front."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxga import _ordering

Points = Float[Array, "n objectives"]

# Up to this many points, all pairs are compared at once. More are compared a block at a time.
_ALL_PAIRS_LIMIT = 256
_BLOCK = 64


class Keys(NamedTuple):
    """Any two numbers a point, to be ordered as individuals are: `violation` first."""

    violation: Array
    cost: Array


def front_ranks(points: Points, violation: Float[Array, " n"]) -> Int[Array, " n"]:
    """Each point's front, 0 for those that no other dominates."""
    total = points.sum(axis=1)
    tier, within = _ordering.sort_keys(Keys(violation, total))
    failed = jnp.isnan(total) | jnp.isnan(violation)
    # One column a point, so that comparisons run along contiguous memory.
    table = jnp.concatenate([tier[None], jnp.where(failed[None], within[None], points.T)])
    index = lax.iota(jnp.int32, len(points))
    if len(points) <= _ALL_PAIRS_LIMIT:
        return _longest_chains(_dominance(table, table), jnp.zeros_like(index))
    # In lexicographic order, a point can be dominated only by those before it.
    *columns, rows = lax.sort((*table, index), num_keys=len(table))
    ranks = (_sweep if points.shape[1] == 2 else _by_blocks)(jnp.stack(columns))
    return index.at[rows].set(ranks, unique_indices=True)


def crowding_distances(points: Points, ranks: Int[Array, " n"]) -> Float[Array, " n"]:
    """The gap between each point's neighbours in its front, averaged over the objectives."""
    n = len(points)

    def gaps(values: Array) -> Array:
        rows = _ordering.order(Keys(ranks.astype(values.dtype), jnp.nan_to_num(values)))
        values, fronts = values[rows], ranks[rows]
        finite = jnp.isfinite(values)
        low = jax.ops.segment_min(jnp.where(finite, values, jnp.inf), fronts, n)
        high = jax.ops.segment_max(jnp.where(finite, values, -jnp.inf), fronts, n)
        span = (high - low)[fronts]
        padded = jnp.pad(fronts, 1, constant_values=-1)
        inner = (padded[:-2] == fronts) & (padded[2:] == fronts)
        gap = jnp.where(inner, jnp.roll(values, -1) - jnp.roll(values, 1), jnp.inf) / span
        gap = jnp.where((span > 0) & ~jnp.isnan(gap), gap, 0)
        return jnp.zeros_like(gap).at[rows].set(gap, unique_indices=True)

    few = jnp.bincount(ranks, length=n)[ranks] <= 2
    return jnp.where(few, jnp.inf, jax.vmap(gaps, in_axes=1)(points).mean(axis=0))


def _dominance(first: Array, second: Array) -> Array:
    """Whether column i of `first` dominates column j of `second`. Row 0 is the tier."""
    (tier, *values), (other_tier, *others) = first[:, :, None], second[:, None, :]
    no_worse, better = tier == other_tier, jnp.zeros((), bool)
    for value, other in zip(values, others, strict=True):
        no_worse, better = no_worse & (value <= other), better | (value < other)
    return (tier < other_tier) | (no_worse & better)


def _behind(dominates: Array, ranks: Array) -> Array:
    """The first front that lies behind all of a point's dominators."""
    return jnp.max(jnp.where(dominates, ranks[:, None] + 1, 0), axis=0)


def _longest_chains(dominates: Array, least: Array) -> Array:
    """Move points behind their dominators until none moves."""

    def move(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        moved = jnp.maximum(loop[0], _behind(dominates, loop[0]))
        return moved, jnp.any(moved != loop[0])

    return lax.while_loop(lambda loop: loop[1], move, (least, jnp.ones((), bool)))[0]


def _by_blocks(table: Array) -> Array:
    """The ranks of sorted points, in quadratic time and linear memory."""
    n = table.shape[1]

    def settle(number: Array, ranks: Array) -> Array:
        # The last block overlaps the one before, whose ranks it finds again.
        start = jnp.minimum(number * _BLOCK, n - _BLOCK)
        block = lax.dynamic_slice_in_dim(table, start, _BLOCK, axis=1)
        least = _behind(_dominance(table, block), ranks)
        settled = _longest_chains(_dominance(block, block), least)
        return lax.dynamic_update_slice_in_dim(ranks, settled, start, axis=0)

    return lax.fori_loop(0, -(-n // _BLOCK), settle, jnp.zeros(n, jnp.int32))


def _sweep(table: Array) -> Array:
    """The ranks of sorted points with two objectives, in n log n time (Jensen, 2003).

    A front dominates the next point if its least second objective is no greater. Within a tier
    those values rise from front to front, so the first front that does not is found by bisection.
    """
    n = table.shape[1]
    changed = (table != jnp.roll(table, 1, axis=1)).at[:, 0].set(True)

    def add(carry: tuple[Array, ...], point: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
        (least, first, count, last), (value, new_tier, new_point) = carry, point
        rank = first = jnp.where(new_tier, count, first)
        for bit in reversed(range(n.bit_length())):
            ahead = rank + 2**bit
            rank = jnp.where((ahead <= count) & (least[ahead - 1] <= value), ahead, rank)
        rank = jnp.where(new_point, rank, last)
        return (least.at[rank].set(value), first, jnp.maximum(count, rank + 1), rank), rank

    start = (jnp.zeros_like(table[2]), *[jnp.int32(0)] * 3)
    return lax.scan(add, start, (table[2], changed[0], changed.any(axis=0)))[1]
