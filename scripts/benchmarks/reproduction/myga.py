"""The three benchmarks of the myGA paper.

It gives no bounds, so these are the usual ones. The numbers of variables are those of its tables.
"""

import numpy as np

from benchmarks.common.tables import header, row
from benchmarks.reproduction.runs import ours
from jaxga import presets, problems
from jaxga.spaces import Coded

PUBLISHED = {
    "De Jong": 1e-6 * np.array([1, 5, 3, 6, 5, 8, 2, 2, 5, 3]),
    "Ackley": np.array(
        [1.7275, 1.7199, 1.7245, 1.7302, 1.7213, 1.7217, 1.7211, 1.7266, 1.721, 1.7232]
    ),
    "Rastrigin": 1e-7 * np.array([27, 26, 24, 25, 23, 22, 21, 20, 20, 20]),
}


def benchmarks(runs=100):
    """myGA: the best value after 300 generations"""
    cases = [problems.sphere(1), problems.ackley(3), problems.rastrigin(3)]
    header("Function", "n", "", "Runs", "Mean", "Median", "Best", "Worst")
    for (name, published), problem in zip(PUBLISHED.items(), cases, strict=True):
        space = Coded(problem.space.lower, problem.space.upper, precision=1e-4)
        found = ours(problem, presets.myga(), runs, space, generations=300).best
        for label, best in (("jaxga", found), ("paper", published)):
            figures = (best.mean(), np.median(best), best.min(), best.max())
            row(name, problem.space.genes, label, len(best), *(f"{each:.3g}" for each in figures))
