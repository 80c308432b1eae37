"""How often `minimize`, with no settings, finds a known optimum."""

import jax
import numpy as np

import jaxga
from jaxga import problems

DIMENSION = 20
# Each with the accuracy asked of it. Float32 resolves Schwefel's optimum, -8380, only to 1e-3.
CLASSICS = {
    "rastrigin": 1e-3,
    "schwefel": 1e-2,
    "griewank": 1e-3,
    "ackley": 1e-3,
    "rosenbrock": 1e-3,
}


def classic(name: str, seed: int) -> problems.Problem:
    """The function with its optimum moved to a random point in the middle 80% of the box."""
    problem = getattr(problems, name)(DIMENSION)
    lower, upper = np.asarray(problem.space.lower), np.asarray(problem.space.upper)
    point = lower + (upper - lower) * np.random.default_rng(seed).uniform(0.1, 0.9, DIMENSION)
    return problems.shifted(problem, point - np.asarray(problem.solution))


def report(name: str, cases: list[problems.Problem], accuracy: float, **settings: object) -> None:
    """Run each case with its own key, and count those that end feasible and within `accuracy`."""
    gaps, spent = [], []
    for seed, problem in enumerate(cases):
        result = jaxga.minimize(problem, key=seed, **settings)
        gaps.append(float(result.fun) - float(problem.optimum) if result.success else np.inf)
        reached = np.asarray(result.history.best) - float(problem.optimum) <= accuracy
        reached &= np.asarray(result.history.violation) == 0
        spent.append(result.history.nfev[np.argmax(reached)] if reached.any() else result.nfev)
    solved = sum(gap <= accuracy for gap in gaps)
    print(
        f"{name:22}{solved:3}/{len(cases)} within {accuracy:7.1e}   worst gap {max(gaps):8.1e}   "
        f"median evaluations {np.median(spent):8,.0f}",
        flush=True,
    )


def classics(runs: int = 10) -> None:
    """Five shifted functions in 20 variables, in float32."""
    for name, accuracy in CLASSICS.items():
        report(name, [classic(name, seed) for seed in range(runs)], accuracy)


@jax.enable_x64()
def corana(runs: int = 10) -> None:
    """Corana's function as the GAOT paper prints it, in float64."""
    for dimension in (2, 4):
        report(f"corana {dimension}", [problems.corana(dimension)] * runs, 1e-6)


@jax.enable_x64()
def constrained(runs: int = 10) -> None:
    """g01 to g13 in float64, with 100,000 evaluations."""
    for number in range(1, 14):
        problem = getattr(problems, f"g{number:02}")()
        accuracy = 1e-4 * max(abs(float(problem.optimum)), 1)
        report(problem.name, [problem] * runs, accuracy, max_evals=100_000)


@jax.enable_x64()
def control(runs: int = 10) -> None:
    """Harvest and the linear-quadratic sets in float64, with 100,000 evaluations."""
    for form, flag in (("penalised", False), ("constrained", True)):
        report(
            f"harvest, {form}", [problems.harvest(constrained=flag)] * runs, 5e-6, max_evals=100_000
        )
    for number in range(1, 11):
        problem = problems.linear_quadratic(parameter_set=number)
        accuracy = 1e-8 * float(problem.optimum)
        report(f"linear-quadratic {number}", [problem] * runs, accuracy, max_evals=100_000)


STUDIES = {study.__name__: study for study in (classics, corana, constrained, control)}
