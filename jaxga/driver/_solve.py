"""The course of one run, from its plan to its result."""

import datetime
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxga._problem.digest import python_digest
from jaxga._problem.objective import DEFAULT_EQ_TOLERANCE
from jaxga._problem.precision import warn
from jaxga._xla import random
from jaxga._xla.host import settle
from jaxga._xla.tracing import changed, constant, is_traced, under_jit
from jaxga.algorithms import State
from jaxga.algorithms._state import Log
from jaxga.driver import _engine
from jaxga.driver._checkpoint import Checkpoint
from jaxga.driver._derivatives import read_derivatives
from jaxga.driver._front import with_front
from jaxga.driver._loop import run_on_host, run_traced
from jaxga.driver._plan import Plan, make_plan
from jaxga.driver._processes import to_host
from jaxga.driver._request import Request
from jaxga.driver._result import Result
from jaxga.driver._resume import resume_from
from jaxga.driver._warm_up import start_eagerly, unpolished
from jaxga.driver._watch import Watch
from jaxga.stop._status import Status

_SLOW_SECONDS = 60


def solve(request: Request, *, maximize: bool, several: bool, plan: Plan | None = None) -> Result:
    """The run that was asked for. A `plan` for it is used unless its checkpoint needs another."""
    watch, key, resume = Watch.read(request), random.key_data(request.key), request.resume
    file = None if request.checkpoint is None else Checkpoint(request.checkpoint)
    stored = file.recipe if file else None
    if plan is None or stored not in (None, plan.recipe):
        plan = make_plan(request, maximize=maximize, several=several, stored=stored)
    derivatives = read_derivatives(request, plan)
    traced = is_traced((plan, key, resume)) or under_jit()
    if traced:
        watch.refuse()
        plan, resume = constant((plan, resume))
    if file is not None:
        resume = file.restore(plan, key if resume is None else resume._key) or resume
        watch.save = functools.partial(file.write, plan)
    result, reach = execute(plan, key, resume, None if traced else watch)
    settle(plan.run.objective.hosts, (result.fun, result.violation))
    check_equalities(plan, reach)
    return derivatives(result)


def execute(
    plan: Plan, key: Array, resume: State | None, watch: Watch | None
) -> tuple[Result, Any]:
    """The result, and what `check_equalities` takes. With no `watch` the run is one program."""
    run, reach = plan.run, None
    # The loop takes the first population from this list, so that nothing here keeps it in memory.
    first: list[Any] = []
    origin = key, plan.space, plan.given, plan.maximize
    if resume is not None:
        *first[:], stale = resume_from(run, resume._replace(space=plan.space), plan.digest)
        if watch is not None and stale:
            run, first[0] = _with_room(plan, first[0])
    elif watch is None:
        *first[:], reach = _engine.start(run, *origin)
    else:
        (*first[:], reach), watch.began = start_eagerly(run, *origin)
        if plan.open_ended and watch.deadline == math.inf:
            _announce(run, first[0].state.nfev)

    if watch is None:
        carry, history = run_traced(run, first[0], first[1], plan.generations)
    else:
        carry, history = run_on_host(run, first, plan.generations, watch)
    result = _finish(run, carry, watch is not None)
    digest = plan.digest._replace(after=python_digest(run.objective))
    log = Log(history, carry.memories, plan.recipe, digest)
    return changed(result, state=changed(result.state, _log=log)), reach


def _finish(run: _engine.Run, carry: _engine.Carry, on_host: bool) -> Result:
    """The result; unpolished if Ctrl-C comes first."""
    if on_host and int(carry.status) == Status.TARGET:
        run = unpolished(run)
    try:
        result = _finished(run, carry)
        if on_host and run.refiner is not None:
            jax.block_until_ready(result.status)
    except KeyboardInterrupt:
        if not on_host:
            raise
        return _finished(run, carry._replace(status=jnp.int32(Status.INTERRUPTED)))
    return result


def _finished(run: _engine.Run, carry: _engine.Carry) -> Result:
    result = _engine.finish(run, carry)
    return with_front(run, result, carry.status) if run.vector else result


def _with_room(plan: Plan, carry: _engine.Carry) -> tuple[_engine.Run, _engine.Carry]:
    """The run of a changed problem, whose default budget is its own."""
    run, spent, limit = (
        plan.run,
        int(carry.state.nfev + carry.state.njev),
        plan.run.budget.max_evals,
    )
    if plan.open_ended:
        total: Any = np.asarray(min(spent + int(limit), np.iinfo(limit.dtype).max), limit.dtype)
        run = run._replace(budget=run.budget._replace(max_evals=total))
        return run, _engine.take_up(run, carry.state, None)[0]
    if spent > limit:
        warn(
            f"resume comes from another problem, so its members were evaluated again. That makes "
            f"{spent:,} evaluations, and max_evals is {limit:,}. Raise it to go on searching."
        )
    return run, carry


def _announce(run: _engine.Run, nfev: Array) -> None:
    """Say how long the default budget will take, if the first population shows that it is long."""
    seconds = sum(host.seconds for host in set(run.objective.hosts))
    if (
        seconds
        and (total := seconds * int(run.budget.max_evals) / max(int(nfev), 1)) > _SLOW_SECONDS
    ):
        warn(
            f"No budget is given, so the black box may be called {run.budget.max_evals:,} times, "
            f"which will take about {datetime.timedelta(seconds=round(total))} (h:mm:ss). Pass "
            "max_evals= or stop=jaxga.stop.Time(seconds). Ctrl-C returns the best so far."
        )


def check_equalities(plan: Plan, reach: Any) -> None:
    """Warn if the tolerance takes in so much of the space that an equality says little."""
    if reach is None or is_traced((reach, tolerance := plan.run.objective.eq_tolerance)):
        return
    # A tolerance that the user chose may be generous.
    widest, margin = to_host(reach).max(), 100 if tolerance == DEFAULT_EQ_TOLERANCE else 1
    if widest <= margin * tolerance:
        warn(
            f"eq_tolerance is {tolerance:g}, but one equality is within {widest:.3g} of 0 all over "
            "the first population, so the tolerance leaves it little meaning. Pass an eq_tolerance "
            f"such as {widest * DEFAULT_EQ_TOLERANCE:.0e}, or scale the equality up."
        )
