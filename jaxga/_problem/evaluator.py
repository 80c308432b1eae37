"""From genomes to evaluated individuals, directly or by way of a refiner."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from jaxga._core import AbstractSpace, Genomes, Population, row_count, take
from jaxga._problem.objective import Measurement
from jaxga._problem.reading import Reading
from jaxga._xla import constant

LEAST_ALLOWANCE = 4
"""The least that a refinement costs: a value, its gradient, a trial, and the point it stores."""

_GENERATIONS_A_ROUND, _LEAST_ROUNDS = 8, 4

Outcome = tuple[Population, Int[Array, ""], Int[Array, ""]]


@dataclasses.dataclass(frozen=True)
class Measured:
    """A `Measure` of the library's own, which also says how it may be called.

    Attributes:
        chunk_size: The most points to evaluate at once.
        parallel: How many points take no longer than one.
    """

    function: Callable[[Array], Measurement]
    chunk_size: int | None = None
    parallel: int = 1

    def __call__(self, vector: Array) -> tuple[Array, Array, Array]:
        return self.function(vector)[:3]

    @classmethod
    def of(cls, measure: Callable[[Array], tuple[Array, Array, Array]]) -> "Measured":
        """Any measure as one of these, traced once however often it is used."""
        if isinstance(measure, Measured):
            return dataclasses.replace(
                measure, function=jax.jit(functools.partial(measure.function))
            )
        return cls(jax.jit(lambda vector: Measurement(*measure(vector), None, None, None)))


def evaluated(
    genomes: Genomes,
    count: int,
    costs: Array,
    violation: Array | None,
    aux: PyTree,
    birth: Array,
    **constraints: Array | None,
) -> Population:
    """Check what was told about `count` genomes, and hold it as a population."""
    if costs.shape[:1] != (count,) or costs.ndim > 2:
        raise ValueError(
            f"values has shape {costs.shape}. Pass one value each for {count} candidates."
        )
    if violation is not None and violation.shape != (count,):
        raise ValueError(
            f"violation has shape {violation.shape}. Pass one total each for {count} candidates, "
            "such as sum(max(ineq, 0))."
        )
    for name, tree in {"x": genomes, "aux": aux, **constraints}.items():
        if any(jnp.shape(leaf)[:1] != (count,) for leaf in jax.tree.leaves(tree)):
            raise ValueError(f"{name} does not have {count} rows. Pass one row a candidate.")
    objectives = costs if costs.ndim == 2 and costs.shape[1] > 1 else None
    # Until a survival ranks several objectives their sum stands in: it never contradicts dominance.
    costs = costs.sum(axis=1) if costs.ndim == 2 else costs
    violation = None if violation is None else jnp.maximum(violation, 0)
    values: dict[str, Any] = {
        name: rows.reshape(count, -1).astype(float)
        for name, rows in constraints.items()
        if rows is not None and rows.size
    }
    return Population(
        genomes, costs, violation, birth=birth, aux=aux, objectives=objectives, **values
    )


class Evaluator(eqx.Module):
    """The objective as it stands in one generation of one run. The library makes it.

    Attributes:
        space: The space that is searched.
        key: Its source of random numbers. `dataclasses.replace` it to get other draws of noise.
        generation: The generation that is being evaluated.
    """

    space: AbstractSpace
    key: PRNGKeyArray
    generation: Int[Array, ""]
    _objective: Reading
    _sign: int = eqx.field(static=True)
    # Which of `ineq` and `eq` the run's individuals hold.
    _kept: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def calls_host(self) -> bool:
        """Whether it calls a black box, which a `vmap` of a loop would call too often."""
        return self._objective.calls_host

    def evaluate(self, genomes: Genomes, *, repair: bool = True) -> tuple[Population, Array]:
        """A batch of genomes as individuals, and how many calls of the objective that took.

        Pass `repair=False` only if they lie in the space for certain.
        """
        repair = repair or self.space._has_own_repair()
        return self._evaluate(self.space.repair(genomes) if repair else genomes)

    def _evaluate(self, genomes: Genomes, **rows: Any) -> tuple[Population, Array]:
        x = self.space.decode(genomes)
        found = self._objective.evaluate(x, self.key, self.generation, **rows)
        violation = self._objective.violation(found)
        genomes = genomes if found.x is None else self.space.encode(found.x)
        count, costs = row_count(genomes), self._sign * found.fun
        kept = {name: getattr(found, name) for name in self._kept}
        members = evaluated(genomes, count, costs, violation, found.aux, self.generation, **kept)
        return members, jnp.asarray(count - found.skipped, int)

    def descend(
        self,
        solver: Callable[..., Any],
        members: Population,
        allowance: ArrayLike,
        combine: Callable[[Measurement, PyTree], Measurement] = lambda found, goal: found,
        goals: PyTree = None,
    ) -> Outcome:
        """Run a refiner's `solve` on the real variables of each member, as `search_from` does.

        `combine` makes one cost of several objectives, given the member's row of `goals`.
        """

        def solve(task: tuple[Genomes, PyTree]) -> tuple[Genomes, Array, Array]:
            genome, goal = task
            start, lower, upper, rebuild = self.space.real_part(self.space.decode(genome))

            def measured(vector: Array) -> Measurement:
                x = self.space._valid(rebuild(vector))
                found = self._objective.measure(x, self.key, self.generation)
                return combine(found._replace(fun=self._sign * found.fun), goal)

            measure = Measured(measured, self._objective.chunk_size, self._objective.parallel)
            limit = jnp.minimum(jnp.asarray(allowance) - 1, 2**31 - 1).astype(jnp.int32)
            if self._objective.calls_host and start.size + 1 < self._objective.parallel:
                # A step keeps only some of a pool busy, so steps are limited too.
                rounds = jnp.maximum(self.generation // _GENERATIONS_A_ROUND, _LEAST_ROUNDS)
                limit = jnp.minimum(limit, rounds * (start.size + 1))
            tolerance = jnp.asarray(self._objective.eq_tolerance)
            refined = solver(measure, start, lower, upper, limit, eq_tolerance=tolerance)
            return (
                self.space.encode(self.space._valid(rebuild(refined.x))),
                refined.nfev,
                refined.njev,
            )

        tasks = members.genomes, goals
        if members.size == 1:
            # Unbatched, the solver's branches stay branches.
            solved = jax.tree.map(lambda leaf: leaf[None], solve(take(tasks, 0)))
        elif self._objective.calls_host:
            # A vmap would go on calling a black box for the members that have finished.
            solved = jax.lax.map(solve, tasks)
        else:
            solved = jax.vmap(solve)(tasks)
        genomes, nfev, njev = constant(solved)
        # Encoding may round the point, and the solver keeps no `aux`: evaluate what is stored.
        refined, calls = self._evaluate(genomes)
        return refined, nfev.sum(dtype=int) + calls, njev.sum(dtype=int)
