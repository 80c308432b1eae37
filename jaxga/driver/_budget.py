"""Turning the user's limits, or the lack of them, into a run's budget."""

from typing import Any

import numpy as np

from jaxga.algorithms._base import Sizes, read_budget
from jaxga.algorithms._state import Budget
from jaxga.spaces import AbstractSpace

_LEAST_DEFAULT_GENERATIONS = 100
_MOST_SKIPPED = 10


def default_max_evals(space: AbstractSpace) -> int:
    """The evaluations that a run gets when the user sets no limit."""
    return min(max(10_000 * space.genes, 20_000), 2_000_000)


def plan_budget(
    generations: Any,
    max_evals: Any,
    sizes: Sizes,
    space: AbstractSpace,
    polished: bool,
    skips: bool,
) -> tuple[Budget, Any, int]:
    """The budget, the evaluations kept back for polishing, and the most generations that fit."""
    given = max_evals is not None
    if generations is None and not given:
        at_least = sizes.first + _LEAST_DEFAULT_GENERATIONS * sizes.batch
        max_evals = max(default_max_evals(space), at_least)
    budget = read_budget(generations, max_evals)
    total = int(budget.max_evals)
    if given and total < sizes.first:
        raise ValueError(
            f"max_evals is {total}, but the first population alone takes {sizes.first} "
            "evaluations. Raise it, or pass a smaller x0 or an algorithm with fewer members."
        )
    # Room for a hundred finite-difference gradients, but no more than a tenth of the budget.
    reserve = min(total // 10, 100 * (space.genes + 10), total - sizes.first) if polished else 0
    reserve = max(reserve, 0)
    most = min(int(budget.generations), (total - reserve - sizes.first) // sizes.batch)
    if skips:
        # Skipped candidates cost no evaluation, so something else must end a run that skips all.
        most = min(int(budget.generations), _MOST_SKIPPED * most)
        budget = read_budget(most, max_evals)
    return budget, np.asarray(reserve, budget.max_evals.dtype), most
