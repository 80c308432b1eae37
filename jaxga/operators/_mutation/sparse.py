"""Mutating each gene with a probability, at a cost that follows the genes that change."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, Shaped

from jaxga import _random
from jaxga._settings import Rate
from jaxga._tracing import any_in_batch
from jaxga.operators._context import Context

Change = Callable[[Float[Array, "..."], Shaped[Array, "..."], Int[Array, "..."], Array], Array]
"""From a uniform number, the old value, the row and the column to the new value, elementwise."""

# Above this rate, visiting every gene is quicker than jumping between the chosen ones.
_DENSE_RATE = 0.125
_INDEX_LIMIT = 2**31 - 1


def mutate_genes(
    key: PRNGKeyArray,
    genomes: Shaped[Array, "members genes"],
    change: Change,
    context: Context,
    gene_rate: Rate | None,
    rate: Rate | None = None,
) -> Shaped[Array, "members genes"]:
    """Apply `change` to each gene independently with probability `gene_rate` (None: 1 / genes).

    With `rate`, only that share of the members mutates at all. Streams 0 to 2^31 of `key` are
    taken; a caller with draws of its own splits the key first.
    """
    members, genes = genomes.shape
    if rate is not None:
        mutates = _random.bernoulli(key, context.rate(rate), (members,))
        always = change

        def change(unit: Array, values: Array, rows: Array, columns: Array) -> Array:
            return jnp.where(mutates[rows], always(unit, values, rows, columns), values)

    chance = context.rate(1 / genes if gene_rate is None else gene_rate)
    if 1 / genes > _DENSE_RATE or genomes.size > _INDEX_LIMIT // 2:
        return _visit_all(key, genomes, change, chance)
    if gene_rate is None:
        return _jump(key, genomes, change, chance)
    return lax.cond(
        chance > _DENSE_RATE,
        lambda: _visit_all(key, genomes, change, chance),
        lambda: _jump(key, genomes, change, jnp.minimum(chance, _DENSE_RATE)),
    )


def _unit(key: PRNGKeyArray, values: Array, stream: Array | int) -> Array:
    dtype = values.dtype if jnp.issubdtype(values.dtype, jnp.floating) else float
    return _random.uniform(key, values.shape, dtype, stream)


def _visit_all(key: PRNGKeyArray, genomes: Array, change: Change, chance: Array) -> Array:
    rows, columns = jnp.indices(genomes.shape, jnp.int32)
    changed = change(_unit(key, genomes, 2), genomes, rows, columns).astype(genomes.dtype)
    return jnp.where(_random.bernoulli(key, chance, genomes.shape, stream=1), changed, genomes)


def _jump(key: PRNGKeyArray, genomes: Array, change: Change, chance: Array) -> Array:
    """The gaps between chosen genes are geometric, so draw the gaps, a round at a time."""
    (members, genes), total = genomes.shape, genomes.size
    # At one gene a member, a second round is a three-sigma event.
    draws = members + 3 * math.isqrt(members) + 3
    # A longer gap could overflow the sum. It is cut short and mutates nothing, which is exact
    # because a geometric distribution has no memory.
    longest = min(total, (_INDEX_LIMIT - total) // draws, 2**24)

    def one_round(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        flat, start, stream = carry
        gaps = jnp.log1p(-_random.uniform(key, (draws,), stream=stream)) / jnp.log1p(-chance)
        lands = (gaps < longest) & (chance > 0)
        ends = start + jnp.cumsum(jnp.where(lands, gaps, longest - 1).astype(jnp.int32) + 1)
        chosen = jnp.minimum(ends - 1, total - 1)
        values = flat[chosen]
        rows, columns = lax.div(chosen, jnp.int32(genes)), lax.rem(chosen, jnp.int32(genes))
        changed = change(_unit(key, values, stream + 1), values, rows, columns)
        flat = flat.at[jnp.where(lands, ends - 1, total)].set(
            changed.astype(flat.dtype), mode="drop"
        )
        return flat, jnp.minimum(ends[-1], total), stream + 2

    first = (genomes.ravel(), jnp.int32(0), jnp.int32(1))
    flat, _, _ = lax.while_loop(lambda carry: any_in_batch(carry[1] < total), one_round, first)
    return flat.reshape(genomes.shape)
