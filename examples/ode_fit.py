"""Fit a predator-prey model to noisy counts, with SciPy's integrator as a black box.

Writes ode_fit.png. Pass --quick for a small run.
"""

import sys

import jax
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import jaxga

jax.config.update("jax_enable_x64", True)  # SciPy computes in float64.

quick = "--quick" in sys.argv
TRUE_RATES = {"birth": 1.1, "predation": 0.4, "growth": 0.1, "death": 0.4}


def simulate(rates, times):
    def slopes(_, counts):
        prey, predators = counts
        return [
            prey * (rates["birth"] - rates["predation"] * predators),
            predators * (rates["growth"] * prey - rates["death"]),
        ]

    solution = solve_ivp(slopes, times[[0, -1]], [10, 5], "LSODA", times, rtol=1e-8, atol=1e-10)
    if not solution.success or solution.y.min() <= 0:
        raise ArithmeticError("The integration failed, or a species died out.")
    return solution.y


def misfit(rates, times, counts):
    return np.mean(np.log(simulate(rates, times) / counts) ** 2)


times = np.linspace(0, 20, 41)
counts = simulate(TRUE_RATES, times) * np.random.default_rng(0).lognormal(0, 0.1, (2, len(times)))

result = jaxga.minimize(
    jaxga.blackbox(misfit, on_error="worst"),
    jaxga.spaces.Real(0.05, 2, like=TRUE_RATES, log=True),
    key=0,
    args=(times, counts),
    algorithm=jaxga.GA(population=10) if quick else None,
    max_evals=50 if quick else 4000,
    progress=True,
)

print(result)
print(f"The true rates, {TRUE_RATES}, have the misfit {misfit(TRUE_RATES, times, counts):.6f}.")

figure, ax = plt.subplots(layout="constrained")
smooth = np.linspace(0, times[-1], 400)
fitted = simulate(jax.tree.map(float, result.x), smooth)
for name, seen, curve in zip(["prey", "predators"], counts, fitted, strict=True):
    (line,) = ax.plot(smooth, curve, label=name)
    ax.plot(times, seen, ".", color=line.get_color())
ax.set(xlabel="time", ylabel="count")
ax.legend()
figure.savefig("ode_fit.png")
