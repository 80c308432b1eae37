"""Running blocks of generations: from the host when called eagerly, else inside the program."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxga._individuals.population import take
from jaxga._problem.host import original_exceptions
from jaxga._xla.memory import check_memory, tree_bytes
from jaxga._xla.tracing import any_in_batch, compiled, is_traced
from jaxga.algorithms._history import History
from jaxga.driver._block import block, block_length
from jaxga.driver._engine import Carry, Run
from jaxga.driver._processes import to_host
from jaxga.driver._watch import Watch
from jaxga.stop._status import Status

Stage = tuple[Carry, History]


def run_to_end(run: Run, begin: Callable[[], Stage], generations: int, watch: Watch) -> Stage:
    """The end of the run and its whole history. `generations` is the most that the budget allows.

    `begin` gives the first carry, and an entry for each generation up to it; if they are too few,
    the last is repeated. It is a function so that no caller keeps that population in memory.
    """
    carry, history, ended = _run_on_host(run, begin, watch)
    if ended:
        return carry, history
    watch.refuse()
    return _run_traced(run, carry, history, generations)


def _run_on_host(run: Run, begin: Callable[[], Stage], watch: Watch) -> tuple[Carry, History, bool]:
    """The end of the run and True; or, if it turns out to be traced, its beginning and False."""
    carry, past = begin()
    if jax.process_count() > 1:
        # A state from a file lies on no device. An empty block puts it where the run keeps it,
        # which shows whether the processes share the run.
        carry, _ = block(run, carry, carry.state.generation, np.int32(0))
    if is_traced((run, carry, past)):
        return carry, past, False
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
                    # Only a call reveals an operator that closes over a tracer.
                    if is_traced(moved):
                        return carry, past, False
                    before, generation = generation, int(moved.state.generation)
                pieces.append(padded(to_host(entries), generation - before, np))
                carry = moved
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        if int(carry.status) != status:
            carry = carry._replace(status=jnp.int32(status))
    return carry, jax.device_put(history()), True


@compiled
def _run_traced(run: Run, carry: Carry, past: History, generations: int) -> Stage:
    count = max(generations + 1, len(past.best))
    length = block_length(jax.eval_shape(lambda: take(past, 0)))
    needed = 2 * count * tree_bytes(past) // len(past.best)
    check_memory(f"generations: a history of {count:,} entries", needed, run.memory_limit)

    def one_block(loop: tuple[Carry, History, Array]) -> tuple[Carry, History, Array]:
        carry, history, clock = loop
        carry, entries = block(run, carry, clock, jnp.int32(length))
        history = jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, clock + 1, 0),
            history,
            entries,
        )
        return carry, history, clock + length

    carry, history, _ = lax.while_loop(
        lambda loop: any_in_batch(loop[0].status == Status.RUNNING),
        one_block,
        (carry, padded(past, count + length, jnp), carry.state.generation),
    )
    rows = jnp.minimum(jnp.arange(count), carry.state.generation)
    return carry, jax.tree.map(lambda entries: entries[rows], history)


def padded(history: History, count: int, module: Any) -> History:
    """The first `count` entries, the last repeated if there are too few."""
    rows = module.minimum(module.arange(count), len(history.best) - 1)
    return jax.tree.map(lambda entries: entries[rows], history)
