"""Our solvers and SciPy's, run from the same starts and judged by the same rule."""

import functools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

# An answer counts if it is this near to feasible and, relatively, to the optimum.
TOLERANCES = {"float64": 1e-6, "float32": 1e-3}


def reached(case, x, precision="float64"):
    """Judge an answer afresh, in NumPy and float64."""
    with np.errstate(all="ignore"):
        cost, ineq, eq = case.measure(np, np.asarray(x, float))
    miss = (cost - case.optimum) / max(1, abs(case.optimum))
    return bool(np.all(np.concatenate([[miss], ineq, np.abs(eq)]) <= TOLERANCES[precision]))


def shared_solver(solver, cases):
    """`solve(case, start)` from one compiled program, which pads the cases to a common size."""
    sizes = [(case.start, *case.measure(np, case.start)[1:]) for case in cases]
    variables, inequalities, equalities = np.max([list(map(len, row)) for row in sizes], axis=0)

    def padded(case, x):
        cost, ineq, eq = case.measure(jnp, x[: case.start.size])
        ineq = jnp.pad(ineq, (0, inequalities - ineq.size), constant_values=-1)
        return cost, ineq, jnp.pad(eq, (0, equalities - eq.size))

    @jax.jit
    def run(index, *vectors):
        branches = [functools.partial(padded, case) for case in cases]
        return _solve(solver, lambda x: jax.lax.switch(index, branches, x), *vectors)

    def solve(case, start):
        vectors = (np.pad(v, (0, variables - v.size)) for v in (start, case.lower, case.upper))
        result = run([each.name for each in cases].index(case.name), *vectors)
        return np.asarray(result.x)[: start.size], int(result.njev)

    return solve


def batched_solver(solver, case):
    """`solve(starts)` for one case, vmapped."""
    measure = functools.partial(case.measure, jnp)
    return jax.jit(jax.vmap(lambda x: _solve(solver, measure, x, case.lower, case.upper).x))


def _solve(solver, measure, start, lower, upper):
    tolerance = 1e-7 if start.dtype == jnp.float64 else 1e-4
    return solver.solve(measure, start, lower, upper, 100_000, eq_tolerance=tolerance, exact=True)


def scipy_solver(method, *, tight=True):
    """`solve(case, start)` by SciPy, with exact derivatives and one evaluation for each point."""
    options = {"SLSQP": {"ftol": 1e-10}, "L-BFGS-B": {"ftol": 1e-15, "gtol": 1e-10}}[method]

    def solve(case, start):
        values = _remember_last(lambda x: case.measure(np, x))
        slopes = _remember_last(lambda x: [np.array(part) for part in _jacobian(case)(x)])
        # SciPy wants its inequalities positive.
        constraints = [
            {
                "type": kind,
                "fun": lambda x, part=part: -values(x)[part],
                "jac": lambda x, part=part: -slopes(x)[part],
            }
            for part, kind in ((1, "ineq"), (2, "eq"))
            if values(start)[part].size
        ]
        with warnings.catch_warnings(action="ignore"):
            result = optimize.minimize(
                lambda x: values(x)[0],
                start,
                jac=lambda x: slopes(x)[0],
                bounds=optimize.Bounds(case.lower, case.upper),
                constraints=constraints,
                method=method,
                options={"maxiter": 1000, **options} if tight else None,
            )
        return result.x, result.njev

    return solve


@functools.cache
def _jacobian(case):
    return jax.jit(jax.jacfwd(functools.partial(case.measure, jnp)))


def _remember_last(function):
    cached = functools.lru_cache(1)(lambda data: function(np.frombuffer(data)))
    return lambda x: cached(x.tobytes())
