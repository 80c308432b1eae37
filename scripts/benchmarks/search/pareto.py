"""`pareto` with its defaults, beside pymoo's NSGA-II (NSGA-III for three objectives)."""

from pathlib import Path

import jax
import numpy as np
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.operators.survival.rank_and_crowding.metrics import get_crowding_function
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

import jaxga
from benchmarks.common.clock import timed
from benchmarks.common.tables import header, row
from benchmarks.search import pymoo_fronts as peer
from jaxga import fronts, problems

NAMES = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2")
MAX_EVALS = 25_000


def add_options(parser) -> None:
    parser.add_argument("--cache", type=Path, help="a folder that keeps pymoo's fronts")


def quality(runs: int = 11, cache: Path | None = None) -> None:
    """Median IGD after 25,000 evaluations with 100 members."""
    header("Problem", "jaxga", "pymoo", "Ratio")
    for name in NAMES:
        problem = getattr(problems, name)()
        ours = [_ours(problem, seed) for seed in range(runs)]
        theirs = [peer.front(name, problem.space.genes, MAX_EVALS, s, cache) for s in range(runs)]
        igd = IGD(np.asarray(problem.front, float))
        a, b = (np.median([igd(np.asarray(f, float)) for f in each]) for each in (ours, theirs))
        row(name, f"{a:.5f}", f"{b:.5f}", f"{a / b:.2f}")


def speed() -> None:
    """Seconds for one such run: the best of five for jaxga once compiled, and of two for pymoo."""
    header("Problem", "jaxga, first call", "jaxga", "pymoo", "Ratio")
    for name in NAMES:
        problem = getattr(problems, name)()
        seconds = [timed(_ours, problem, seed)[0] for seed in range(6)]
        ours = min(seconds[1:])
        theirs = min(peer.run(name, problem.space.genes, MAX_EVALS, seed)[1] for seed in range(2))
        row(name, f"{seconds[0]:.1f}", f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.0f}")


def agreement(runs: int = 11) -> None:
    """Ranks, crowding and hypervolume against pymoo's, on random points with many ties."""
    generator, crowding = np.random.default_rng(0), get_crowding_function("cd")
    for shape in ((60, 2), (600, 2), (60, 3), (600, 3), (40, 4), (25, 5)):
        for levels in np.resize((2, 5, 20, 1000), 4 * runs):
            points = generator.integers(levels, size=shape) / levels
            reference = generator.uniform(0.8, 1.2, shape[1])
            ranks = NonDominatedSorting().do(points, return_rank=True)[1]
            distances = np.empty(len(points))
            for rank in np.unique(ranks):
                distances[ranks == rank] = crowding.do(points[ranks == rank])
            with jax.enable_x64():
                np.testing.assert_array_equal(fronts.ranks(points), ranks)
                np.testing.assert_allclose(fronts.crowding(points), distances, rtol=1e-12)
                volume = fronts.hypervolume(points, reference)
                np.testing.assert_allclose(volume, HV(reference)(points), rtol=1e-12)
        print(f"{shape[0]} points, {shape[1]} objectives: all {4 * runs} agree", flush=True)


def _ours(problem: problems.Problem, seed: int) -> np.ndarray:
    return np.asarray(jaxga.pareto(problem, key=seed, max_evals=MAX_EVALS).fun)


STUDIES = {study.__name__: study for study in (quality, speed, agreement)}
