"""Local search inside the run."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PyTree

from jaxga._individuals import ordering
from jaxga._individuals.population import Population
from jaxga._xla.loops import least_in_batch
from jaxga._xla.settings import flag, interval, whole
from jaxga._xla.tracing import any_in_batch, choose
from jaxga.algorithms._base import Effort
from jaxga.algorithms._evaluator import LEAST_ALLOWANCE, Evaluator, real_part
from jaxga.algorithms._local import LocalSearch, check_refinable, check_refiner, refine
from jaxga.algorithms._wrapper import AbstractWrapper
from jaxga.operators import Context
from jaxga.refine import Auto
from jaxga.spaces import AbstractSpace


class Memetic(AbstractWrapper):
    """Refines the best children of an algorithm by local search, before they compete.

    Args:
        algorithm: The algorithm whose children are refined.
        refiner: One of `jaxga.refine`, or `Annealing()`. By default `Auto()`.
        count: How many of the best children to refine; None for all.
        every: Refine in generations 1, 1 + every, 1 + 2 every, and so on.
        lamarckian: Whether a child takes the refined genes. If not, it keeps its own genes and is
            only judged by the refined value (the Baldwin effect).
        distinct: In a mixed space, pass over a child that makes the same discrete choices as a
            better one. New choices are then refined before they are judged.
        optional: Refine nothing where that would otherwise be an error: if `tell` is given no
            `objective`, and inside a `Portfolio`, an `Alternation` or an `Ensemble`.
    """

    refiner: LocalSearch = eqx.field(default_factory=Auto, metadata={"check": check_refiner})
    _: dataclasses.KW_ONLY
    count: int | None = whole(1, optional=True)
    every: Int[Array, ""] | int = interval(1)
    lamarckian: bool = flag(True)
    distinct: bool = flag(False)
    optional: bool = flag(False)

    def prepare(self, space: AbstractSpace) -> Self:
        check_refinable("Memetic", self.refiner, space)
        return super().prepare(space)

    @property
    def _refines(self) -> bool:
        return True

    @property
    def _needs_objective(self) -> bool:
        return not self.optional or self.algorithm._needs_objective

    def _improve(
        self, children: Population, evaluator: Evaluator, allowance: Array, context: Context
    ) -> tuple[Population, Effort]:
        zero = jnp.zeros((), int)
        before = Effort(zero, zero, children.take(0))
        if self.algorithm._refines:
            children, before = self.algorithm._improve(children, evaluator, allowance, context)
        count = min(self.count or children.size, children.size)
        share = (allowance - before.nfev - before.njev) // count
        due = (context.generation % self.every == 0) & (share >= LEAST_ALLOWANCE)

        def improve() -> tuple[Population, Effort]:
            rows = ordering.best_indices(children, count)
            if self.distinct:
                rows = _best_distinct(children, count, context.space)
            chosen = children.take(rows)
            own = jnp.where(due, share, 1)
            refined, nfev, njev = refine(self.refiner, evaluator, chosen, own, last=False)
            best = refined.take(ordering.best_index(refined))
            best = choose(best.better_than(before.best), best, before.best)
            if not self.lamarckian:
                refined = dataclasses.replace(refined, genomes=chosen.genomes)
            improved = (
                children.put(rows, refined),
                Effort(before.nfev + nfev, before.njev + njev, best),
            )
            return choose(due, improved, (children, before))

        # Tested apart, so that XLA drops the branch where `refining_only_if` has a constant.
        allowed = any_in_batch(jnp.asarray(self.every) > 0)
        return lax.cond(allowed & any_in_batch(due), improve, lambda: (children, before))


def _best_distinct(children: Population, count: int, space: AbstractSpace) -> Int[Array, " count"]:
    """The best children that differ in their discrete choices, filled up with the next best."""

    def choices(genome: PyTree) -> list[Array]:
        _, lower, upper, rebuild = real_part(space, space.decode(genome))
        return jax.tree.leaves(space.encode(rebuild(jnp.clip(0, lower, upper))))

    order = children.order()
    parts = jax.vmap(choices)(children.take(order).genomes)
    same = [jnp.all(part[:, None] == part[None], axis=-1) for part in parts]
    repeats = jnp.tril(jnp.stack(same).all(axis=0), -1).any(axis=1)
    return order[jnp.argsort(repeats)[:count]]


def refining_only_if(allowed: Bool[Array, ""], algorithm: PyTree) -> PyTree:
    """`algorithm`, whose refinements are switched off unless `allowed`."""

    def switched(part: Any) -> Any:
        if not _is_memetic(part):
            return part
        inner = refining_only_if(allowed, part.algorithm)
        return dataclasses.replace(part, algorithm=inner, every=jnp.where(allowed, part.every, 0))

    return jax.tree.map(switched, algorithm, is_leaf=_is_memetic)


def until_refinement(algorithm: PyTree, generation: Int[Array, ""]) -> Int[Array, ""]:
    """How many generations from `generation` on refine nothing; under `vmap`, in any run."""
    gap = jnp.int32(2**30)
    for part in filter(_is_memetic, jax.tree.leaves(algorithm, is_leaf=_is_memetic)):
        own = least_in_batch((-generation % part.every).astype(jnp.int32))
        gap = jnp.minimum(gap, jnp.minimum(own, until_refinement(part.algorithm, generation)))
    return gap


def _is_memetic(part: Any) -> bool:
    return isinstance(part, Memetic)
