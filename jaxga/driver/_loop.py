"""Running blocks of generations: from the host when called eagerly, else inside the program."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxga._host import original_exceptions
from jaxga._memory import check_memory, tree_bytes
from jaxga._status import Status
from jaxga._tracing import any_in_batch, compiled, is_traced
from jaxga.driver._engine import BLOCK_LENGTH, Carry, Run, block
from jaxga.driver._history import History
from jaxga.driver._processes import to_host
from jaxga.driver._watch import Watch


def run_to_end(
    run: Run, carry: Carry, past: History, generations: int, watch: Watch
) -> tuple[Carry, History]:
    """The end of the run and its whole history. `generations` is the most that the budget allows.

    `past` has an entry for each generation up to the carry's; if shorter, its last is repeated.
    """
    if not is_traced((run, carry, past)):
        ended = _run_on_host(run, carry, past, watch)
        if ended is not None:
            return ended
    watch.refuse()
    return _run_traced(run, carry, past, generations)


def _run_on_host(
    run: Run, carry: Carry, past: History, watch: Watch
) -> tuple[Carry, History] | None:
    """None if an operator closes over a tracer, which only a call of the block reveals."""
    generation = int(carry.state.generation)
    pieces = [padded(to_host(past), generation + 1, np)]

    def history() -> History:
        # Ctrl-C may come between a block's entries and its carry.
        count = int(carry.state.generation) + 1
        pieces[:] = [jax.tree.map(lambda *rows: np.concatenate(rows)[:count], *pieces)]
        return pieces[0]

    with watch.watching(run, lambda: (carry, history())):
        try:
            while (status := watch.verdict(carry, pieces[-1])) == Status.RUNNING:
                with original_exceptions():
                    moved, entries = block(run, carry, carry.state.generation, watch.length)
                    if is_traced(moved):
                        return None
                    before, generation = generation, int(moved.state.generation)
                pieces.append(padded(to_host(entries), generation - before, np))
                carry = moved
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        if int(carry.status) != status:
            carry = carry._replace(status=jnp.int32(status))
    return carry, jax.device_put(history())


@compiled
def _run_traced(run: Run, carry: Carry, past: History, generations: int) -> tuple[Carry, History]:
    count = max(generations + 1, len(past.best))
    needed = 2 * count * tree_bytes(past) // len(past.best)
    check_memory(f"generations: a history of {count:,} entries", needed, run.memory_limit)

    def one_block(loop: tuple[Carry, History, Array]) -> tuple[Carry, History, Array]:
        carry, history, clock = loop
        carry, entries = block(run, carry, clock, jnp.int32(BLOCK_LENGTH))
        history = jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, clock + 1, 0),
            history,
            entries,
        )
        return carry, history, clock + BLOCK_LENGTH

    carry, history, _ = lax.while_loop(
        lambda loop: any_in_batch(loop[0].status == Status.RUNNING),
        one_block,
        (carry, padded(past, count + BLOCK_LENGTH, jnp), carry.state.generation),
    )
    rows = jnp.minimum(jnp.arange(count), carry.state.generation)
    return carry, jax.tree.map(lambda entries: entries[rows], history)


def padded(history: History, count: int, module: Any) -> History:
    """The first `count` entries, the last repeated if there are too few."""
    rows = module.minimum(module.arange(count), len(history.best) - 1)
    return jax.tree.map(lambda entries: entries[rows], history)
