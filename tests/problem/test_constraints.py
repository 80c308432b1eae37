import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxga
from tests.support import BOX, GA, sphere


def search(fun, space, **arguments):
    return jaxga.minimize(fun, space, key=0, algorithm=GA, generations=60, **arguments)


@pytest.mark.slow
def test_a_nan_objective_outside_the_feasible_region():
    result = search(lambda x: jnp.sqrt(x[0]), [(-1, 1)], ineq=lambda x: 0.25 - x[0], polish=True)
    assert result.success
    assert 0.25 <= result.x[0] <= 0.25 + 1e-5


@pytest.mark.slow
def test_an_infeasible_problem_gives_the_least_violating_point():
    result = search(lambda x: 7 - x.sum(), [(0, 2)] * 2, ineq=lambda x: x.sum() + 1, polish=True)
    assert (result.success, result.status) == (False, jaxga.Status.INFEASIBLE)
    assert "No feasible point" in result.message
    assert result.violation == pytest.approx(1, abs=1e-4)
    assert result.fun == pytest.approx(7, abs=1e-4)


@pytest.mark.slow
def test_an_equality_holds_to_its_tolerance(x64):
    def fun(x):
        return (x[0] - 1) ** 2 + x[1] ** 2

    def diagonal(x):
        return x[0] - x[1]

    for tolerance in (1e-4, 1e-9):
        result = search(fun, BOX, eq=diagonal, eq_tolerance=tolerance, polish=True)
        assert result.success
        assert abs(diagonal(result.x)) <= tolerance
        np.testing.assert_allclose(result.x, 0.5, atol=max(tolerance, 1e-6))


@pytest.mark.slow
def test_scipy_constraints_give_scipys_answer(x64):
    def fun(x):
        return ((x - np.array([0.9, 0.6, -0.2, 0.4])) ** 2).sum()

    constraints = [
        optimize.LinearConstraint([[1, 1, 1, 1], [1, -1, 0, 0]], [1, -np.inf], [1, 0.1]),
        optimize.NonlinearConstraint(lambda x: x[2:] ** 2, 0.01, 4),
        {"type": "ineq", "fun": lambda x, least: x[3] - least, "args": (0.2,)},
    ]
    bounds = [(0, 1)] * 4
    with pytest.warns(optimize.OptimizeWarning, match="same element of the constraint list"):
        expected = optimize.minimize(fun, np.full(4, 0.25), bounds=bounds, constraints=constraints)
    result = search(fun, bounds, constraints=constraints, polish=True)
    assert result.success
    assert abs(result.x.sum() - 1) <= 1e-4
    np.testing.assert_allclose(result.x, expected.x, atol=1e-3)


def test_scipys_bounds_are_a_constraint_too():
    (limits,) = jaxga.Objective(sphere, constraints=optimize.Bounds([0, 2], [1, 2])).constraints
    ineq, eq = limits(jnp.array([4.0, 7.0]))
    assert (ineq.tolist(), eq.tolist()) == ([-4, 3], [5])


def test_repair_is_evaluated_and_stored():
    result = search(lambda x: sphere(x, 1.0), [(0.01, 1)] * 3, repair=lambda x: x / x.sum())
    np.testing.assert_allclose(result.population.x.sum(axis=1), 1, atol=0.02)
    np.testing.assert_allclose(result.x, 1 / 3, atol=0.02)
    fresh = jax.vmap(sphere, (0, None))(result.population.x, 1.0)
    np.testing.assert_allclose(result.population.fun, fresh, rtol=1e-5)
