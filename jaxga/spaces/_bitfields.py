"""Whole numbers of up to 53 bits, laid end to end in a bit string.

Without x64 JAX has no integer that wide, so each is held as two int32.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

WIDEST = 53
# What a float32 holds exactly.
_LOW_BITS = 24
BASE = 2**_LOW_BITS


class Wide(NamedTuple):
    """The whole numbers `high * BASE + low`."""

    high: Int[Array, "*batch fields"]
    low: Int[Array, "*batch fields"]


def largest(widths: tuple[int, ...]) -> Wide:
    """The largest number that each field holds."""
    high, low = np.divmod(2 ** np.array(widths, np.int64) - 1, BASE)
    return Wide(jnp.asarray(high, jnp.int32), jnp.asarray(low, jnp.int32))


def read_fields(
    string: Int[Array, "*batch bits"], widths: tuple[int, ...], gray: Bool[Array, "*batch fields"]
) -> Wide:
    """The number in each field, most significant bit first."""
    longest = max(widths)
    if min(widths) == longest:
        table = string.reshape(*string.shape[:-1], len(widths), longest)
    else:
        # One row a field, with zeros in front of the shorter ones.
        starts = np.arange(longest)[None] + (np.array(widths) - longest)[:, None]
        index = np.maximum(starts, 0) + (np.cumsum(widths) - widths)[:, None]
        table = string[..., index]
        table = jnp.where(jnp.broadcast_to(starts >= 0, table.shape), table, 0)
    high, low = _number(table[..., :-_LOW_BITS]), _number(table[..., -_LOW_BITS:])
    plain_high = _from_gray(high)
    plain_low = _from_gray(low) ^ ((plain_high & 1) * (BASE - 1))
    return Wide(jnp.where(gray, plain_high, high), jnp.where(gray, plain_low, low))


def write_fields(
    numbers: Wide, widths: tuple[int, ...], gray: Bool[Array, "*batch fields"]
) -> Int[Array, "*batch bits"]:
    """The inverse of `read_fields`."""
    high, low = numbers
    low = jnp.where(gray, low ^ (low >> 1) ^ ((high & 1) << (_LOW_BITS - 1)), low)
    high = jnp.where(gray, high ^ (high >> 1), high)
    field = np.repeat(np.arange(len(widths)), widths)
    place = np.cumsum(widths)[field] - 1 - np.arange(len(field))
    place = jnp.broadcast_to(place.astype(np.int32), (*low.shape[:-1], len(field)))
    shifted = jnp.where(
        place < _LOW_BITS, low[..., field] >> place, high[..., field] >> (place - _LOW_BITS)
    )
    return (shifted & 1).astype(jnp.int8)


def _number(digits: Int[Array, "*batch digits"]) -> Int[Array, "*batch"]:
    places = np.arange(digits.shape[-1], dtype=np.int32)[::-1]
    shifted = digits.astype(jnp.int32) << jnp.broadcast_to(places, digits.shape)
    return shifted.sum(axis=-1, dtype=jnp.int32)


def _from_gray(code: Int[Array, "..."]) -> Int[Array, "..."]:
    """A running exclusive or, from the most significant bit down."""
    for distance in (1, 2, 4, 8, 16):
        code ^= code >> distance
    return code
