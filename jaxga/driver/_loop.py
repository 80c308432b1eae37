"""Running blocks of generations: from the host when called eagerly, else inside the program."""

import time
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

# How long a block should take on the host's clock, so that Ctrl-C is answered promptly.
_BLOCK_SECONDS = 0.2


def run_to_end(run: Run, carry: Carry, past: History, generations: int) -> tuple[Carry, History]:
    """The end of the run and its whole history. `generations` is the most that the budget allows.

    `past` has an entry for each generation up to the carry's; if shorter, its last is repeated.
    """
    # An operator may close over a tracer, which only a call of the block reveals.
    if is_traced((run, carry, past)) or is_traced(_block(run, carry, 0)):
        return _run_traced(run, carry, past, generations)
    return _run_on_host(run, carry, past)


def _block(run: Run, carry: Carry, length: int) -> tuple[Carry, History]:
    return block(run, carry, carry.state.generation, np.int32(length))


def _run_on_host(run: Run, carry: Carry, past: History) -> tuple[Carry, History]:
    pieces = [_padded(jax.device_get(past), int(carry.state.generation) + 1, np)]
    length = 1
    try:
        while int(carry.status) == Status.RUNNING:
            started = time.perf_counter()
            with original_exceptions():
                moved, entries = _block(run, carry, length)
                done = int(moved.state.generation) - int(carry.state.generation)
            pieces.append(_padded(jax.device_get(entries), done, np))
            carry = moved
            pace = (time.perf_counter() - started) / done
            length = int(np.clip(_BLOCK_SECONDS / pace, 1, BLOCK_LENGTH))
    except KeyboardInterrupt:
        carry = carry._replace(status=jnp.int32(Status.INTERRUPTED))
    count = int(carry.state.generation) + 1
    return carry, jax.device_put(jax.tree.map(lambda *rows: np.concatenate(rows)[:count], *pieces))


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
        (carry, _padded(past, count + BLOCK_LENGTH, jnp), carry.state.generation),
    )
    rows = jnp.minimum(jnp.arange(count), carry.state.generation)
    return carry, jax.tree.map(lambda entries: entries[rows], history)


def _padded(history: History, count: int, module: Any) -> History:
    """The first `count` entries, the last repeated if there are too few."""
    rows = module.minimum(module.arange(count), len(history.best) - 1)
    return jax.tree.map(lambda entries: entries[rows], history)
