"""Algorithms for several objectives."""

import dataclasses
from typing import Any

from jaxtyping import Array, PRNGKeyArray

from jaxga import operators as ops
from jaxga._xla.settings import flag
from jaxga.algorithms import GA
from jaxga.operators._adaptive.shortlist import least_dominated
from jaxga.operators._defaults import EXCHANGE_RATE, STEP_SCALE
from jaxga.presets._width import width

_MEMBERS = 100
# Ranking is quadratic, so no more children than this take part in it.
_SHORTLIST = 1024
_END_SHARE = 0.06


def nsga2(population: int = 100) -> GA:
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), for real variables and two objectives.

    Children of SBX also exchange genes, as in the original. The mutation is Gaussian, with steps as
    long as the original's polynomial ones; being clipped, it also reaches a bound exactly.
    For any other space, `GA(replacement=operators.CrowdingSurvival())` is NSGA-II.
    """
    return _on_real_genes(population, ops.CrowdingSurvival())


def nsga3(population: int = 100, *, directions: Any = None) -> GA:
    """`nsga2` with the survival of NSGA-III (Deb and Jain, 2014), for three or more objectives.

    Args:
        population: The number of members.
        directions: As for `operators.DirectionSurvival`.
    """
    return _on_real_genes(population, ops.DirectionSurvival(directions))


def several_objectives(real: bool, parallel: int | None = None, *, released: bool = False) -> GA:
    """What `pareto` runs when no algorithm is given, or ran for a checkpoint of format 1."""
    size = width(_MEMBERS, parallel)
    # Kept well below the children, the members converge in fewer generations.
    members = min(size, max(_MEMBERS, min(size, _SHORTLIST) // 4))
    survival = _ByObjectives(released)
    ga = _on_real_genes(members, survival) if real else GA(members, replacement=survival)
    if real and not released:
        ga = _with_reach(ga)
    return dataclasses.replace(ga, offspring=size if size > members else None)


def _on_real_genes(population: int, survival: ops.AbstractReplacement) -> GA:
    return GA(
        population,
        crossover=ops.InSequence(ops.SBX(), ops.UniformCrossover(EXCHANGE_RATE)),
        mutation=ops.GaussianMutation(STEP_SCALE),
        replacement=survival,
    )


def _with_reach(ga: GA) -> GA:
    """`ga` with steps along slanted valleys, with rare long and short ones, and a bent for ends."""
    steps = {STEP_SCALE: 0.65, 0.5: 0.15, 0.005: 0.2}
    return dataclasses.replace(
        ga,
        selection=ops.Roulette(_ends_first),
        crossover=ops.ByProbability((ga.crossover, 0.7), (ops.LineCrossover(), 0.3)),
        mutation=ops.ByProbability(*((ops.GaussianMutation(s), p) for s, p in steps.items())),
    )


def _ends_first(standings: Array, context: ops.Context) -> Array:
    """Weights by rank. An end of the front, whose standing is 0, has no neighbour to push it."""
    weights = ops.LinearRanking(1.5)(standings, context)
    return weights + _END_SHARE * len(standings) * (standings == 0)


class _ByObjectives(ops.AbstractReplacement):
    """The survival that suits the number of objectives, which is known only once they are told."""

    released: bool = flag(False)

    def _survival(self, population: ops.Population) -> ops.AbstractReplacement:
        objectives = check_several(population)
        if objectives <= 3 and not self.released:
            return ops.SpacingSurvival()
        return ops.CrowdingSurvival() if objectives == 2 else ops.DirectionSurvival()

    def admit(self, population: ops.Population, context: ops.Context) -> ops.Population:
        return self._survival(population).admit(population, context)

    def __call__(
        self,
        key: PRNGKeyArray,
        parents: ops.Population,
        children: ops.Population,
        context: ops.Context,
    ) -> ops.Population:
        survival = self._survival(parents)
        if children.size > _SHORTLIST:
            children = children.take(least_dominated(children, parents, _SHORTLIST))
        return survival(key, parents, children, context)


def check_several(population: ops.Population) -> int:
    """The number of objectives; raises if there is only one."""
    if population.objectives is None:
        raise ValueError(
            "fun returned one value. Return a vector, or use jaxga.minimize. For a black box, "
            "give its length, as in jaxga.blackbox(fun, shape=2)."
        )
    return population.objectives.shape[-1]
