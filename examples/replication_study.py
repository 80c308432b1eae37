"""Does the crossover matter on Rastrigin's function? Thirty runs of each, a table and a figure.

Writes replication_study.png. Pass --quick for a small run.
"""

import sys

import jaxga
from jaxga import operators as ops

quick = "--quick" in sys.argv
problem = jaxga.problems.rastrigin(2 if quick else 10)
target = 1e-2

crossovers = {"SBX": ops.SBX(exchange_rate=0.5), "arithmetic": ops.ArithmeticCrossover()}
if not quick:
    crossovers["uniform"] = ops.UniformCrossover()

study = {
    name: jaxga.replicate(
        problem,
        key=seed,
        runs=5 if quick else 30,
        algorithm=jaxga.GA(population=100, selection=ops.Tournament(4), crossover=crossover),
        generations=20 if quick else 600,
    )
    for seed, (name, crossover) in enumerate(crossovers.items())
}

print(jaxga.summarize(study, target=target), end="\n\n")
print(jaxga.compare(study, target=target))

ax = None
for name, runs in study.items():
    ax = jaxga.plot.convergence(runs, against="evaluations", label=name, ax=ax)
ax.axhline(target, color="gray", linestyle=":")
ax.set_title("Median, quartiles and range of the best value")
ax.figure.savefig("replication_study.png")
