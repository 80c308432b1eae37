"""The classic presets. scripts/reproduce has the long comparisons."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxga
from benchmarks.reproduction.runs import original, ours
from jaxga import presets, problems
from jaxga.spaces import Binary, Coded, Integer, Real

BOX = Real(-1, 1, shape=3)


@pytest.mark.slow
def test_the_simple_ga_is_like_the_original():
    space = Coded(-512, 512, shape=20, bits=20, gray=True)
    runs = ours(problems.sphere(20), presets.sheffield_sga(), 20, space, generations=300)
    assert np.all(runs.evaluations == 10_840)
    assert stats.mannwhitneyu(runs.best, original("simple").best).pvalue > 1e-3


@pytest.mark.slow
def test_the_islands_solve_the_harvest_problem():
    result = jaxga.minimize(
        problems.harvest(), key=0, algorithm=presets.sheffield_mpga(), generations=1200
    )
    assert result.nfev == 153_760
    # Ten of the original's standard deviations above its mean.
    assert result.fun < -73.23697 + 10 * 0.00036


def test_the_float_ga_solves_corana():
    problem, target = problems.corana(2, form="gaot"), jaxga.stop.Target(1e-6)
    result = jaxga.minimize(
        problem, key=0, algorithm=presets.gaot_float(), generations=2000, stop=target
    )
    assert result.fun <= 1e-6
    assert result.nfev == 80 + 38 * result.nit


@pytest.mark.parametrize(
    ("algorithm", "space", "members", "children"),
    [
        (presets.sheffield_sga(10, generation_gap=0), Binary(1), 10, 2),
        (presets.sheffield_sga(10, generation_gap=0.25), Integer(0, [1, 4, 9]), 10, 3),
        (presets.sheffield_sga(10, generation_gap=1.5, mutation_gene_rate=0.1), Binary(3), 10, 15),
        (presets.gaot_float(2), Real([0], [1]), 2, 38),
        (presets.gaot_binary(), Binary(3), 80, 80),
        (presets.myga(), Binary(3), 100, 99),
        (presets.umga(), BOX, 100, 98),
        (presets.umga(5, elitist=False, best_of_family=False), BOX, 5, 5),
    ],
)
@pytest.mark.slow
def test_sizes(algorithm, space, members, children):
    def generation():
        x, state = algorithm.init(0, space)
        x, state = algorithm.ask(algorithm.tell(state, x[:, 0]))
        return x, algorithm.tell(state, x[:, 0]).population.x

    assert [len(x) for x in jax.eval_shape(generation)] == [children, members]


def test_umga_drifts_all_six_settings():
    def settings(drift, speed):
        ga = presets.umga(drift=drift, drift_speed=speed)
        names = ("rate", "gene_rate", "eta")
        return [getattr(each, name)(30) for each in (ga.crossover, ga.mutation) for name in names]

    gone = 0.4 * (1 - np.exp(-0.02 * 30))
    expected = np.array([0.9, 0.5, 5, 0.2, 0.5, 50]) * (1 + gone * np.array([-1, -1, 1] * 2))
    np.testing.assert_allclose(jax.jit(settings)(0.4, 0.02), expected, rtol=1e-6)


@pytest.mark.slow
def test_umga_meets_a_constraint_and_keeps_two_of_its_best():
    result = jaxga.minimize(
        lambda x: x @ x,
        BOX,
        ineq=lambda x: 1.5 - x.sum(),
        key=0,
        algorithm=presets.umga(),
        generations=100,
    )
    assert result.success and 0.75 - 1e-6 <= result.fun < 0.78
    assert np.sum(result.population.fun == result.history.best[-2]) >= 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: presets.sheffield_sga(generation_gap=-1), "generation_gap is -1"),
        (lambda: presets.sheffield_mpga("20"), "population is '20'"),
        (lambda: presets.myga(1), "population is 1"),
        (lambda: presets.umga(3), "population is 3"),
        (lambda: presets.umga(drift=2), "drift is 2"),
        (lambda: presets.umga(mutation_eta=abs), "mutation_eta is abs. Pass a number"),
        (lambda: presets.umga(crossover_rate=1.5), "rate is 1.5"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
