"""`Alternation`, and the searches that take turns in the default."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxga
from jaxga import GA, spaces
from jaxga.algorithms import Alternation, DifferentialEvolution, QuasiNewton
from tests.algorithms.support import drive

BOX = spaces.Real(-5, 5, shape=4)


def marking(mark):
    """A GA whose children all hold `mark`, which tells whose turn it was."""
    return GA(4, mutation=lambda key, genomes, context: jnp.full_like(genomes, mark))


@pytest.mark.slow
@pytest.mark.parametrize(("gainer", "expected"), [(None, 0.75), (1, 30 / 31), (2, 3 / 13)])
def test_generations_follow_the_shares_and_a_gain_counts_as_a_tenth(gainer, expected):
    def fun(x, generation):
        return jnp.where(x[:, 0] == (gainer or 0), -generation, 1.0)

    algorithm = Alternation([marking(1), marking(2)], shares=[3, 1])
    _, tried = drive(algorithm, fun, BOX, 400)
    assert np.mean(tried[:, 0, 0] == 1) == pytest.approx(expected, abs=0.01)


def rosenbrock(x, *_):
    return jnp.sum(100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2, axis=-1)


def test_quasi_newton_takes_about_as_many_steps_as_scipy(x64):
    start = np.array([-1.2, 1, 0.5, 2])
    steps = optimize.minimize(optimize.rosen, start, jac=optimize.rosen_der, tol=1e-8).nfev
    result = jaxga.minimize(
        rosenbrock, BOX, key=0, x0=start, algorithm=QuasiNewton(), generations=2 * steps
    )
    assert result.fun < 1e-12


@pytest.mark.slow
def test_quasi_newton_fits_rates_that_lie_in_a_corner_of_their_range(x64):
    times = np.geomspace(0.01, 100, 40)

    def decay(p):
        return p[0] * jnp.exp(-p[1] * times) + p[2] * jnp.exp(-p[3] * times)

    data = decay(np.array([2, 0.05, 5, 3]))
    result = jaxga.minimize(
        lambda p: jnp.sum((decay(p) - data) ** 2),
        [(0, 100), (0, 1000)] * 2,
        key=0,
        algorithm=QuasiNewton(),
        generations=2000,
    )
    np.testing.assert_allclose(np.sort(result.x), [0.05, 2, 3, 5], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [QuasiNewton(), DifferentialEvolution(40, offspring=10)])
def test_an_optimum_on_a_bound_beside_failures_is_reached_from_inside(algorithm):
    def fun(x, _):
        return jnp.where(x[:, 0] < -2, jnp.nan, jnp.sum((x - jnp.array([[0, 7, 1, -9]])) ** 2, 1))

    state, tried = drive(algorithm, fun, BOX, 600)
    assert np.all(np.abs(tried) <= 5)
    np.testing.assert_allclose(state.best.x, [0, 5, 1, -5], atol=1e-2)


def test_differential_evolution_converges_as_its_generations_run_out(x64):
    def rastrigin(x, _):
        return jnp.sum((x - 1) ** 2 + 20 * jnp.sin(jnp.pi * (x - 1)) ** 2, axis=1)

    algorithm = DifferentialEvolution(160, offspring=20, generations=1000)
    state, tried = drive(algorithm, rastrigin, spaces.Real(-5, 5, shape=6), 1000)
    assert state.best.fun < 1e-8
    assert tried[50].std(axis=0).min() > 0.5


@pytest.mark.slow
def test_lenience_closes_in_on_a_curved_equality(x64):
    def gap(key):
        result = jaxga.minimize(
            jnp.sum,
            BOX,
            key=key,
            eq=lambda x: x @ x - 4,
            algorithm=DifferentialEvolution(80, offspring=10, generations=2000, lenience=0.2),
            generations=2000,
        )
        return jnp.where(result.success, result.fun + 4, jnp.inf)

    assert jax.vmap(gap)(jax.random.split(jax.random.key(0), 8)).max() < 1e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Alternation([GA(4), GA(4)], shares=[1, 0]), "shares is .* positive"),
        (lambda: Alternation([GA(4), GA(4)], shares=[1]), "one share to each of the 2"),
        (lambda: Alternation([GA(4), GA(6)]), "Alternation"),
        (lambda: DifferentialEvolution(50, offspring=20), "multiple of offspring"),
        (lambda: QuasiNewton(6), "4 variables need 10"),
    ],
)
def test_a_wrong_setting_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make().init(0, BOX)
