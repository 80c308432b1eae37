"""Running blocks of generations: from the host when called eagerly, else inside the program."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxga._individuals.population import take
from jaxga._xla.host import settle
from jaxga._xla.memory import check_memory, tree_bytes
from jaxga._xla.programs import compiled
from jaxga._xla.tracing import any_in_batch, is_traced
from jaxga.algorithms._history import History
from jaxga.driver._block import block, block_length
from jaxga.driver._engine import Carry, Run
from jaxga.driver._processes import to_host
from jaxga.driver._watch import Watch
from jaxga.stop._status import Status

Stage = tuple[Carry, History]


def run_on_host(run: Run, first: list[Any], generations: int, watch: Watch) -> Stage:
    """The end of the run and its whole history. `generations` is the most that the budget allows.

    `first` is emptied of the first carry, and of an entry for each generation up to it; if they
    are too few, the last is repeated.
    """
    past, carry = first.pop(), first.pop()
    if run.statistics is not None and not (run.rules or watch.may_end):
        _check_history(run, past, generations + 1)
    if jax.process_count() > 1:
        # A state from a file lies on no device. An empty block puts it where the run keeps it,
        # which shows whether the processes share the run.
        carry, _ = block(run, carry, carry.state.generation, np.int32(0))
    hosts = run.objective.hosts
    settle(hosts, carry.state.nfev)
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
                moved, entries = block(run, carry, carry.state.generation, watch.length)
                if is_traced(moved.status):
                    # A class of the user's closes over a tracer, which only a call reveals.
                    watch.refuse()
                    return run_traced(run, carry, past, generations)
                settle(hosts, moved.status)
                before, generation = generation, int(moved.state.generation)
                pieces.append(padded(to_host(entries), generation - before, np))
                carry = moved
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        if int(carry.status) != status:
            carry = carry._replace(status=jnp.int32(status))
    return carry, jax.device_put(history())


@compiled
def run_traced(run: Run, carry: Carry, past: History, generations: int) -> Stage:
    """Likewise inside one program."""
    count = max(generations + 1, len(past.best))
    length = block_length(jax.eval_shape(lambda: take(past, 0)))
    _check_history(run, past, count)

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


def _check_history(run: Run, past: History, count: int) -> None:
    needed = 2 * count * tree_bytes(past) // len(past.best)
    check_memory(f"generations: a history of {count:,} entries", needed, run.memory_limit)


def padded(history: History, count: int, module: Any) -> History:
    """The first `count` entries, the last repeated if there are too few."""
    rows = module.minimum(module.arange(count), len(history.best) - 1)
    return jax.tree.map(lambda entries: entries[rows], history)
