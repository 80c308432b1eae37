"""Edge recombination."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray, UInt32

from jaxga import _random
from jaxga._settings import Rate, flag, probability
from jaxga.operators._context import Context
from jaxga.operators._crossover.pair import Pairs
from jaxga.operators._permutation.crossover import AbstractPermutationCrossover
from jaxga.operators._permutation.positions import place

# Above any number of neighbours.
_MANY = 5


class EdgeCrossover(AbstractPermutationCrossover):
    """Edge recombination (Whitley, Starkweather and Fuquay, 1989). It passes on neighbours.

    The parents are read as closed tours. A child starts at a random value, and goes on to that
    unused neighbour, in either parent, which has the fewest unused neighbours left. Ties fall at
    random; at a dead end any unused value follows. The two children are built independently.

    Args:
        prefer_common: Follow an edge that both parents have whenever there is one (Starkweather
            and others, 1991).
        rate: The probability that a pair crosses.
    """

    prefer_common: bool = flag(True)
    _: dataclasses.KW_ONLY
    rate: Rate = probability(1)

    def _cross(self, key: PRNGKeyArray, parents: Pairs, context: Context) -> Pairs:
        sides = jnp.stack([place(jnp.roll(parents, step, -1), parents) for step in (1, -1)], -1)
        neighbours = jnp.concatenate([sides[0], sides[1]], axis=-1)
        same = neighbours[..., :, None] == neighbours[..., None, :]
        repeated = jnp.tril(same, -1).any(-1)
        preferred = (same.sum(-1) > 1) & self.prefer_common
        walk = jax.vmap(jax.vmap(_walk), in_axes=(0, None, None, None))
        return walk(_random.bits(key, parents.shape), neighbours, repeated, preferred)


def _walk(
    words: UInt32[Array, " genes"],
    neighbours: Int[Array, "genes 4"],
    repeated: Bool[Array, "genes 4"],
    preferred: Bool[Array, "genes 4"],
) -> Int[Array, " genes"]:
    """One child, built in place: the values from position `step` on are the unused ones."""
    genes = len(words)

    def extend(step: Array, tour: tuple[Array, Array]) -> tuple[Array, Array]:
        order, position = tour
        step = jnp.asarray(step, jnp.int32)

        def unused(values: Array) -> Array:
            return (position[neighbours[values]] >= step) & ~repeated[values]

        last = order[step - 1]
        options, open_ = neighbours[last], unused(last) & (step > 0)
        left = unused(options).sum(-1, dtype=jnp.int32)
        score = jnp.where(open_, left - _MANY * preferred[last], _MANY)
        tied = score == score.min()
        lot = _random.to_index(words[step], jnp.where(open_.any(), tied.sum(), genes - step))
        source = jnp.where(
            open_.any(), position[options[jnp.argmax(jnp.cumsum(tied) > lot)]], step + lot
        )
        chosen, displaced = order[source], order[step]
        return (
            order.at[source].set(displaced).at[step].set(chosen),
            position.at[displaced].set(source).at[chosen].set(step),
        )

    identity = lax.iota(jnp.int32, genes)
    return lax.fori_loop(0, genes, extend, (identity, identity))[0]
