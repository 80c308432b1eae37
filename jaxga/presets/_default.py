"""What `minimize` runs when no algorithm is given."""

import functools
from typing import Any

from jaxga import operators as ops
from jaxga._xla.settings import as_count, check_count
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
from jaxga.algorithms._evaluator import has_real_part
from jaxga.presets._discrete import discrete
from jaxga.presets._width import WIDE, width
from jaxga.refine import Auto
from jaxga.spaces import as_space


def default(
    space: Any, *, max_evals: int, constrained: bool = False, parallel: int | None = None
) -> AbstractAlgorithm:
    """The algorithm that `minimize` chooses for a space and a budget.

    On real variables it is a `Portfolio` of two restarted GAs: `CovarianceCrossover`, for variables
    that interact, and `DifferentialCrossover`, for many local optima along the axes. A budget too
    small to share goes to the first alone. Other spaces get a restarted GA with their own
    operators. With constraints, `Memetic` refines the best child now and then. `minimize` adds a
    final polish.

    More than 32 wide, it is instead an `algorithms.Ensemble` that saves generations: on real
    variables one large `CMA`, many small ones and a `CoordinateSearch`. The choice may improve
    between releases.

    Args:
        space: A space, `(low, high)` pairs, a `scipy.optimize.Bounds` or a dict of spaces.
        max_evals: The budget.
        constrained: Whether the problem has constraints.
        parallel: How many evaluations can run at once. A generation is then that wide, or a whole
            number of times as wide, unless `max_evals` would leave too few generations.

    Example:
        >>> type(default([(-5, 5)] * 10, max_evals=100_000)).__name__
        'Portfolio'
    """
    space, max_evals = as_space(space), as_count(max_evals)
    check_count("max_evals", max_evals, 1)
    if space.kind != "real":
        algorithm = discrete(space, max_evals, parallel)
    elif (size := width(_population(space.genes, max_evals), parallel, max_evals)) > WIDE:
        return _wide(space.genes, size, constrained)
    else:
        algorithm = _narrow(space.genes, size, max_evals)
    if constrained and has_real_part(space):
        # A refinement takes up to a hundred evaluations one after another, while the rest wait.
        wide = width(1, parallel, max_evals) > WIDE
        return Memetic(algorithm, Auto(iterations=50), every=100 if wide else 25)
    return algorithm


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
