"""Fronts of two and of three objectives, beside the true ones. Writes pareto_front.png."""

import sys

import matplotlib.pyplot as plt

import jaxga
from jaxga import fronts, problems

quick = "--quick" in sys.argv
cases = [(problems.zdt3(), None), (problems.dtlz2(), "3d")][: 1 if quick else 2]

figure = plt.figure(figsize=(10, 4.5), layout="constrained")
for place, (problem, projection) in enumerate(cases, 1):
    result = jaxga.pareto(problem, key=0, max_evals=2_000 if quick else 25_000)
    distance = fronts.igd(result.fun, problem.front)
    print(f"{problem.name}: {len(result.fun)} points, IGD {distance:.4f}")

    ax = figure.add_subplot(1, len(cases), place, projection=projection, title=problem.name)
    jaxga.plot.front(result, ax=ax, reference=problem.front)
    if projection:
        ax.view_init(elev=25, azim=45)
figure.savefig("pareto_front.png")
