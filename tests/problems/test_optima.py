"""The stated optima against published figures and searches that know nothing of them."""

import jax
import numpy as np
import pytest
from scipy import optimize

from jaxga import problems

pytestmark = pytest.mark.usefixtures("x64")

PUBLISHED = {
    "g01": "-15.000000",
    "g02": "-0.80361910",
    "g03": "-1.000000",
    "g04": "-30665.53867",
    "g05": "5126.4981",
    "g06": "-6961.813876",
    "g07": "24.30620907",
    "g08": "-0.09582504",
    "g09": "680.6300574",
    "g10": "7049.248021",
    "g11": "0.750000",
    "g12": "-1.000000",
    "g13": "0.0539498",
    "welded_beam": "1.724852",
    "pressure_vessel": "5885.3328",
    "tension_spring": "0.01266523",
    "harvest": "-73.237681",
    "push_cart": "-0.154375",
    "double_integrator": "6.0320746",
    "continuous_linear_quadratic": "28355.8995",
    "gaot_wave": "-24.8554",
    "gaot_ripples": "-38.850294",
}


@pytest.mark.parametrize(("name", "figure"), PUBLISHED.items())
def test_optimum_rounds_to_the_known_figure(name, figure):
    decimals = len(figure.split(".")[1])
    assert f"{float(getattr(problems, name)().optimum):.{decimals}f}" == figure


@pytest.mark.parametrize("name", ["welded_beam", "pressure_vessel", "tension_spring"])
def test_scipy_finds_the_same_design(name):
    problem = getattr(problems, name)()
    lower, upper = np.asarray(problem.space.lower), np.asarray(problem.space.upper)
    cost = jax.jit(lambda z: problem.fun(lower + z * (upper - lower)) / problem.optimum)
    slack = jax.jit(lambda z: -problem.ineq(lower + z * (upper - lower)))
    runs = [
        optimize.minimize(
            cost,
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(lower),
            constraints={"type": "ineq", "fun": slack},
            tol=1e-12,
        )
        for start in np.random.default_rng(0).uniform(size=(5, len(lower)))
    ]
    best = min(run.fun for run in runs if np.min(slack(run.x)) > -1e-8)
    assert best == pytest.approx(1, 1e-6)


@pytest.mark.parametrize(
    "name", ["branin", "easom", "goldstein_price", "six_hump_camel", "gaot_wave", "gaot_ripples"]
)
def test_no_point_of_a_fine_grid_is_lower(name):
    problem = getattr(problems, name)()
    axes = np.linspace(np.asarray(problem.space.lower), np.asarray(problem.space.upper), 500).T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    assert np.min(np.asarray(jax.jit(jax.vmap(problem.fun))(grid))) >= float(problem.optimum)


def test_gear_train_by_enumeration():
    products = np.unique(np.outer(np.arange(12, 61), np.arange(12, 61)))
    best = np.min((1 / 6.931 - np.divide.outer(products, products)) ** 2)
    np.testing.assert_allclose(problems.gear_train().optimum, best, rtol=1e-9)


def test_discrete_vessel_by_enumeration():
    # For a given radius the cheapest vessel has the thinnest plates and the shortest cylinder.
    radius = np.linspace(10, 200, 100_000)
    length = np.maximum(1_296_000 / (np.pi * radius**2) - 4 / 3 * radius, 10)
    plates = np.ceil(16 * np.outer(radius, [0.0193, 0.00954])).astype(int)
    problem = problems.pressure_vessel(discrete=True)
    designs = {"sixteenths": plates, "size": np.stack([radius, length], axis=1)}
    best = np.asarray(jax.jit(jax.vmap(problem.fun))(designs))[length <= 200].min()
    assert f"{float(problem.optimum):.3f}" == "6059.714"
    assert 0 <= best - float(problem.optimum) < 0.3


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"])
def test_zdt_front_is_the_undominated_part_of_the_best_candidates(name):
    problem = getattr(problems, name)(2)
    front = np.asarray(problem.front)
    assert (np.diff(front[:, 0]) > 0).all() and (np.diff(front[:, 1]) < 0).all()
    x = np.outer(np.linspace(0, 1, 200_000), [1, 0])
    values = np.asarray(jax.jit(jax.vmap(problem.fun))(x))
    f1, f2 = values[np.argsort(values[:, 0])].T
    np.testing.assert_allclose(front[0, 0], f1[0], atol=1e-7)
    np.testing.assert_allclose(front[-1, 1], f2.min(), atol=1e-6)
    attained = np.interp(front[:, 0], f1, np.minimum.accumulate(f2))
    np.testing.assert_allclose(front[:, 1], attained, atol=1e-4)


@pytest.mark.parametrize("objectives", [2, 5])
@pytest.mark.parametrize(("name", "power", "total"), [("dtlz1", 1, 0.5), ("dtlz2", 2, 1)])
def test_dtlz_front_and_best_candidates_share_a_surface(name, power, total, objectives):
    problem = getattr(problems, name)(objectives=objectives)
    x = np.full((20, problem.space.genes), 0.5)
    x[:, : objectives - 1] = np.random.default_rng(0).uniform(size=(20, objectives - 1))
    front = np.asarray(problem.front)
    points = np.vstack([jax.jit(jax.vmap(problem.fun))(x), front])
    np.testing.assert_allclose(np.sum(points**power, axis=1), total)
    np.testing.assert_allclose(np.max(front**power, axis=0), total)
    assert points.min() >= 0 and 500 < len(np.unique(front, axis=0)) <= 1000
