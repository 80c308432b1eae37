"""The control problems against step-by-step simulation and the conditions for a minimum."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize

from jaxga import problems

pytestmark = pytest.mark.usefixtures("x64")

GUIDE = [16180.3399, 109160.7978, 10009990.0200, 37015.6212, 287569.3725]
GUIDE += [16180.3399, 16180.3399, 10000.5000, 431004.0987, 10000.9999]

value_and_grad = jax.jit(lambda problem, u: jax.value_and_grad(lambda u: problem.fun(u))(u))


def assert_minimum(problem):
    """The cost is convex, so it is enough that no move within the bounds leads downhill."""
    u, lower, upper = map(np.asarray, (problem.solution, problem.space.lower, problem.space.upper))
    value, gradient = map(np.asarray, value_and_grad(problem, u))
    np.testing.assert_allclose(value, problem.optimum, rtol=1e-12)
    np.testing.assert_allclose(np.clip(u - gradient, lower, upper), u, atol=1e-6)


def simulate(slope, start, u):
    """The states at the control times, integrating one linear piece of the control at a time."""
    times, states = np.linspace(0, 1, len(u)), [start]
    for span in np.column_stack([times[:-1], times[1:]]):
        step = integrate.solve_ivp(
            lambda t, x: slope(x, np.interp(t, times, u)), span, states[-1], rtol=1e-12, atol=1e-12
        )
        states.append(step.y[:, -1])
    return np.array(states), np.trapezoid(u**2, times)


@pytest.mark.parametrize("number", range(1, 11))
def test_linear_quadratic_sets(number):
    problem = problems.linear_quadratic(parameter_set=number)
    assert_minimum(problem)
    if number == 9:  # The guide's solution breaks the bounds.
        assert float(problem.optimum) > GUIDE[8] + 1
        u = np.asarray(problem.solution)
        hessian = np.asarray(jax.jit(jax.hessian(lambda u: problem.fun(u)))(u))
        free = u - np.linalg.solve(hessian, value_and_grad(problem, u)[1])
        assert value_and_grad(problem, free)[0] == pytest.approx(GUIDE[8], abs=1e-4)
    else:
        assert problem.optimum == pytest.approx(GUIDE[number - 1], abs=1e-4)


@pytest.mark.parametrize("steps", [2, 7])
@pytest.mark.parametrize("name", ["linear_quadratic", "continuous_linear_quadratic", "push_cart"])
def test_optimum_in_other_dimensions(name, steps):
    assert_minimum(getattr(problems, name)(steps))


def test_continuous_linear_quadratic_is_integrated_exactly():
    u = np.random.default_rng(0).uniform(-600, 0, 7)
    x, effort = simulate(lambda x, u: x + u, [100.0], u)
    value, _ = value_and_grad(problems.continuous_linear_quadratic(7), u)
    assert value == pytest.approx(20 * x[-1, 0] ** 2 + 2 * np.mean(x**2) + effort, 1e-10)


def test_double_integrator_is_integrated_exactly():
    u = np.random.default_rng(0).uniform(-15, 15, 7)
    x, effort = simulate(lambda x, u: [u, x[0]], [0.0, -1.0], u)
    penalised, exact = problems.double_integrator(), problems.double_integrator(constrained=True)
    values = jax.jit(lambda u: (penalised.fun(u), exact.fun(u), *exact.eq(u)))(u)
    expected = [effort / 2 + 12 * np.abs(x[-1]).sum(), effort / 2, *x[-1]]
    np.testing.assert_allclose(values, expected, rtol=1e-9)


@pytest.mark.parametrize("steps", [2, 20])
def test_double_integrator_optimum_equals_its_dual(steps):
    exact = problems.double_integrator(steps, constrained=True)
    derivatives = jax.jit(lambda u: (jax.hessian(exact.fun)(u), jax.jacobian(exact.eq)(u)))
    hessian, jacobian = map(np.asarray, derivatives(np.zeros(steps)))
    gram = jacobian @ np.linalg.solve(hessian, jacobian.T)
    for problem, price in [(exact, np.inf), (problems.double_integrator(steps), 12)]:
        dual = optimize.minimize(
            lambda y: (y @ gram @ y / 2 + y[1], gram @ y + [0, 1]),
            np.zeros(2),
            jac=True,
            bounds=[(-price, price)] * 2,
            tol=1e-14,
        )
        assert problem.optimum == pytest.approx(-dual.fun, 1e-10)


# The penalty is too weak at 12 steps, and the bounds bind at 1 and at 50.
@pytest.mark.parametrize("steps", [1, 12, 20, 50])
@pytest.mark.parametrize("constrained", [False, True])
def test_harvest_optimum_equals_its_dual(steps, constrained):
    def stock_change(u):
        stock = 100.0
        for taken in u:
            stock = 1.1 * stock - taken
        return stock - 100

    def negated_dual(price):
        u = np.minimum((2 * price * 1.1 ** np.arange(steps)[::-1]) ** -2.0, 10 * steps)
        return np.sqrt(u).sum() + price * stock_change(u)

    problem = problems.harvest(steps, constrained=constrained)
    penalty = 1.0 if constrained else 0.4 / steps**0.6
    dual = optimize.minimize_scalar(negated_dual, bounds=(0, penalty), options={"xatol": 1e-12})
    u = np.asarray(problem.solution)
    assert u.max() <= 10 * steps
    assert problem.optimum == pytest.approx(-dual.fun, 1e-9)
    assert problem.optimum == pytest.approx(penalty * abs(stock_change(u)) - np.sqrt(u).sum(), 1e-9)
