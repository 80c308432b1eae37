"""The shortest round trip through 50 random cities. Writes tour.png."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import jaxga

quick = "--quick" in sys.argv
cities = np.random.default_rng(0).random((12 if quick else 50, 2))

result = jaxga.minimize(jaxga.problems.tour(cities), key=0, max_evals=2_000 if quick else 500_000)
print(result)

figure, (route, progress) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
route.plot(*cities[np.append(result.x, result.x[0])].T, "o-")
route.set(title=f"Length {result.fun:.3f}", aspect="equal")
jaxga.plot.convergence(result, ax=progress)
figure.savefig("tour.png")
