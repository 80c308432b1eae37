"""Compiling a new run's three programs side by side, since XLA gives each a single core."""

import contextlib
import threading
import weakref
from typing import Any

import jax
import numpy as np

from jaxga._xla.programs import program_for
from jaxga._xla.tracing import is_traced
from jaxga.driver import _engine
from jaxga.driver._block import block

_met: weakref.WeakSet[Any] = weakref.WeakSet()


def warm_up(run: _engine.Run, *arguments: Any) -> None:
    """Fill JAX's caches for the eager run that `start(run, *arguments)` begins."""
    start, data = program_for(_engine.start, run, *arguments)
    # With several devices the later programs depend on where the first leaves its results.
    if start in _met or start.calls_host or jax.device_count() > 1:
        return
    _met.add(start)
    carry = jax.tree.map(_unplaced, start.jitted.trace(data).out_info[0])
    # The block takes the longest, so it goes first.
    programs = [
        program_for(block, run, carry, carry.state.generation, np.int32(1)),
        (start, data),
        program_for(_engine.finish, run, carry),
    ]
    threads = []
    for program, data in programs:
        traced = program.jitted.trace(data)
        # A class of the user's that closes over a tracer cannot be lowered alone.
        if not is_traced(traced.jaxpr.consts):
            thread = threading.Thread(target=_compile, args=(traced.lower(),))
            # No thread starts once the main one has ended. The call then compiles for itself.
            with contextlib.suppress(RuntimeError):
                thread.start()
                threads.append(thread)
    for thread in threads:
        thread.join()


def _compile(lowered: Any) -> None:
    # The call itself will raise the same, on the user's thread.
    with contextlib.suppress(Exception):
        lowered.compile()


def _unplaced(result: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(result.shape, result.dtype, weak_type=result.weak_type)
