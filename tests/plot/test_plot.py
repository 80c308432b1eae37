import dataclasses

import numpy as np
import optax
import pytest
from matplotlib.figure import Figure

import jaxga
from jaxga import operators as ops
from jaxga import plot
from tests.support import BOX, replicate, run, sphere

STOP = jaxga.stop.Target(0.05)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def drawn(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_convergence_of_one_run(ax):
    history = (result := run()).history
    assert plot.convergence(result, against="evaluations", optimum=-1, ax=ax) is ax
    np.testing.assert_allclose(drawn(ax)["best"], [history.nfev, history.best + 1])
    np.testing.assert_allclose(drawn(ax)["mean"], [history.nfev, history.mean + 1])
    assert ax.get_yscale() == "linear"
    assert plot.convergence(result, label="raw", ax=ax).get_yscale() == "log"


@pytest.mark.slow
@pytest.mark.parametrize("against", ["generations", "evaluations"])
def test_bands_over_runs(ax, against):
    runs = replicate(runs=7, batch_size=4, stop=STOP)
    plot.convergence(runs, against=against, label="GA", ax=ax)
    best = np.asarray(runs.history.best)[:, : runs.nit.max() + 1]
    np.testing.assert_array_equal(drawn(ax)["GA"][1], np.median(best, axis=0))
    outer = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (outer.min(), outer.max()) == (best.min(), best.max())


def dots(ax):
    return [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"]


@pytest.mark.slow
def test_the_polish_is_drawn_for_one_run_and_for_many(ax):
    plot.convergence(run(), ax=ax)
    assert not dots(ax)
    runs = dataclasses.replace(
        runs := replicate(), fun=np.float32([3e-9, 0, 1e-9, 1e-9]), nfev=runs.nfev + 7
    )
    plot.convergence(runs, against="evaluations", ax=ax)
    np.testing.assert_allclose(dots(ax), [[runs.nfev[0], 1e-9]])
    np.testing.assert_allclose(ax.collections[-1].get_segments()[0][:, 1], [0, 3e-9])
    assert ax.get_yscale() == "log"
    plot.convergence(runs[1], ax=ax)
    np.testing.assert_array_equal(dots(ax)[1], [30, 0])
    assert ax.get_ylim()[0] <= 0


@pytest.mark.slow
def test_islands(ax):
    algorithm = jaxga.Islands(jaxga.GA(4, crossover=ops.NoCrossover()), 3)
    result = run(algorithm=algorithm, statistics=plot.island_bests)
    curves = np.array([values for _, values in drawn(plot.islands(result, ax=ax)).values()])
    np.testing.assert_array_equal(curves[:, -1], result.state.members.cost.min(axis=1))
    np.testing.assert_array_equal(curves.min(axis=0), result.history.best)


def test_rates(ax):
    mutation = ops.GaussianMutation(scale=optax.linear_schedule(1.0, 0.0, 4))
    ga = jaxga.GA(crossover=ops.SBX(rate=lambda generation: 0.5), mutation=mutation, selection=max)
    lines = drawn(plot.rates(jaxga.Islands(ga), 4, ax=ax))
    assert {name: values.tolist() for name, (_, values) in lines.items()} == {
        "SBX.rate": [0.5] * 5,
        "GaussianMutation.scale": [1, 0.75, 0.5, 0.25, 0],
    }


def test_landscape(ax):
    result = run()
    problem = jaxga.problems.Problem(
        lambda x: (x[0] - 3) ** 2 + x[1] ** 2, BOX, ineq=lambda x: x[0] - 4
    )
    plot.landscape(problem, result, variables=(1, 0), resolution=41, ax=ax)
    shades, hatching, members, best = ax.collections
    assert shades.get_paths()[0].contains_point((0, 3))
    assert not shades.get_paths()[0].contains_point((3, 0))
    assert hatching.get_paths()[0].vertices[:, 1].min() == pytest.approx(4, abs=0.25)
    np.testing.assert_array_equal(members.get_offsets(), result.population.x[:, ::-1])
    np.testing.assert_array_equal(best.get_offsets()[0], result.x[::-1])


def test_trajectory(ax):
    states, names = [[0, 9], [3, 9], [4, 9]], np.array(["level", "speed"])
    plot.trajectory([3, 1], states, duration=1, reference=[2, 2], names=names, ax=ax)
    np.testing.assert_array_equal(drawn(ax)["control"], [[0, 0.5, 1], [3, 1, 1]])
    np.testing.assert_array_equal(drawn(ax.figure.axes[1])["level"], [[0, 0.5, 1], [0, 3, 4]])
    plot.trajectory(run(), hold=False, ax=ax)
    np.testing.assert_array_equal(drawn(ax)["control"], [[0, 1], run().x])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.convergence([1, 2]), "result is a list"),
        (lambda: plot.convergence(run(), against="time"), "against is 'time'"),
        (lambda: plot.islands(run()), "island_bests"),
        (lambda: plot.islands(replicate(stop=STOP)), "holds runs"),
        (lambda: plot.rates(jaxga.GA(), 10), "no schedule"),
        (lambda: plot.landscape(sphere, run(), variables=(0, 2)), r"variables is \(0, 2\)"),
        (lambda: plot.landscape(sphere, run(), variables=1), "variables is 1"),
        (lambda: plot.landscape(lambda x: x, run(), resolution=2), r"fun returned shape \(2,\)"),
        (lambda: plot.trajectory(np.ones((2, 2, 2))), "controls has shape"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
