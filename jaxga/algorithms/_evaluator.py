"""From genomes to evaluated individuals, directly or by way of a refiner."""

from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Int, PRNGKeyArray, PyTree

from jaxga._individuals.population import Genomes, Population, row_count, take
from jaxga._problem.objective import Measurement
from jaxga._problem.reading import Reading
from jaxga._xla.tracing import choose, constant
from jaxga.algorithms._state import State
from jaxga.refine import AbstractRefiner
from jaxga.refine._task import Measured, Vector
from jaxga.spaces import AbstractSpace, Mixed
from jaxga.spaces._integrality import PartlyInteger

# One evaluation with its gradient, one trial point, and the evaluation of what is stored.
LEAST_ALLOWANCE = 4
_GENERATIONS_A_ROUND, _LEAST_ROUNDS = 8, 4


def evaluated(
    genomes: Genomes, count: int, costs: Array, violation: Array | None, aux: PyTree, birth: Array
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
    for name, tree in (("x", genomes), ("aux", aux)):
        if any(jnp.shape(leaf)[:1] != (count,) for leaf in jax.tree.leaves(tree)):
            raise ValueError(f"{name} does not have {count} rows. Pass one row a candidate.")
    objectives = costs if costs.ndim == 2 and costs.shape[1] > 1 else None
    # Until a survival ranks several objectives their sum stands in: it never contradicts dominance.
    costs = costs.sum(axis=1) if costs.ndim == 2 else costs
    violation = None if violation is None else jnp.maximum(violation, 0)
    return Population(genomes, costs, violation, birth=birth, aux=aux, objectives=objectives)


class Evaluator(eqx.Module):
    """The objective as it stands in one generation of one run."""

    objective: Reading
    space: AbstractSpace
    key: PRNGKeyArray
    generation: Int[Array, ""]
    sign: int = eqx.field(static=True)

    @classmethod
    def of(cls, state: State, objective: Reading | None, key: Array, generation: Array) -> Self:
        if not isinstance(objective, Reading):
            raise TypeError(
                f"objective is {objective!r}, but Memetic needs the function itself to refine. "
                "Call tell(state, values, objective=jaxga.Objective(fun))."
            )
        return cls(objective, state.space, key, generation, -1 if state._maximize else 1)

    def evaluate(self, genomes: Genomes) -> tuple[Population, Any]:
        """Evaluate a batch of genomes; and how many calls of the objective that took."""
        x = self.space.decode(genomes)
        found = self.objective.evaluate(x, self.key, self.generation)
        violation = self.objective.violation(found)
        genomes = genomes if found.x is None else self.space.encode(found.x)
        count, costs = row_count(genomes), self.sign * found.fun
        members = evaluated(genomes, count, costs, violation, found.aux, self.generation)
        return members, jnp.asarray(count - found.skipped, int)

    def refine(
        self, refiner: AbstractRefiner, members: Population, allowance: ArrayLike
    ) -> tuple[Population, Int[Array, ""], Int[Array, ""]]:
        """Refine the real variables of `members`, which may each spend `allowance`, at least 1.

        Returns individuals that are no worse, and the evaluations and derivatives spent.
        """
        refined, nfev, njev = self.solve(refiner, members, allowance)
        return choose(refined.better_than(members), refined, members), nfev, njev

    def solve(
        self,
        refiner: AbstractRefiner,
        members: Population,
        allowance: ArrayLike,
        combine: Callable[[Measurement, PyTree], Measurement] = lambda found, goal: found,
        goals: PyTree = None,
    ) -> tuple[Population, Int[Array, ""], Int[Array, ""]]:
        """Likewise, for better or worse. `combine` makes one cost of several, given a goal."""

        def solve(task: tuple[Genomes, PyTree]) -> tuple[Genomes, Array, Array]:
            genome, goal = task
            start, lower, upper, rebuild = real_part(self.space, self.space.decode(genome))

            def measured(vector: Array) -> Measurement:
                x = self.space._valid(rebuild(vector))
                found = self.objective.measure(x, self.key, self.generation)
                return combine(found._replace(fun=self.sign * found.fun), goal)

            measure = Measured(measured, self.objective.chunk_size, self.objective.parallel)
            limit = jnp.minimum(jnp.asarray(allowance) - 1, 2**31 - 1).astype(jnp.int32)
            if self.objective.calls_host and start.size + 1 < self.objective.parallel:
                # A step keeps only some of a pool busy, so steps are limited too.
                rounds = jnp.maximum(self.generation // _GENERATIONS_A_ROUND, _LEAST_ROUNDS)
                limit = jnp.minimum(limit, rounds * (start.size + 1))
            tolerance = jnp.asarray(self.objective.eq_tolerance)
            refined = refiner.solve(measure, start, lower, upper, limit, eq_tolerance=tolerance)
            return (
                self.space.encode(self.space._valid(rebuild(refined.x))),
                refined.nfev,
                refined.njev,
            )

        tasks = members.genomes, goals
        if members.size == 1:
            # Unbatched, the solver's branches stay branches.
            solved = jax.tree.map(lambda leaf: leaf[None], solve(take(tasks, 0)))
        elif self.objective.calls_host:
            # A vmap would go on calling a black box for the members that have finished.
            solved = jax.lax.map(solve, tasks)
        else:
            solved = jax.vmap(solve)(tasks)
        genomes, nfev, njev = constant(solved)
        # Encoding may round the point, and the solver keeps no `aux`: evaluate what is stored.
        refined, calls = self.evaluate(genomes)
        return refined, nfev.sum(dtype=int) + calls, njev.sum(dtype=int)


def has_real_part(space: AbstractSpace) -> bool:
    """Whether a refiner has any variable to move."""
    if isinstance(space, Mixed | PartlyInteger):
        return any(map(has_real_part, space.parts.values()))
    return space.relaxed() is not None


def real_part(space: Any, x: PyTree) -> tuple[Vector, Vector, Vector, Callable[[Vector], PyTree]]:
    """The real variables of `x` as a vector, its bounds, and the way back to a whole candidate."""
    if isinstance(space, PartlyInteger):
        start, lower, upper, build = real_part(space.mixed, space.split(x))
        return start, lower, upper, lambda vector: space.join(build(vector))
    if not isinstance(space, Mixed):
        box = space.relaxed()
        return box.encode(x), *box.bounds, box.decode
    names = [name for name, part in space.parts.items() if has_real_part(part)]
    starts, lowers, uppers, rebuilds = zip(
        *(real_part(space.parts[name], x[name]) for name in names), strict=True
    )

    def rebuild(vector: Vector) -> PyTree:
        pieces = jax.lax.split(vector, [start.size for start in starts])
        parts = zip(names, rebuilds, pieces, starts, strict=True)
        return x | {name: build(piece.astype(start.dtype)) for name, build, piece, start in parts}

    return jnp.concatenate(starts), jnp.concatenate(lowers), jnp.concatenate(uppers), rebuild
