"""Compiling a new run's three programs side by side, and the last while the run goes on."""

import time
import weakref
from typing import Any

import jax
import numpy as np
from jax.sharding import get_abstract_mesh

from jaxga._xla.meshes import with_automatic_axes
from jaxga._xla.programs import Program, program_for
from jaxga.driver import _engine
from jaxga.driver._block import block
from jaxga.stop import Target

_met: weakref.WeakSet[Any] = weakref.WeakSet()


def start_eagerly(run: _engine.Run, *arguments: Any) -> tuple[Any, float]:
    """`start(run, *arguments)`, and the time at which its own work began."""
    start, inputs = program_for(_engine.start, run, *arguments)
    # With several devices the later programs depend on where the first leaves its results.
    alone = jax.device_count() == 1 and get_abstract_mesh().empty
    if start not in _met and alone and not start.calls_host:
        _met.add(start)
        _compile_ahead(run, start, inputs)
    began = time.monotonic()
    return with_automatic_axes(start, inputs), began


def _compile_ahead(run: _engine.Run, start: Program, inputs: list[Any]) -> None:
    carry = jax.tree.map(_unplaced, start.jitted.trace(inputs).out_info[0])
    # The block takes the longest, so it goes first. The finish is not waited for until its turn.
    ending = unpolished(run) if any(isinstance(rule, Target) for rule in run.rules) else run
    for program, data in [
        program_for(block, run, carry, carry.state.generation, np.int32(1)),
        (start, inputs),
        program_for(_engine.finish, ending, carry),
    ]:
        program.compile_ahead(data)


def unpolished(run: _engine.Run) -> _engine.Run:
    """The run as one that meets its target finishes it, which spares compiling the refiner."""
    return run._replace(refiner=None)


def _unplaced(result: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(result.shape, result.dtype, weak_type=result.weak_type)
