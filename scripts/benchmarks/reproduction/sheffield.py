"""The two worked examples of the Sheffield toolbox's guide."""

import numpy as np
from scipy import stats

from benchmarks.common.tables import header, row
from benchmarks.reproduction.runs import original, ours
from jaxga import presets, problems
from jaxga.spaces import Coded

GUIDE_HARVEST = -73.2370
COLUMNS = ("Runs", "Mean", "SD", "Median", "Best", "Worst", "p")


def simple(runs=100):
    """The simple GA (Figure 10): the sphere in 20 variables, after 300 generations"""
    space = Coded(-512, 512, shape=20, bits=20, gray=True)
    found = ours(problems.sphere(20), presets.sheffield_sga(), runs, space, generations=300)
    header("", *COLUMNS)
    compare("", found.best, original("simple").best, ".1f")


def harvest(runs=100):
    """The multi-population GA (Figure 11): the harvest problem, after 1,200 generations"""
    problem = problems.harvest()
    header("", *COLUMNS)
    for topology in ("neighborhood", "complete"):
        found = ours(problem, presets.sheffield_mpga(topology=topology), runs, generations=1200)
        compare(f", {topology}", found.best, original(f"harvest {topology}").best, ".5f")
    row("guide", 1, f"{GUIDE_HARVEST:.4f}", *[""] * 5)
    row("exact", "", f"{problem.optimum:.5f}", *[""] * 5)


def compare(label, found, theirs, style):
    """Two rows, with the two-sided Mann-Whitney p-value for their being alike."""
    alike = f"{stats.mannwhitneyu(found, theirs).pvalue:.2g}"
    for name, best, p_value in (("jaxga", found, alike), ("original", theirs, "")):
        figures = (best.mean(), best.std(ddof=1), np.median(best), best.min(), best.max())
        row(name + label, len(best), *(format(figure, style) for figure in figures), p_value)
