"""`minimize` with `algorithm` left out. Where polishing is off, the search alone must succeed."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxga
from jaxga import presets, spaces
from tests.algorithms.support import drive
from tests.support import Witness, slow

GENES = 6
ROTATION = stats.ortho_group.rvs(GENES, random_state=0)
OPTIMUM = np.array([3.1, -4.2, 0.7, 4.9, -2.3, 1.6])


def family(x, optimum, matrix, ripple, offset, scale, wall):
    """One function, and so one compiled program, for every case."""
    z = matrix @ (x - optimum)
    value = offset + scale * jnp.sum(z**2 + ripple * jnp.sin(jnp.pi * z) ** 2)
    return jnp.where(x[0] < 3, value + wall, value)


def error(
    key=0, lower=-5.0, upper=5.0, unit=1.0, matrix=None, ripple=0.0, offset=0.0, scale=1.0, wall=0.0
):
    """How far from the optimum the search ends, with each variable measured in its `unit`."""
    unit = np.broadcast_to(unit, GENES)
    matrix = (np.eye(GENES) if matrix is None else matrix) / unit
    space = spaces.Real(lower * unit, upper * unit)
    args = (OPTIMUM * unit, matrix, ripple, offset, scale, wall)
    result = jaxga.minimize(family, space, key=key, args=args, polish=False)
    assert result.success and result.nfev <= 10_000 * GENES
    return np.abs(np.asarray(result.x) / unit - OPTIMUM).max()


@pytest.mark.parametrize(
    "case",
    [
        {"ripple": 20.0},
        slow({"matrix": np.geomspace(1, 1e4, GENES)[:, None] * ROTATION}),
        slow({"ripple": 20.0, "offset": 100.0}),
        slow({"ripple": 20.0, "offset": -100.0, "scale": 1e-2}),
        slow({"ripple": 20.0, "scale": 1e-30}),
        slow({"ripple": 20.0, "unit": np.geomspace(1e-9, 1e9, GENES)}),
        slow({"ripple": 20.0, "wall": np.nan}),
        slow({"ripple": 20.0, "wall": np.inf}),
        slow({"ripple": 20.0, "lower": OPTIMUM}),
        slow(
            {"ripple": 20.0, "lower": np.where(np.arange(GENES) % 2, OPTIMUM, -5), "upper": OPTIMUM}
        ),
        slow({"lower": OPTIMUM, "upper": OPTIMUM}),
    ],
    ids=[
        *("rastrigin", "rotated ellipsoid", "offset", "offset and scale", "tiny scale", "ranges"),
        *("nan", "inf", "in a corner", "some fixed", "all fixed"),
    ],
)
def test_it_finds_the_optimum(x64, case):
    assert max(error(key, **case) for key in range(2)) < 1e-6


@pytest.mark.slow
def test_one_variable_and_a_budget_of_200():
    def bowl(x, centre):
        return (x[0] - centre) ** 2

    for key, centre in enumerate([-4.9, 0.3, 5.0]):
        result = jaxga.minimize(bowl, [(-5, 5)], key=key, args=centre, max_evals=200, polish=False)
        # Random search would expect 0.025.
        assert result.nfev <= 200 and abs(result.x[0] - centre) < 2e-3


def test_budgets_share_few_programs_and_fit_the_first_population():
    budgets = [2, 7, 8, 29, 30, 200, 5000, 50_000, 10**5, 10**7]
    chosen = [presets.default([(0, 1)] * 20, max_evals=budget) for budget in budgets]
    assert len({jax.tree.structure(algorithm) for algorithm in chosen}) == 6
    for budget, algorithm in zip(budgets, chosen, strict=True):
        assert len(jax.eval_shape(lambda a: a.init(0, [(0, 1)] * 20), algorithm)[0]) <= budget


def test_nothing_is_quadratic_in_100_000_weights():
    genes = 100_000
    space = spaces.Real(-1, 1, shape=genes)
    algorithm = presets.default(space, max_evals=2_000_000)
    program = jax.jit(lambda space: drive(algorithm, lambda x, _: x[:, 0], space, 1)).lower(space)
    text = program.as_text()
    assert f"32x{genes}x" in text and f"{genes}x{genes}x" not in text


def test_a_bad_budget_is_named():
    with pytest.raises(ValueError, match="max_evals is 0"):
        presets.default([(0, 1)], max_evals=0)


@pytest.mark.slow
def test_a_small_budget_is_refined_if_it_can_be_and_runs_if_it_cannot():
    def bowl(x, *_):
        return jnp.sum((x - 1) ** 2, axis=-1)

    space = [(-5, 5)] * 3
    algorithm = presets.default(space, max_evals=200, traced=True)
    assert jaxga.minimize(bowl, space, key=0, algorithm=algorithm, generations=1).fun < 1e-8
    for unrefined in (algorithm, jaxga.Portfolio([algorithm, jaxga.GA(10)])):
        state, _ = drive(unrefined, bowl, space, 40)
        assert state.nfev == 410 and state.best.fun < 0.1


@pytest.mark.slow
def test_x0_may_hold_more_points_than_a_generation():
    x0 = np.random.default_rng(0).uniform(-5, 5, (20, 2))
    result = jaxga.minimize(jnp.sum, [(-5, 5)] * 2, key=0, x0=x0, generations=0, polish=False)
    assert result.fun == pytest.approx(x0.sum(axis=1).min())


def rastrigin(x):
    return jnp.sum((x - 1.3) ** 2 + 10 - 10 * jnp.cos(2 * jnp.pi * (x - 1.3)))


@pytest.mark.slow
def test_a_stop_rule_or_the_form_of_the_budget_does_not_change_the_search():
    def history(**limits):
        result = jaxga.minimize(rastrigin, [(-5, 5)] * 3, key=0, polish=False, **limits)
        return np.asarray(result.history.mean)

    whole = history()
    for limits in ({"generations": 90}, {"max_evals": 30_000}, {"stop": jaxga.stop.Stall(30)}):
        part = history(**limits)
        assert len(part) > 30
        np.testing.assert_allclose(part[:30], whole[:30], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("space", [[(-5, 5)] * 3, spaces.Permutation(6)], ids=["real", "ordering"])
def test_a_limit_that_is_not_reached_changes_nothing(space):
    def run(**limits):
        fun = lambda x: rastrigin(x * jnp.arange(1, len(x) + 1) / 7)  # noqa: E731
        result = jaxga.minimize(fun, space, key=0, max_evals=9000, **limits)
        return result.method, int(result.nit), int(result.nfev), int(result.njev)

    assert run() == run(stop=jaxga.stop.Stall(10**6)) == run(generations=10**6)


@pytest.mark.slow
def test_a_run_that_is_cut_short_is_polished():
    result = jaxga.minimize(lambda x: jnp.sum((x - 1) ** 2), [(-5, 5)] * 8, key=0, generations=3)
    assert result.fun < 1e-8 < result.history.best[-1]


@pytest.mark.slow
def test_annealing_cools_within_the_generations():
    places = np.exp(2j * np.pi * np.random.default_rng(0).permutation(30) / 30)
    tour = jaxga.problems.tour(np.stack([places.real, places.imag], axis=1))
    result = jaxga.minimize(tour, key=0, generations=200)
    assert result.method == presets.choose(tour.space, max_evals=10**5).method
    assert result.fun == pytest.approx(60 * np.sin(np.pi / 30), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "settings"),
    [
        ([(-5, 5)] * 10, {"max_evals": 5000}),
        ([(-5, 5)] * 10, {"max_evals": 12_000}),
        ([(-5, 5)] * 40, {"max_evals": 3000}),
        ([(-5, 5)] * 3, {"max_evals": 2000, "ineq": lambda x: x[0]}),
        ([(-5, 5)] * 4, {"max_evals": 4000, "integrality": [True, False] * 2}),
        ([(-5, 5)] * 4, {"max_evals": 9000, "parallel": 64}),
    ],
)
def test_the_budget_is_spent(space, settings):
    witness = Witness(rastrigin)
    ineq = settings.get("ineq") and jax.vmap(settings["ineq"])
    result = jaxga.minimize(witness, space, key=0, batched=True, **settings | {"ineq": ineq})
    assert 0.97 <= (result.nfev + result.njev) / settings["max_evals"] <= 1
    assert result.nfev == len(points := witness.points()) and np.abs(points).max() <= 5
    assert result.fun == pytest.approx(float(rastrigin(result.x)), abs=1e-4)


@pytest.mark.parametrize(
    ("space", "flags", "words"),
    [
        ([(0, 1)] * 9, {}, "Stages of CMA, coordinate search, differential evolution and quasi"),
        ({"a": (0, 1), "b": (0, 1)}, {"parallel": 512}, "the variables are real"),
        ([(0, 1)] * 9, {"noisy": True}, "noisy"),
        ([(0, 1)] * 200, {"noisy": True}, "evolution strategy"),
        ([(0, 1)] * 9, {"several_objectives": True}, "front"),
        (spaces.Permutation(9), {}, "Annealing"),
        (spaces.Permutation(9), {"open_ended": True}, "GA"),
        ({"n": spaces.Integer(0, 9), "c": spaces.Binary(2)}, {}, "GA with differential"),
        ({"x": (0, 1), "n": spaces.Integer(0, 9), "c": spaces.Choice([2, 7])}, {}, "rounded"),
        (spaces.Integer(0, 9), {"parallel": 512}, "rounded"),
    ],
)
def test_the_choice_is_explained(space, flags, words):
    choice = presets.choose(space, max_evals=10**5, **flags)
    assert words in choice.method and ", since " in choice.method
    assert repr(choice.algorithm) == repr(presets.default(space, max_evals=10**5, **flags))


@pytest.mark.slow
def test_the_result_says_which_row_was_taken(tmp_path):
    space, path = spaces.Permutation(5), tmp_path / "run"
    for _ in range(2):
        result = jaxga.minimize(lambda x: x[0], space, key=0, max_evals=200, checkpoint=path)
        assert result.method == presets.choose(space, max_evals=200).method


@pytest.mark.slow
def test_a_large_budget_compiles_the_objective_twice_and_never_its_gradient():
    search = jax.jit(lambda: jaxga.minimize(lambda x: jnp.cbrt(x).sum(), [(1, 2)] * 6, key=0).fun)
    text = search.lower().as_text()
    assert text.count("stablehlo.cbrt") <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "noise"),
    [
        (spaces.Integer(0, 30, shape=3), lambda key, mean: mean * jax.random.exponential(key)),
        # The luckiest draws are far from the best mean.
        (spaces.Real(0, 30, shape=3), lambda key, mean: mean + (mean - 7) * jax.random.normal(key)),
    ],
    ids=["exponential", "wider where worse"],
)
def test_under_noise_the_answer_has_the_best_mean(space, noise):
    def mean(x):
        return 10 + 0.05 * jnp.sum((x - jnp.array([14, 5, 9])) ** 2)

    call = {"key": 0, "runs": 12, "max_evals": 20_000, "with_key": True}
    runs = jaxga.replicate(lambda x, key: noise(key, mean(x)), space, **call)
    assert np.median(jax.vmap(mean)(runs.x)) < 10.7
