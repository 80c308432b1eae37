"""A block of generations: the one loop of a run."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Int, PyTree

from jaxga._xla.fusion import once
from jaxga._xla.memory import tree_bytes
from jaxga._xla.tracing import any_in_batch, choose, compiled, opaque, own_flag
from jaxga.algorithms._history import History
from jaxga.driver._engine import Carry, Run, breed, read_status
from jaxga.driver._history import observe, packed, unpacked
from jaxga.stop._status import Status

LONGEST_BLOCK = 1024
# Large statistics shorten a block, whose history is allocated whole however few entries it fills.
_HISTORY_BYTES = 2**21


def block_length(entry: History) -> int:
    """The most generations in a block, given one entry of its history."""
    return min(max(_HISTORY_BYTES // tree_bytes(entry), 1), LONGEST_BLOCK)


@compiled
def block(
    run: Run, carry: Carry, clock: Int[Array, ""], length: ArrayLike
) -> tuple[Carry, History]:
    """Up to `length` generations, and history entries of which theirs come first.

    This is a scan that can end early. A `lax.scan` would need a `cond` around each generation to
    do so, and that costs a small population a third of its speed.

    `clock` is the generation of the runs that are still going. Unlike the state's own counter it
    is not batched when vmapped runs stop at different times, so "every k generations" stays a
    real branch.
    """
    run, carry = opaque((run, carry))
    entry = jax.eval_shape(lambda: observe(carry.state, run.statistics))
    length = jnp.minimum(length, block_length(entry))

    def going(loop: tuple[Carry, PyTree, Array]) -> Array:
        carry, _, done = loop
        return any_in_batch((done < length) & (carry.status == Status.RUNNING))

    def advance(loop: tuple[Carry, PyTree, Array]) -> tuple[Carry, PyTree, Array]:
        carry, entries, done = loop
        # Were the old count read, XLA would have to copy it before writing the new one.
        done = once(done + 1)
        index = done - 1
        state = carry.state._replace(generation=clock + index)
        rules = zip(run.rules, carry.memories, strict=True)
        memories = tuple(rule.remember(state, memory) for rule, memory in rules)
        state = breed(run, state)
        moved = Carry(state, memories, read_status(run, state, memories))
        moved = choose(own_flag(carry.status == Status.RUNNING), moved, carry)
        # What never changes stays out of that choice, which would batch it.
        state = moved.state._replace(space=carry.state.space, _budget=carry.state._budget)
        entry = packed(observe(state, run.statistics))
        entries = jax.tree.map(
            lambda rows, row: lax.dynamic_update_index_in_dim(rows, row, index, 0), entries, entry
        )
        return moved._replace(state=state), entries, done

    entries = jax.tree.map(
        lambda row: jnp.zeros((block_length(entry), *row.shape), row.dtype),
        jax.eval_shape(packed, entry),
    )
    carry, entries, _ = lax.while_loop(going, advance, (carry, entries, jnp.int32(0)))
    return carry, unpacked(entries, entry)
