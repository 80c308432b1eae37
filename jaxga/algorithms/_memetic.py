"""Local search inside the run."""

import dataclasses
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxga._individuals import ordering
from jaxga._individuals.population import Population
from jaxga._xla.settings import flag, interval, whole
from jaxga._xla.tracing import any_in_batch, choose
from jaxga.algorithms._base import Effort
from jaxga.algorithms._evaluator import LEAST_ALLOWANCE, Evaluator, check_refinable
from jaxga.algorithms._wrapper import AbstractWrapper
from jaxga.operators import Context
from jaxga.refine import AbstractRefiner, Auto
from jaxga.spaces import AbstractSpace


def check_refiner(name: str, value: object) -> None:
    """Raise unless `value` is a refiner."""
    if not isinstance(value, AbstractRefiner):
        raise TypeError(
            f"{name} is {value!r}. Pass one of jaxga.refine, such as jaxga.refine.LBFGS(); "
            "wrap an optax optimiser as jaxga.refine.Projected(optimizer)."
        )


class Memetic(AbstractWrapper):
    """Refines the best children of an algorithm by local search, before they compete.

    Args:
        algorithm: The algorithm whose children are refined.
        refiner: One of `jaxga.refine`. By default `Auto()`.
        count: How many of the best children to refine; None for all.
        every: Refine in generations 1, 1 + every, 1 + 2 every, and so on.
        lamarckian: Whether a child takes the refined genes. If not, it keeps its own genes and is
            only judged by the refined value (the Baldwin effect).
    """

    refiner: AbstractRefiner = eqx.field(default_factory=Auto, metadata={"check": check_refiner})
    _: dataclasses.KW_ONLY
    count: int | None = whole(1, optional=True)
    every: Int[Array, ""] | int = interval(1)
    lamarckian: bool = flag(True)

    def prepare(self, space: AbstractSpace) -> Self:
        check_refinable("Memetic", space)
        return super().prepare(space)

    @property
    def _refines(self) -> bool:
        return True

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

        def refine() -> tuple[Population, Effort]:
            rows = ordering.best_indices(children, count)
            chosen = children.take(rows)
            refined, nfev, njev = evaluator.refine(self.refiner, chosen, jnp.where(due, share, 1))
            best = refined.take(ordering.best_index(refined))
            best = choose(best.better_than(before.best), best, before.best)
            if not self.lamarckian:
                refined = dataclasses.replace(refined, genomes=chosen.genomes)
            improved = (
                children.put(rows, refined),
                Effort(before.nfev + nfev, before.njev + njev, best),
            )
            return choose(due, improved, (children, before))

        return lax.cond(any_in_batch(due), refine, lambda: (children, before))
