"""The twelve functions of CEC 2022, as black boxes with 10,000 evaluations a variable.

The functions and both peers come from `minionpy`. The optimisers are ranked on each function by
their median error. An error under 1e-8 counts as none, and errors that agree to five digits tie.
"""

import argparse
import functools
from pathlib import Path

import minionpy
import numpy as np
from scipy import stats

import jaxga
from benchmarks.common.kept import kept
from benchmarks.common.tables import header, row

FLOAT64 = True
PEERS = ("ARRDE", "LSRTDE")
SOLVED = 1e-8


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dimensions", nargs="+", type=int, choices=(10, 20), default=[10, 20])
    parser.add_argument("--key", type=int, default=0, help="of the first run")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' errors")


def error(name: str, number: int, dimension: int, seed: int) -> float:
    function = minionpy.CEC2022Functions(number, dimension)
    bounds, budget = [(-100.0, 100.0)] * dimension, 10_000 * dimension
    if name in PEERS:
        result = minionpy.Minimizer(function, bounds, algo=name, maxevals=budget, seed=seed)
        return result.optimize().fun - function.f_opt
    result = jaxga.minimize(
        jaxga.blackbox(lambda points: np.array(function(points.tolist())), batched=True),
        bounds,
        key=seed,
        max_evals=budget,
        stop=jaxga.stop.Target(function.f_opt + SOLVED / 2),
    )
    return float(result.fun) - function.f_opt


def ranks(dimensions: list[int], key: int, runs: int = 5, cache: Path | None = None) -> None:
    """The median error on each function, and the mean rank."""
    for dimension in dimensions:
        header(f"{dimension} variables", "jaxga", *PEERS)
        places = []
        for number in range(1, 13):
            medians = []
            for name in ("jaxga", *PEERS):
                folder = cache if name in PEERS else None
                cases = [(name, number, dimension, key + run) for run in range(runs)]
                found = [kept(folder, case, functools.partial(error, *case)) for case in cases]
                median = np.median(found)
                medians.append(0 if median < SOLVED else float(f"{median:.5g}"))
            row(number, *medians)
            places.append(stats.rankdata(medians))
        row("Mean rank", *np.mean(places, axis=0).round(2))


STUDIES = {"ranks": ranks}
