"""pymoo's runs on the same problems, with its own default operators."""

import json
import time
from pathlib import Path

import pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

POPULATION = 100


def run(name: str, genes: int, max_evals: int, seed: int) -> tuple[list, float]:
    """The undominated points of the last population, and the seconds taken."""
    problem = get_problem(name, n_var=genes)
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


def front(name: str, genes: int, max_evals: int, seed: int, cache: Path | None) -> list:
    """The points of `run`, kept in the folder `cache` if there is one."""
    if cache is None:
        return run(name, genes, max_evals, seed)[0]
    path = cache / f"pymoo-{pymoo.__version__}-{name}-{genes}-{max_evals}-{seed}.json"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(run(name, genes, max_evals, seed)[0]))
    return json.loads(path.read_text())
