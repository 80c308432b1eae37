"""The code of docs/how-to/own-algorithms.md, which uses only public names, gives true results."""

import contextlib
import re
import types
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxga

PAGE = Path(__file__).parents[2] / "docs/how-to/own-algorithms.md"
CODE = "\n".join(re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    names = {"__name__": "__main__"}
    with contextlib.chdir(tmp_path_factory.mktemp("page")):
        exec(compile(CODE, PAGE.name, "exec"), names)
    return types.SimpleNamespace(**names)


def assert_same_run(one, other):
    parts = (jax.tree.leaves((run.x, run.history, run.population)) for run in (one, other))
    for found, wanted in zip(*parts, strict=True):
        np.testing.assert_array_equal(found, wanted)


def watched(fun):
    """`fun` as a black box, and the list of the points that it is given."""
    points = []

    def record(x):
        points.extend(x)
        return fun(x).astype(np.float32)

    return jaxga.blackbox(record, batched=True), points


def test_the_page_uses_no_private_name():
    assert not re.search(r"\b_\w", CODE)


@pytest.mark.parametrize("name", ["alone", "islands", "study", "resumed"])
@pytest.mark.slow
def test_the_optimum_is_found(page, name):
    result = getattr(page, name)
    assert np.abs(np.asarray(result.x) - np.array([0.5, -0.5])).max() < 1e-3
    assert np.all(result.nfev == (80 if name == "islands" else 20) * 101)


@pytest.mark.slow
def test_a_resumed_swarm_is_the_unbroken_one(page):
    assert_same_run(page.resumed, page.alone)


@pytest.mark.slow
def test_a_swarm_restarts_and_resumes_in_a_portfolio(page, tmp_path):
    algorithm = jaxga.Portfolio([jaxga.Restarts(page.swarm, patience=5), page.ParticleSwarm()])

    def run(generations, **settings):
        return jaxga.minimize(
            page.valley, page.box, key=0, algorithm=algorithm, generations=generations, **settings
        )

    unbroken = run(300)
    run(130, checkpoint=tmp_path / "run.npz")
    assert_same_run(run(300, checkpoint=tmp_path / "run.npz"), unbroken)
    np.testing.assert_allclose(unbroken.x, [0.5, -0.5], atol=1e-3)
    # A swarm's members only ever improve, so a mean that leaps up is a restart.
    assert np.diff(unbroken.history.mean).max() > 1


@pytest.mark.slow
def test_no_particle_is_evaluated_outside_the_box(page):
    fun, points = watched(lambda x: np.sum((x - 3) ** 2, axis=-1))
    result = jaxga.minimize(fun, page.box, key=0, algorithm=page.swarm, generations=30)
    assert len(points) == result.nfev
    assert np.abs(points).max() == 2
    np.testing.assert_array_equal(result.x, [2, 2])


@pytest.mark.slow
def test_a_ga_evaluates_no_point_outside_the_disc(page):
    fun, points = watched(lambda z: np.abs(z - (3 + 4j)))
    result = jaxga.minimize(fun, page.Disc(2.0), key=0, algorithm=jaxga.GA(20), generations=60)
    assert len(points) == result.nfev
    assert np.abs(points).max() <= 2 + 1e-5
    assert abs(result.x - (1.2 + 1.6j)) < 0.05
