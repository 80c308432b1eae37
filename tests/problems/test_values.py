"""Values against the original MATLAB toolboxes, pymoo, and formulas as they are usually printed."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

from jaxga import problems

pytestmark = pytest.mark.usefixtures("x64")

# One random point each. pymoo orders and signs constraints in its own way, so inequalities are
# sorted and equalities are sorted by size. It gives g11's equality as an inequality.
PYMOO = json.loads(Path(__file__).with_name("pymoo_values.json").read_text())


@pytest.mark.parametrize("name", PYMOO)
def test_values_of_pymoo(name):
    problem, expected = getattr(problems, name)(), PYMOO[name]
    evaluate = jax.jit(lambda p, x: [f(x) if f else [] for f in (p.fun, p.ineq, p.eq)])
    fun, ineq, eq = evaluate(problem, np.array(expected["x"]))
    np.testing.assert_allclose(np.ravel(fun), expected["fun"], rtol=1e-10)
    np.testing.assert_allclose(np.sort(ineq), expected["ineq"], rtol=1e-10)
    np.testing.assert_allclose(np.sort(np.abs(eq)), expected["eq"], rtol=1e-10)


def test_ackley():
    x = np.array([0.3, -17.2, 4.9])
    rms, waves = np.sqrt(np.mean(x**2)), np.mean(np.cos(2 * np.pi * x))
    expected = 20 + np.e - 20 * np.exp(-0.2 * rms) - np.exp(waves)
    assert jax.jit(problems.ackley().fun)(x) == pytest.approx(expected, 1e-13)


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ([0.21, 0.01], 3.375e-3),  # The lowest pocket.
        ([-0.21, 0.39], 0.15 * (0.15**2 + 1000 * 0.35**2)),
        ([0.01, -0.02], 0.4001),  # No pocket at the origin.
        ([0.21, 0.1], 10.0441),  # Only one variable is near the grid.
        ([0.1] + [0.0] * 9, 5.4e-4),  # Where annealing ends in Table III of the GAOT paper.
    ],
)
def test_corana_as_printed(x, expected):
    assert jax.jit(problems.corana().fun)(np.array(x)) == pytest.approx(expected, 1e-12)


def test_welded_beam():
    h, length, t, b = x = np.array([0.4, 5.0, 7.0, 0.3])
    radius = np.sqrt(length**2 / 4 + ((h + t) / 2) ** 2)
    inertia = 2 * np.sqrt(2) * h * length * (length**2 / 12 + ((h + t) / 2) ** 2)
    first, second = 6000 / (np.sqrt(2) * h * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(first**2 + first * second * length / radius + second**2)
    buckling = 4.013 * 30e6 * np.sqrt(t**2 * b**6 / 36) / 196 * (1 - t / 28 * np.sqrt(30 / 48))
    material = 0.10471 * h**2 + 0.04811 * t * b * (14 + length)
    expected = [shear - 13_600, 504_000 / (b * t**2) - 30_000, h - b, material - 5, 0.125 - h]
    expected += [2.1952 / (t**3 * b) - 0.25, 6000 - buckling]
    limits = np.asarray(jax.jit(problems.welded_beam().ineq)(x))
    np.testing.assert_allclose(limits * [13_600, 30_000, 1, 5, 1, 0.25, 6000], expected)


def test_tours():
    corners = np.array([[0, 0], [3, 0], [3, 4], [0, 4]])
    length = jax.jit(lambda cities, order: problems.tour(cities).fun(order))
    assert length(corners, np.array([0, 1, 2, 3])) == 14
    assert length(corners, np.array([0, 2, 1, 3])) == 18
    one_way = problems.tour(distances=[[0, 1, 10], [20, 0, 2], [4, 40, 0]])
    assert one_way.space.genes == 3
    lengths = jax.jit(jax.vmap(one_way.fun))(np.array([[0, 1, 2], [2, 1, 0]]))
    np.testing.assert_array_equal(lengths, [7, 70])


@pytest.mark.parametrize("dtype", [bool, "int8"])
def test_knapsacks(dtype):
    evaluate = jax.jit(lambda p: (p.fun(x := np.array([1, 0, 1], dtype)), p.ineq(x)))
    cost, overload = evaluate(problems.knapsack([500, 7, 0.5], [200, 3, 100], 250))
    assert (cost, overload.tolist()) == (-500.5, [50])
    _, overload = evaluate(problems.knapsack([5, 7, 1], [[2, 3, 4], [1, 1, 1]], [5, 3]))
    assert overload.tolist() == [1, -1]
