"""Measure jaxga.refine: against SciPy from the same starts, and on the library's own problems."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.command import at_least
from benchmarks.common.clock import quickest, timed
from benchmarks.common.tables import header, row
from benchmarks.refinement.hock_schittkowski import CASES
from benchmarks.refinement.solvers import batched_solver, reached, scipy_solver, shared_solver
from jaxga import problems, refine

FLOAT64 = True


def add_options(parser):
    parser.add_argument("--starts", type=at_least(1), default=50, help="starts a problem")


def _compare(cases, entrants, starts):
    """A row for each entrant: its name, its precision and its `solve(case, start)`."""
    header("Solver", "Precision", "Reached the optimum", "Median gradients", "Not finite")
    for name, precision, solve in entrants:
        with jax.enable_x64(precision == "float64"):
            runs = [(case, *solve(case, x)) for case in cases for x in case.starts(starts)]
        share = np.mean([reached(case, x, precision) for case, x, _ in runs])
        broken = sum(not np.all(np.isfinite(x)) for _, x, _ in runs)
        row(name, precision, f"{share:.1%}", f"{np.median([run[2] for run in runs]):.0f}", broken)
    print(f"\n{len(cases)} problems, {starts} starts each.")


def _ours(solver, cases):
    solve = shared_solver(solver, cases)
    return [(type(solver).__name__, precision, solve) for precision in ("float64", "float32")]


def constrained(starts):
    """Hock-Schittkowski problems with constraints, against SLSQP."""
    cases = [case for case in CASES.values() if case.constrained]
    ours = _ours(refine.SQP(), cases) + _ours(refine.AugmentedLagrangian(), cases)
    _compare(cases, [("SciPy SLSQP", "float64", scipy_solver("SLSQP")), *ours], starts)


def bounded(starts):
    """Hock-Schittkowski problems with bounds alone, against L-BFGS-B."""
    cases = [case for case in CASES.values() if not case.constrained]
    theirs = ("SciPy L-BFGS-B", "float64", scipy_solver("L-BFGS-B"))
    _compare(cases, [theirs, *_ours(refine.LBFGS(), cases)], starts)


def _seconds(function, *args):
    """The least of three times, after a call that compiles, and the answer."""
    call = functools.partial(function, *args)
    return quickest([call], 3)[0], np.asarray(call())


def throughput():
    """SQP vmapped over 256 starts, against a loop of SLSQP at its looser default tolerance."""
    header("Problem", "SQP solves/s", "SLSQP solves/s", "Ratio", "SQP reached", "SLSQP reached")
    slsqp, ratios = scipy_solver("SLSQP", tight=False), []
    for name in ("hs14", "hs43", "hs65", "hs71", "hs77", "hs100", "hs106"):
        case = CASES[name]
        starts = case.starts(256)
        ours = _seconds(batched_solver(refine.SQP(), case), starts)
        theirs = _seconds(lambda c, xs: [slsqp(c, x)[0] for x in xs], case, starts)
        ratios.append(theirs[0] / ours[0])
        rates = [f"{256 / seconds:,.0f}" for seconds, _ in (ours, theirs)]
        shares = [f"{np.mean([reached(case, x) for x in xs]):.0%}" for _, xs in (ours, theirs)]
        row(name, *rates, f"{ratios[-1]:.1f}", *shares)
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.1f}")


def _from_random_starts(named, starts, tolerance):
    header("Problem", f"Within {tolerance:g}", "Feasible", "Median nfev + njev", "Least error")
    for name, problem in named.items():
        runs = [
            refine.Auto()(problem.fun, x0, problem.space, ineq=problem.ineq, eq=problem.eq)
            for x0 in problem.space.sample(jax.random.key(0), starts)
        ]
        runs = jax.tree.map(lambda *leaves: np.array(leaves), *runs)
        optimum, feasible = float(problem.optimum), runs.violation == 0
        errors = np.where(feasible, np.abs(runs.fun - optimum) / max(1, abs(optimum)), np.inf)
        shares = (f"{np.mean(flags):.0%}" for flags in (errors <= tolerance, feasible))
        row(name, *shares, f"{np.median(runs.nfev + runs.njev):.0f}", f"{errors.min():.0e}")


def cec(starts):
    """g01 to g13, from random starts."""
    names = [f"g{number:02}" for number in range(1, 14)]
    _from_random_starts({name: getattr(problems, name)() for name in names}, starts, 1e-4)


def control(starts):
    """The optimal-control problems, from random starts."""
    named = {
        f"linear-quadratic {k}": problems.linear_quadratic(parameter_set=k) for k in range(1, 11)
    }
    named["harvest"] = problems.harvest(constrained=True)
    named["double integrator"] = problems.double_integrator(constrained=True)
    _from_random_starts(named, starts, 1e-8)


def large():
    """AugmentedLagrangian on the nearest points of 5,000 discs, with one equality among them."""
    header("Precision", "Success", "Relative error", "Steps")
    half = np.random.default_rng(0).normal(size=(2500, 2))
    points = np.vstack([half, half * [1, -1]])
    # By symmetry, the equality's multiplier cancels this shift.
    target = points + np.array([0, 0.3])
    nearest = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)
    for precision in ("float64", "float32"):
        with jax.enable_x64(precision == "float64"):
            result = refine.AugmentedLagrangian()(
                lambda x: jnp.sum((x - target.astype(x.dtype)) ** 2),
                np.zeros_like(target),
                ineq=lambda x: jnp.sum(x**2, axis=1) - 1,
                eq=lambda x: jnp.mean(x[:, 1]),
            )
        error = abs(float(result.fun) / np.sum((nearest - target) ** 2) - 1)
        row(precision, result.success, f"{error:.0e}", result.nit)


def compilation():
    """Seconds for the first call of Auto, on Rosenbrock's function in 20 variables."""
    header("Constraints", "Seconds")
    problem = problems.rosenbrock(20)
    for name, ineq in (("none", None), ("one", lambda x: jnp.sum(x**2) - 10)):
        solve = functools.partial(
            refine.Auto(), problem.fun, np.zeros(20), problem.space, ineq=ineq
        )
        seconds, _ = timed(lambda solve: jax.block_until_ready(solve()), solve)
        row(name, f"{seconds:.2f}")


STUDIES = {
    study.__name__: study
    for study in (constrained, bounded, throughput, cec, control, large, compilation)
}
