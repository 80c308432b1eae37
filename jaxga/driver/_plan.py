"""Reading a request, once, into all that a run needs."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from jaxga._individuals.population import row_count
from jaxga._problem.blackbox import check_black_boxes
from jaxga._problem.digest import python_digest, traced_digest
from jaxga._problem.objective import Objective
from jaxga._problem.overflow import check_integers
from jaxga._problem.plane import plane_of
from jaxga._problem.precision import check_data, warn
from jaxga._problem.reading import Reading
from jaxga._xla import random
from jaxga._xla.functions import read
from jaxga._xla.host import defer
from jaxga._xla.memory import read_memory_limit, tree_bytes
from jaxga._xla.placement import read_mesh
from jaxga._xla.tracing import as_pytree, is_data, is_traced
from jaxga.algorithms import Annealing, Sizes, State
from jaxga.algorithms._evaluator import LEAST_ALLOWANCE, has_real_part
from jaxga.algorithms._local import LocalSearch, check_refinable, check_refiner
from jaxga.algorithms._state import Digest, Recipe
from jaxga.algorithms._x0 import read_x0
from jaxga.driver import _engine
from jaxga.driver._block import block
from jaxga.driver._budget import plan_budget
from jaxga.driver._description import describe
from jaxga.driver._recipe import assemble, choose_recipe
from jaxga.driver._request import Request
from jaxga.driver._resume import is_current, restart
from jaxga.driver._rules import read_rules
from jaxga.problems import Problem
from jaxga.refine import Auto, TourSearch
from jaxga.spaces import AbstractSpace
from jaxga.spaces._integrality import with_integrality
from jaxga.stop import Stall, Target, Time


class Plan(NamedTuple):
    """All that a run needs but its key. The user's functions in it have been read."""

    run: _engine.Run
    space: AbstractSpace
    given: PyTree
    maximize: bool
    # The most that the budget allows, and whether the user left the budget to the library.
    generations: int
    open_ended: bool
    recipe: Recipe
    digest: Digest


def make_plan(
    request: Request, *, maximize: bool, several: bool | None, stored: Recipe | None = None
) -> Plan:
    """Check the arguments, read the problem, and fill in what was left to the library.

    Args:
        several: Whether there are several objectives; None to see what `fun` returns.
        stored: The recipe of the checkpoint that the run continues.
    """
    objective, space = _read_problem(request, maximize)
    template, resume = space._template(), request.resume
    given = read_x0(request.x0, space)
    space = space._started_at(given) if resume is None else space
    reading = Reading.of(objective, template, space)
    # A batched function is traced below, once the sizes of its batches are known.
    if not objective.batched:
        reading = reading.traced(template, 1)
    if several is None:
        several = _returns_several(reading, space, request)
    rules = tuple(rule for rule in read_rules(request.stop) if not isinstance(rule, Time))
    if several:
        _check_several(request, rules, maximize)
    if request.statistics is not None and not callable(request.statistics):
        raise TypeError(f"statistics is {request.statistics!r}. Pass a function of the state.")

    memory_limit = read_memory_limit(request.memory_limit)
    mesh = read_mesh("mesh", request.mesh)
    recipe = choose_recipe(request, space, reading, memory_limit, stored)
    equalities = objective._constrained and request.algorithm is None and space.kind == "mixed"
    equalities = equalities and reading.previewed(template).returns.eq is not None
    flags = objective._constrained, equalities, objective.with_key, several
    algorithm, sizes = assemble(request.algorithm, recipe, space, *flags)
    pads = bool(mesh and not reading.previewed(template, -(-sizes.batch // mesh.size)).is_seen)
    reading = dataclasses.replace(reading, parallel=recipe.parallel, mesh=mesh, pads=pads)
    by_default = request.algorithm is None and not objective.with_key and not several
    refiner = _read_polish(request.polish, by_default or bool(request.differentiable), space)
    if given is not None and resume is None:
        sizes = sizes._replace(first=max(sizes.first, row_count(given)))
    remembers = _repeats_itself(reading, space)
    skips = remembers or (not objective.batched and reading.returns.called is not None)
    budget, reserve, generations = plan_budget(
        request, sizes, space, recipe.parallel, _polish_needs(refiner, several, sizes, space), skips
    )
    statistics = as_pytree(request.statistics)
    run = _engine.Run(
        algorithm, reading, rules, refiner, statistics, budget, reserve, memory_limit, several
    )
    if remembers:
        calls = min(int(budget.max_evals), sizes.first + generations * sizes.batch)
        run = run._replace(remembers=_room(calls, sizes, reading))
    continues = resume is not None or request.checkpoint is not None
    run, *_ = read((run, space, given, maximize, continues), _rehearse)

    defer(run.objective.hosts)
    check_data(run.objective.trace, reading.data, objective)
    check_integers(run.objective.trace, space, template.shapes, reading.data)
    python = python_digest(run.objective)
    digest = Digest(traced_digest(run.objective), python, python)
    if any(map(_is_large, jax.tree.leaves(run.objective))):
        # It goes to the device once, and not for every block.
        run = jax.tree.map(
            lambda leaf: jax.device_put(leaf.view()) if _is_large(leaf) else leaf, run
        )
    if recipe.format > 1:
        run = run._replace(plane=plane_of(run.objective, space))
    open_ended = request.generations is None and request.max_evals is None
    return Plan(run, space, given, maximize, generations, open_ended, recipe, digest)


def _repeats_itself(reading: Reading, space: AbstractSpace) -> bool:
    """Whether a black box would be called again for values that are known."""
    if space.kind == "real" or reading.batched or reading.with_key or reading.with_generation:
        return False
    return reading.calls_host and not any(host.noisy for host in reading.hosts)


def _room(calls: int, sizes: Sizes, reading: Reading) -> int:
    """How many calls to remember. Few sizes, since each is a program to compile."""
    room = min(2**12 if calls <= 2**12 else 2**16, 2**26 // tree_bytes(reading.returns))
    return max(room, sizes.first, sizes.batch)


def _polish_needs(
    refiner: Any, several: bool, sizes: Sizes, space: AbstractSpace
) -> tuple[int, int]:
    """The evaluations that the polish needs, and those that it could use."""
    if refiner is None or isinstance(refiner, TourSearch):
        return (0, 0) if refiner is None else (LEAST_ALLOWANCE, LEAST_ALLOWANCE)
    # About a hundred gradients by differences; on a front, at least a few steps for each member.
    most = 100 * (space.genes + 10)
    return (20 * sizes.members, most * sizes.members) if several else (0, most)


def _is_large(leaf: Any) -> bool:
    return type(leaf) is np.ndarray and leaf.size > 1024 and is_data(leaf)


def _rehearse(
    run: _engine.Run, space: AbstractSpace, given: PyTree, maximize: bool, continues: bool
) -> None:
    """Make every kind of call that the run can make of the user's functions."""
    carry, _, _ = _engine.start(run, random.key_data(0), space, given, maximize)
    block(run, carry, carry.state.generation, np.int32(1))
    _engine.finish(run, carry)
    if continues:
        restart(run, is_current(run, carry.state, None)[1])


def _read_problem(request: Request, maximize: bool) -> tuple[Objective, AbstractSpace]:
    fun, space, ineq, eq = request.fun, request.space, request.ineq, request.eq
    if isinstance(fun, Problem):
        space = fun.space if space is None else space
        ineq, eq, fun = _only("ineq", ineq, fun.ineq), _only("eq", eq, fun.eq), fun.fun
    settings = {field.name: getattr(request, field.name) for field in dataclasses.fields(Objective)}
    settings.update(fun=fun, ineq=ineq, eq=eq)
    objective = Objective(**settings)
    check_black_boxes(objective._functions, objective.args, objective.batched)
    if request.resume is None or space is not None:
        space = with_integrality(space, flags := request.integrality)
        listed = isinstance(flags, list | tuple | np.ndarray) and space.genes > 1
        if listed and np.array_equal(flags, [1]) and np.asarray(flags).dtype != bool:
            warn(
                f"integrality is [1], which makes all {space.genes} variables whole. Unlike "
                "MATLAB's intcon it holds a flag for each variable. Pass those, or True for all."
            )
    return objective, space if request.resume is None else _resumed(space, request.resume, maximize)


def _only(name: str, given: Any, brought: Any) -> Any:
    if given not in (None, [], ()) and brought is not None:
        raise ValueError(
            f"{name} is given, but the problem brings its own. Leave it out, or pass problem.fun "
            "and problem.space with all the constraints."
        )
    return given if brought is None else brought


def _resumed(space: AbstractSpace | None, resume: Any, maximize: bool) -> AbstractSpace:
    """The space of a run that goes on from `resume`."""
    if not isinstance(resume, State) or resume._search is None or resume._pending is not None:
        raise TypeError(
            f"resume is a {type(resume).__name__} that cannot be continued. Pass result.state, "
            "or a state that tell returned; for a file, pass checkpoint=."
        )
    if np.ndim(resume.generation) != 0:
        raise ValueError("resume holds several runs. Pick one, or continue them under jax.vmap.")
    if resume._maximize != maximize:
        call = "maximize" if resume._maximize else "minimize"
        raise ValueError(f"resume is a state of {call}. Continue it with {call}.")
    if space is None or is_traced((space, resume.space)):
        return resume.space
    space = space._started_like(resume.space)
    if _contents(space) != _contents(resume.space):
        raise ValueError(
            "resume comes from another space. Leave space out, or start a new run with "
            "x0=result.population.x."
        )
    return space


def _contents(space: AbstractSpace) -> tuple[Any, ...]:
    """What tells spaces apart, which the order of their dicts does not."""
    leaves = [np.asarray(leaf, jax.typeof(leaf).dtype).tolist() for leaf in jax.tree.leaves(space)]
    return describe(space, "space").keys(), space._template().shapes, leaves


def _returns_several(reading: Reading, space: AbstractSpace, request: Request) -> bool:
    if reading.batched:
        # With no algorithm given, the function must take any number of candidates anyway.
        prepared = request.algorithm and assemble(request.algorithm, Recipe(), space, *[False] * 4)
        count = prepared[1].first if prepared else 2
        reading = reading.traced(space._template(), min(count, reading.chunk_size or count))
    return reading.returns.fun.ndim > reading.batched


def _check_several(request: Request, rules: tuple[Any, ...], maximize: bool) -> None:
    if maximize:
        raise ValueError("maximize is True, but fun has several objectives. Negate them.")
    if getattr(request.algorithm, "_refines", False):
        raise ValueError(
            "algorithm: Memetic refines one objective, but pareto has several. Leave it out; to "
            "refine the last front, pass polish=True."
        )
    if isinstance(request.polish, Annealing | TourSearch):
        raise ValueError(
            f"polish: {type(request.polish).__name__} refines one objective, but pareto has "
            "several. Leave it out, or pass True to refine real variables."
        )
    for rule in rules:
        if isinstance(rule, Target | Stall):
            raise ValueError(
                f"stop: {type(rule).__name__} follows one best value, but pareto has several "
                "objectives. Set a budget, or pass a function of state.population.fun."
            )


def _read_polish(polish: Any, by_default: bool, space: AbstractSpace) -> LocalSearch | None:
    if polish is None:
        polish = by_default and has_real_part(space)
    if isinstance(polish, bool | np.bool_):
        if not polish:
            return None
        polish = _AUTO
    check_refiner("polish", polish)
    check_refinable("polish", polish, space)
    return polish


_AUTO = Auto()
