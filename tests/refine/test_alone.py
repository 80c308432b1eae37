"""Calling a refiner: arguments, transformations and the choice of derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.optimize import Bounds

from jaxga import refine
from jaxga.spaces import Integer, Real
from tests.support import compilations


def distance(x, centre=1.0):
    return jnp.sum((x - centre) ** 2)


def test_spellings_of_the_bounds_and_new_values_share_one_program():
    spellings = [
        [(None, 0.1), (0, None)],
        zip((-np.inf, 0), (0.1, np.inf), strict=True),
        np.array([[-np.inf, 0.1], [0, np.inf]]),
        Bounds([-np.inf, 0], [0.1, np.inf]),
    ]
    for index, bounds in enumerate(spellings):
        centre = 1 + index
        solver = refine.Auto(iterations=50 + index)
        with compilations() as compiled:
            result = solver(distance, [0, 0], bounds, args=(centre,), max_evals=99 + index)
        assert not (index and compiled)
        np.testing.assert_allclose(result.x, [0.1, centre], rtol=1e-3)
        assert float(result.x[0]) <= 0.1


def test_a_pytree_in_a_space_with_a_log_scale_keeps_its_precision(x64):
    x0 = {"rate": 1.0, "weights": np.zeros((2, 2))}
    space = Real(
        {"rate": 1e-9, "weights": -1.0},
        {"rate": 1e3, "weights": 0.5},
        like=x0,
        log={"rate": True, "weights": False},
        dtype=jnp.float32,
    )

    def cost(x):
        return (jnp.log10(x["rate"]) + 6) ** 2 + distance(x["weights"], np.ones((2, 2)))

    result = refine.LBFGS()(cost, x0, space)
    assert result.x["rate"] == pytest.approx(1e-6, rel=1e-2)
    np.testing.assert_array_equal(result.x["weights"], np.full((2, 2), 0.5))
    assert (result.x["rate"].dtype, result.fun.dtype) == (np.float32, np.float64)


@pytest.mark.slow
def test_under_vmap_one_bad_problem_spoils_no_other():
    def solve(centre, limit):
        return refine.SQP()(
            distance, jnp.zeros(2), [(-5, limit)] * 2, args=(centre,), eq=lambda x, _: x[0] - x[1]
        )

    result = jax.jit(jax.vmap(solve))(np.array([1, np.nan, -2, 4]), np.array([5, 5, 5, 3.0]))
    np.testing.assert_allclose(result.x[:, 0], [1, 0, -2, 3], atol=1e-3)
    assert result.success.tolist() == [True, False, True, True]


def test_a_while_loop_falls_back_to_forward_mode():
    def looped(x):
        halved = jax.lax.while_loop(lambda c: c[0] < 3, lambda c: (c[0] + 1, c[1] / 2), (0, x))[1]
        return distance(halved)

    result = refine.LBFGS()(looped, np.zeros(300))
    np.testing.assert_allclose(result.x, 8, rtol=1e-4)
    assert 0 < result.njev < result.nfev < 300


def test_a_callback_falls_back_to_finite_differences(x64):
    calls = []

    def simulate(x):
        calls.append(x)
        return np.sum(np.square(np.asarray(x) - 1), dtype=np.float32)

    def cost(x):
        return jax.pure_callback(simulate, jax.ShapeDtypeStruct((), np.float32), x)

    result = refine.Auto()(cost, np.zeros(2), ineq=lambda x: x[0] + x[1] - 1)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-3)
    assert (result.nfev, result.njev, result.success) == (len(calls), 0, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [0, 2]}, "x0 is .* outside the bounds"),
        ({"x0": [0, 2], "bounds": Real(0, 1, shape=2)}, "x0 is .* outside the bounds"),
        ({"x0": [0, np.nan]}, "x0 is nan for variable 1"),
        ({"x0": []}, "x0 is"),
        ({"x0": [0, 1j]}, "x0 is .* real numbers"),
        ({"x0": [0, 0, 0]}, "x0 has 3 variables"),
        ({"bounds": Real(0, 1, shape=3)}, "x0 has shapes"),
        ({"bounds": [(0, 1), (1, 0)]}, "bounds: lower bound 1 is above"),
        ({"bounds": [(0, 1), (np.nan, 0)]}, "bounds: lower bound is NaN"),
        ({"bounds": (0, 1)}, r"\(low, high\) pairs"),
        ({"bounds": Integer([0, 0], [1, 1])}, "or a Real"),
        ({"fun": lambda x: x}, r"fun returned shape \(2,\)"),
        ({"fun": lambda x: np.sin(x).sum()}, "jaxga.blackbox"),
        ({"fun": lambda x: (x[0], x)}, r"fun returned shape \(3,\)"),
        ({"fun": lambda x: None}, "fun returned None"),
        ({"fun": lambda x: 1j * x[0]}, "fun returned .* one real number"),
        ({"ineq": lambda x: x[0] <= 0.5}, "ineq returned .* at most 0"),
        ({"eq": lambda x: None}, "eq returned None"),
        ({"ineq": lambda x: {"sum": x.sum(), "each": x}}, "there are 3 inequalities"),
        ({"ineq": 0}, "ineq is 0"),
        ({"ineq": lambda x: x}, "LBFGS handles only bounds"),
        ({"max_evals": -1}, "max_evals is -1"),
        ({"eq_tolerance": -1}, "eq_tolerance is -1"),
        ({"eq_tolerance": None}, "eq_tolerance is None"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        refine.LBFGS()(**{"fun": distance, "x0": [0, 0], "bounds": [(0, 1)] * 2, **changes})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: refine.SQP()(distance, np.zeros(501)), "at most 500 variables"),
        (lambda: refine.SQP(iterations=0), "iterations is 0"),
        (lambda: refine.Auto(derivatives="central"), "derivatives is 'central'"),
        (lambda: refine.Projected(optax.adam), "optimizer is"),
        (lambda: refine.Projected(optax.lbfgs())(distance, [0.0]), "line search"),
        (lambda: refine.Projected(optax.sgd(0.1))(distance, [0.0], eq=jnp.sum), "only bounds"),
    ],
)
def test_bad_solvers_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
