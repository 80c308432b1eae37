"""The kinds of local search that `polish` and `Memetic` take, behind one call."""

import dataclasses
import functools
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxga._individuals import ordering
from jaxga._individuals.population import Population
from jaxga._xla import random
from jaxga._xla.tracing import choose
from jaxga.algorithms._annealing import Annealing
from jaxga.algorithms._evaluator import Evaluator, has_real_part
from jaxga.algorithms._state import Search
from jaxga.operators import Context
from jaxga.refine import AbstractRefiner, TourSearch
from jaxga.spaces import AbstractSpace, Permutation

LocalSearch: TypeAlias = AbstractRefiner | Annealing | TourSearch
Outcome = tuple[Population, Int[Array, ""], Int[Array, ""]]

_TRIES_A_GENE = 50


def check_refiner(name: str, value: object) -> None:
    """Raise unless `value` is a local search."""
    if not isinstance(value, LocalSearch):
        raise TypeError(
            f"{name} is {value!r}. Pass one of jaxga.refine, such as jaxga.refine.LBFGS(), or "
            "jaxga.algorithms.Annealing(); wrap an optax optimiser as "
            "jaxga.refine.Projected(optimizer)."
        )


def check_refinable(name: str, refiner: Any, space: AbstractSpace) -> None:
    """Raise if the local search of the argument `name` cannot serve the space."""
    if isinstance(refiner, Annealing):
        refiner.prepare(space)
    elif isinstance(refiner, TourSearch):
        places = jnp.shape(refiner.distances)[0]
        if not isinstance(space, Permutation) or space.length != places:
            raise ValueError(
                f"{name}: TourSearch has the distances of {places} places, but the space is "
                f"{space!r}. Search in Permutation({places})."
            )
    elif not has_real_part(space):
        raise ValueError(
            f"{name} refines real variables, but the space is {type(space).__name__}, which has "
            "none. Leave it out, or give it jaxga.algorithms.Annealing()."
        )


def refine(
    refiner: LocalSearch, evaluator: Evaluator, members: Population, allowance: Array, *, last: bool
) -> Outcome:
    """Individuals no worse than `members`, and the evaluations and derivatives spent.

    Each member may spend `allowance`, at least 1. The `last` search of a run is more thorough.
    """
    if isinstance(refiner, AbstractRefiner):
        return evaluator.refine(refiner, members, allowance)
    keys = random.split(evaluator.key, members.size, stream=1)
    if isinstance(refiner, TourSearch):
        if not last and refiner.kicks is None:
            refiner = dataclasses.replace(refiner, kicks=0)
        found, calls = evaluator.evaluate(jax.vmap(refiner)(keys, members.genomes))
    else:
        annealing = refiner.prepare(evaluator.space)
        steps = jnp.minimum(allowance // annealing.population, 2**29).astype(jnp.int32)
        if annealing.generations is not None:
            steps = jnp.minimum(steps, annealing.generations)
        elif not last:
            steps = jnp.minimum(
                steps, _TRIES_A_GENE * evaluator.space.genes // annealing.population
            )
        found, calls = jax.vmap(functools.partial(_cool, annealing, evaluator, steps))(
            keys, members
        )
    return choose(found.better_than(members), found, members), calls.sum(), jnp.zeros((), int)


def _cool(
    annealing: Annealing, evaluator: Evaluator, steps: Array, key: PRNGKeyArray, member: Population
) -> tuple[Population, Int[Array, ""]]:
    """The colder half of a cooling from `member`: its best point, and its evaluations."""
    annealing = dataclasses.replace(annealing, generations=2 * jnp.maximum(steps, 1))

    def step(number: Array, loop: tuple[Search, Array]) -> tuple[Search, Array]:
        search, spent = loop
        context = Context(evaluator.space, generation=steps + number)
        own, theirs = random.split(key, 2, stream=number)
        genomes, plan = annealing.propose(own, search, context)
        evaluate = dataclasses.replace(evaluator, key=theirs).evaluate
        children, calls = evaluate(evaluator.space.repair(genomes) if repairs else genomes)
        return annealing.accept(own, search, plan, children, context), spent + calls

    repairs = evaluator.space._has_own_repair()
    copies = member.take(None).take(jnp.zeros(annealing.population, jnp.int32))
    search = annealing.begin(key, copies, Context(evaluator.space))
    (members, _), spent = lax.fori_loop(0, steps, step, (search, jnp.zeros((), int)))
    return members.take(ordering.best_index(members)), spent
