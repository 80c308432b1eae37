"""pymoo's runs on the same problems, with its own default operators."""

import time
from typing import Any

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

POPULATION = 100


def problem_of(name: str, genes: int) -> Any:
    """pymoo's own definition."""
    if name in ("osy", "tnk", "welded_beam", "kursawe"):
        return get_problem(name)
    return get_problem(name, n_var=genes, **({"n_obj": 3} if name == "wfg4" else {}))


def run(name: str, genes: int, max_evals: int, seed: int) -> tuple[list, float]:
    """The undominated points of the last population, and the seconds taken."""
    problem = problem_of(name, genes)
    if problem.n_obj == 2:
        algorithm = NSGA2(POPULATION)
    else:
        algorithm = NSGA3(get_reference_directions("das-dennis", 3, n_partitions=12), POPULATION)
    start = time.perf_counter()
    result = minimize(problem, algorithm, ("n_eval", max_evals), seed=seed)
    seconds = time.perf_counter() - start
    assert result.algorithm.evaluator.n_eval == max_evals
    # NSGA-III's `result.F` keeps only one point a direction, which would worsen its IGD.
    return result.pop.get("F")[result.pop.get("rank") == 0].tolist(), seconds
