"""The multi-population GA of the Sheffield guide's Figure 11, on the harvest problem.

Pass --quick for a short run.
"""

import sys

import jaxga
from jaxga import operators as ops

problem = jaxga.problems.harvest()

# jaxga.presets.sheffield_mpga(), spelt out.
island = jaxga.GA(
    population=20,
    offspring=16,
    selection=ops.StochasticUniversal(ops.LinearRanking(pressure=2)),
    crossover=ops.DiscreteCrossover(),
    mutation=ops.BreederMutation(),
    replacement=ops.Reinsertion(rate=0.9),
)
migration = ops.Migration(topology="neighborhood", rate=0.2, every=20, replace="uniform")
islands = jaxga.Islands(island, count=8, migration=migration)

generations = 25 if "--quick" in sys.argv else 1200
result = jaxga.minimize(problem, key=0, algorithm=islands, generations=generations)
print(result)
print(f"The exact optimum is {problem.optimum:.5f}.")
