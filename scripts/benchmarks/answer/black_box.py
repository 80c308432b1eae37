"""A warm default run on a cheap NumPy function, beside SciPy's differential evolution.

The function is Rastrigin's in 10 variables, in float64. SciPy gets as many evaluations as jaxga
made, to the nearest generation, and the ratio is of the times an evaluation.
"""

import functools

from scipy.optimize import differential_evolution

import jaxga
from benchmarks.command import at_least
from benchmarks.common.clock import quickest
from benchmarks.common.functions import rastrigin
from benchmarks.common.tables import figure, header, row

FLOAT64 = True
BOUNDS = [(-5.12, 5.12)] * 10
# SciPy's default.
MEMBERS = 15 * len(BOUNDS)


def add_options(parser):
    parser.add_argument("--max-evals", type=at_least(2 * MEMBERS), default=30_000)


def scipy(generations, batched):
    form = {"vectorized": True, "updating": "deferred"} if batched else {}
    fun = (lambda columns: rastrigin(columns.T)) if batched else rastrigin
    # With a negative tolerance it never stops early.
    settings = {"maxiter": generations, "tol": 0, "atol": -1, "polish": False, "rng": 0}
    return differential_evolution(fun, BOUNDS, **settings, **form).nit


def compare(max_evals, runs=5):
    """Microseconds an evaluation, in the quickest run"""
    header("The function takes", "Evaluations", "jaxga", "SciPy", "jaxga over SciPy")
    for label, batched in (("one point", False), ("a batch", True)):
        fun = jaxga.blackbox(rastrigin, batched=batched)
        ours = functools.partial(jaxga.minimize, fun, BOUNDS, key=0, max_evals=max_evals)
        spent = int(ours().nfev)
        generations = round(spent / MEMBERS) - 1
        seconds = quickest([ours, functools.partial(scipy, generations, batched)], runs)
        each = 1e6 * seconds[0] / spent, 1e6 * seconds[1] / (MEMBERS * (generations + 1))
        row(label, f"{spent:,}", *map(figure, each), f"{each[0] / each[1]:.2f}")


STUDIES = {"compare": compare}
