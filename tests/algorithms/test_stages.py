"""`Stages`, `Rounded`, and the settings that the default gives the searches inside them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import spaces
from jaxga.algorithms import (
    CMA,
    AbstractAlgorithm,
    Proposal,
    QuasiNewton,
    Rounded,
    Search,
    Sizes,
    Stages,
)
from tests.algorithms.support import drive

bred = []


class Clock(AbstractAlgorithm):
    """Proposes its name and its own generation."""

    name: float

    def sizes(self, space):
        return Sizes(1, 1, 1)

    def begin(self, key, first, context):
        return Search(first)

    def propose(self, key, search, context):
        jax.debug.callback(lambda name: bred.append(int(name)), self.name)
        return Proposal(jnp.array([[self.name, context.generation]], float))

    def accept(self, key, search, plan, children, context):
        return Search(children)


@pytest.mark.slow
def test_each_has_its_stage_and_its_own_clock_and_vmapped_runs_breed_with_one():
    bred.clear()
    runs = jaxga.replicate(
        jnp.sum,
        [(0, 99)] * 2,
        key=0,
        runs=2,
        algorithm=Stages([Clock(1.0), Clock(2.0), Clock(3.0)], [2, 1, 3]),
        generations=9,
        statistics=lambda state: state.members.genomes[0],
    )
    names, clocks = np.asarray(runs.history.statistics[1, 1:]).T.tolist()
    jax.effects_barrier()
    assert names == [1, 1, 2, 3, 3, 3, 1, 1, 2] == bred
    assert clocks == [0, 1, 0, 0, 1, 2, 2, 3, 1]


@pytest.mark.parametrize("generations", [3, [1], [1, 0], [1, 2.5]])
def test_a_bad_schedule_is_named(generations):
    with pytest.raises((TypeError, ValueError), match=r"Stages: .*generations"):
        Stages([CMA(8), CMA(8)], generations)


def test_what_cannot_be_rounded_is_refused():
    with pytest.raises(TypeError, match="permutation"):
        Rounded(CMA(8)).prepare(spaces.Permutation(4))
    with pytest.raises(ValueError, match="Put Memetic around"):
        Rounded(jaxga.Memetic(CMA(8))).prepare(spaces.Integer(0, 4))


def test_rounded_finds_whole_and_real_numbers_that_interact():
    def cost(x, _):
        return (x["n"] + x["r"] - 7.25) ** 2 + 0.1 * (x["n"] - 40) ** 2

    space = {"n": spaces.Integer(-99, 99), "r": (-50, 50)}
    state, _ = jax.jit(lambda: drive(Rounded(CMA(24)), cost, space, 150))()
    assert state.best.x["n"] == 40 and state.best.x["r"] == pytest.approx(-32.75, abs=1e-2)


@pytest.mark.slow
def test_descents_side_by_side_find_more_basins_in_as_many_generations():
    def wells(x, _):
        return jnp.sum(1 - jnp.cos(3 * x) + 0.05 * x**2, axis=1)

    one, many = (
        jax.jit(lambda a=algorithm: drive(a, wells, [(-9, 7)] * 3, 60)[0].best.fun)()
        for algorithm in (QuasiNewton(), QuasiNewton(301, count=30))
    )
    assert many < 1e-4 < one


@pytest.mark.slow
def test_every_other_search_starts_fine():
    def spread(state):
        return state.members.genomes.std(axis=0).max()

    # On a plateau every search ends after one generation.
    call = {"key": 0, "generations": 8, "statistics": spread}
    result = jaxga.minimize(lambda x: 0.0, [(0, 1)] * 2, algorithm=CMA(64, fine=1e-3), **call)
    spreads = result.history.statistics[1:]
    assert spreads[::2].min() > 0.03 and spreads[1::2].max() < 2e-3
