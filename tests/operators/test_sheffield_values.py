"""The native operators give what the Sheffield toolbox gave in Octave, row order included."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

from jaxga import operators as ops

CASES = json.loads(Path(__file__).with_name("sheffield_values.json").read_text())

pytestmark = pytest.mark.usefixtures("x64")


def cases(function):
    chosen = [case for case in CASES if case["function"] == function]
    values = [pytest.param(case["args"], case["expected"], id=case["note"]) for case in chosen]
    return pytest.mark.parametrize(("args", "expected"), values)


@jax.jit
def weigh(fitness, costs):
    return jax.vmap(fitness)(costs).ravel()


@jax.jit
def reinsert(replacement, parents, children):
    def one(parents, children):
        populations = ops.Population(*parents), ops.Population(*children)
        return replacement(jax.random.key(0), *populations, ops.Context([(0, 1)]))

    return jax.vmap(one)(parents, children)


@cases("ranking")
def test_ranking(args, expected):
    costs, option, groups = (*args, *(2, 1)[len(args) - 1 :])
    option = np.atleast_1d(option)
    if len(option) > 2:
        fitness = ops.CustomRanking(option[::-1])
    else:
        fitness = (ops.NonlinearRanking if option[1:].any() else ops.LinearRanking)(option[0])
    found = weigh(fitness, np.array(costs, float).reshape(groups, -1))
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


@cases("scaling")
def test_scaling(args, expected):
    values = np.array(args[0], float)
    found = np.asarray(weigh(ops.LinearScaling(*args[1:]), -values[None])) * values.mean()
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


@cases("reins")
def test_reinsertion(args, expected):
    genomes, offspring, groups, option, costs, offspring_costs = args

    def grouped(*arrays):
        return [np.stack(np.split(np.array(array, float), groups)) for array in arrays]

    replacement = ops.Reinsertion(*np.atleast_1d(option)[1:])
    found = reinsert(replacement, grouped(genomes, costs), grouped(offspring, offspring_costs))
    np.testing.assert_array_equal(np.concatenate(np.asarray(found.genomes)), expected[0])
    np.testing.assert_array_equal(np.ravel(found.cost), expected[1])
