"""What `minimize` runs on a box of real numbers."""

import functools

from jaxga import operators as ops
from jaxga.algorithms import (
    CMA,
    GA,
    AbstractAlgorithm,
    CoordinateSearch,
    Ensemble,
    Memetic,
    Portfolio,
    Restarts,
)
from jaxga.presets._width import WIDE, width
from jaxga.refine import Auto
from jaxga.spaces import AbstractSpace


def real(
    space: AbstractSpace, max_evals: int, constrained: bool, parallel: int | None
) -> AbstractAlgorithm:
    """A recipe that saves evaluations or, if many can run at once, generations."""
    size = width(_population(space.genes, max_evals), parallel, max_evals)
    if size > WIDE:
        return _wide(space.genes, size, constrained)
    algorithm = _narrow(space.genes, size, max_evals)
    return Memetic(algorithm, Auto(iterations=50), every=25) if constrained else algorithm


def _is_ample(genes: int, max_evals: int) -> bool:
    return max_evals >= 1000 * min(genes, 100)


def _population(genes: int, max_evals: int) -> int:
    # Few sizes, since each is a program to compile. Two members search about as well as chance.
    if _is_ample(genes, max_evals):
        return 20 if genes <= 12 else 32
    return 10 if max_evals >= 30 else 4 if max_evals >= 8 else 2


def _narrow(genes: int, population: int, max_evals: int) -> AbstractAlgorithm:
    def ga(crossover: ops.AbstractCrossover, replacement: ops.AbstractReplacement) -> GA:
        return GA(
            population,
            selection=ops.RoundRobin(),
            crossover=crossover,
            mutation=ops.NoMutation(),
            replacement=replacement,
        )

    # A step's length grows as the root of the genes, and takes that much longer to adapt.
    covariance = ops.CovarianceCrossover(scale=min(0.1, genes**-0.5), diagonal=genes > 100)
    differential = ops.DifferentialCrossover(
        gene_rate=0.2, eigenbasis=genes < population, exact=False
    )

    first = Restarts(ga(covariance, ops.Elitist(0)), patience=200 + genes)
    second = Restarts(ga(differential, ops.OneToOne()), patience=100 + genes, growth=0)
    return Portfolio([first, second]) if _is_ample(genes, max_evals) else first


def _wide(genes: int, size: int, constrained: bool) -> AbstractAlgorithm:
    # An eighth goes along the axes, up to a quarter to small searches, and the rest to a large one.
    axial, small = max(size // 8, min(size // 5, genes + 2)), 3 * genes + 2
    count = size // 4 // small
    large = size - axial - count * small
    cma = functools.partial(
        CMA,
        scale=min(0.15, genes**-0.5),
        patience=30 + genes,
        diagonal=genes > min(max(large // 4, 100), 400),
        cost_weight=0.25 if constrained else None,
    )
    scouts = [cma(small, count=count, growth=0)] if count else []
    return Ensemble([cma(large), *scouts, CoordinateSearch(axial)])
