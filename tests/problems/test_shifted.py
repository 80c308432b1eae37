import jax
import numpy as np
import pytest

from jaxga import problems

pytestmark = pytest.mark.usefixtures("x64")

costs = jax.jit(lambda problem, x: jax.vmap(lambda x: problem.fun(x))(x))


def test_a_function_with_no_lower_value_anywhere_is_shifted_as_it_is():
    plain, offset = problems.rastrigin(2), np.array([3.0, -2.5])
    moved = problems.shifted(problems.shifted(plain, offset - 1), 1)
    x = np.random.default_rng(0).uniform(-5.12, 5.12, (50, 2))
    np.testing.assert_allclose(costs(moved, x), costs(plain, x - offset))
    np.testing.assert_array_equal(moved.solution, offset)
    np.testing.assert_array_equal(moved.space.upper, plain.space.upper)


@pytest.mark.parametrize("offset", [-900.0, -300.0, 70.0])
def test_schwefel_gains_no_lower_value(offset):
    plain = problems.schwefel(1)
    moved = problems.shifted(plain, offset)
    x = np.linspace(-500, 500, 10_001)[:, None]
    values, naive = np.asarray(costs(moved, x)), np.asarray(costs(plain, x - offset))
    assert naive.min() < plain.optimum == moved.optimum <= values.min()
    np.testing.assert_allclose(x[values.argmin()], moved.solution, atol=0.1)
    inside = np.abs(x[:, 0] - offset) <= 500
    np.testing.assert_allclose(values[inside], naive[inside])


def test_constraints_move_and_a_solution_on_a_bound_stays_the_only_one():
    plain = problems.Problem(
        lambda x: x[0] + x[1] ** 0.5,
        [(0, 1)] * 2,
        ineq=lambda x: 0.25 - x[:1],
        optimum=0.25,
        solution=[0.25, 0.0],
    )
    moved = problems.shifted(plain, 0.5)
    x = np.array([[0.75, 0.5], [0.75, 0.0], [0.5, 0.75]])
    np.testing.assert_allclose(costs(moved, x), [0.25, 0.5, 0.5])
    np.testing.assert_allclose(jax.jit(jax.vmap(moved.ineq))(x), [[0], [0], [0.25]])


def test_nothing_is_claimed_without_a_solution():
    assert problems.shifted(problems.zdt1(2), 0.1).front is None
    unsolved = problems.Problem(lambda x: x[0], [(0, 1)], optimum=0)
    assert problems.shifted(unsolved, -0.5).optimum is None


def test_offsets_may_be_traced():
    def cost_at_origin(offset):
        return problems.shifted(problems.sphere(2), offset).fun(np.zeros(2))

    np.testing.assert_allclose(jax.jit(jax.vmap(cost_at_origin))(np.array([1.0, 2.0])), [2, 8])
