"""One contract for every algorithm, wrapper, space and local search: ours, and the manual's."""

import inspect

import jax
import numpy as np
import pytest

import jaxga
from jaxga import GA, Memetic, algorithms, refine, spaces
from jaxga import operators as ops
from jaxga._xla.fusion import as_accelerator
from tests.extend.manual import page

BOX, TOUR = spaces.Real([-2, 0], [2, 3]), spaces.Permutation(6)
ROADS = np.random.default_rng(0).random((6, 6))
SMALL = GA(8, crossover=ops.NoCrossover(), replacement=ops.BestOfAll())
FEWER = page.WithoutRepeats(SMALL)


def case(algorithm, space=BOX, polish=False):
    return {"algorithm": algorithm, "space": space, "polish": polish}


OURS = {
    "GA": case(GA(8)),
    "Basins": case(algorithms.Basins(2)),
    "CMA": case(algorithms.CMA(8)),
    "CoordinateSearch": case(algorithms.CoordinateSearch(8)),
    "DifferentialEvolution": case(algorithms.DifferentialEvolution(16, offspring=8)),
    "EvolutionStrategy": case(algorithms.EvolutionStrategy(8)),
    "QuasiNewton": case(algorithms.QuasiNewton(8)),
    "Surrogate": case(algorithms.Surrogate(2)),
    "Annealing": case(
        algorithms.Annealing(generations=9), TOUR, algorithms.Annealing(generations=3)
    ),
    "Memetic": case(Memetic(SMALL, refine.LBFGS(2), every=4)),
    "TourSearch": case(SMALL, TOUR, refine.TourSearch(ROADS, kicks=1)),
    # Each wrapper hands on the mask of an algorithm that proposes fewer.
    "Islands": case(jaxga.Islands(FEWER, 2)),
    "Restarts": case(jaxga.Restarts(FEWER, patience=2)),
    "Noisy": case(jaxga.Noisy(FEWER)),
    "Portfolio": case(jaxga.Portfolio([FEWER, SMALL])),
    "Alternation": case(algorithms.Alternation([SMALL, FEWER])),
    "Ensemble": case(algorithms.Ensemble([SMALL, FEWER])),
    "Stages": case(algorithms.Stages([SMALL, FEWER], [2, 1])),
    "Rounded": case(
        algorithms.Rounded(algorithms.CMA(8, fine=0.01)), spaces.Integer(0, 9, shape=3)
    ),
}
THEIRS = {
    "ParticleSwarm": case(page.ParticleSwarm(8)),
    "WithoutRepeats": case(FEWER),
    "Disc": case(SMALL, page.Disc(2.0)),
    "RandomSteps": case(
        Memetic(SMALL, page.RandomSteps(3), count=2, every=4), BOX, page.RandomSteps(5)
    ),
}
CASES = OURS | THEIRS
QUICK = {
    ("WithoutRepeats", True),
    ("RandomSteps", False),
    ("ParticleSwarm", False),
}


def cost(x):
    """Least at the edge of each space."""
    return np.float32(np.sum(np.abs(np.ravel(x) - 4) * (1 + np.arange(np.size(x)))))


def test_every_algorithm_has_a_case():
    kinds = {name: getattr(algorithms, name) for name in algorithms.__all__}
    ours = {name for name, kind in kinds.items() if hasattr(kind, "propose")}
    # It needs features and returns rows, so tests/calls/test_illuminate.py holds it to these.
    ours.remove("MAPElites")
    assert {
        name for name in ours - {"AbstractWrapper"} if not inspect.isabstract(kinds[name])
    } <= set(OURS)


@pytest.mark.parametrize(
    ("name", "accelerator"),
    [
        pytest.param(name, each, marks=() if (name, each) in QUICK else pytest.mark.slow)
        for name in CASES
        for each in (False, True)
    ],
)
def test_the_guarantees_hold(name, accelerator, tmp_path):
    points, settings = [], CASES[name]
    # As noisy, no point is remembered, so that every call is the algorithm's own.
    box = jaxga.blackbox(lambda x: points.append(x) or cost(x), noisy=True)

    def run(generations, **more):
        return jaxga.minimize(box, **{"key": 0, "generations": generations} | settings | more)

    with as_accelerator(accelerator):
        whole = run(12)
        seen = np.array(points)
        run(5, checkpoint=tmp_path / "run")
        continued = run(12, checkpoint=tmp_path / "run")
        many = jax.eval_shape(jax.vmap(lambda key: run(12, key=key)), np.arange(3))

    assert whole.nfev == len(seen) == continued.nfev - 1
    assert settings["space"].contains(seen)
    assert whole.fun == pytest.approx(cost(np.asarray(whole.x)), rel=1e-6)
    assert name == "Noisy" or whole.fun == min(map(cost, seen))
    assert whole.history.mean.min() < whole.history.mean[0]
    jax.tree.map(np.testing.assert_array_equal, *((r.x, r.history) for r in (whole, continued)))
    assert many.history.best.shape == (3, 13)
