"""The adapters give what the original toolboxes gave in Octave, and refuse what they refused."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

from jaxga.toolboxes import gaot, sheffield

CASES = json.loads(Path(__file__).with_name("original_values.json").read_text())


def numbers(value):
    """JSON has only words for the numbers that are not finite."""
    if isinstance(value, list):
        return [numbers(item) for item in value]
    return float(value) if isinstance(value, str) else value


def call(name, args):
    function = getattr(sheffield, name, None) or getattr(gaot, name)
    if name == "reins":
        return function(0, *args)
    if name in ("gademo1eval1", "gaMichEval"):
        return function(*args, [0])[1]
    return function(*args)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['function']}: {case.get('note')}")
def test_case(case, x64):
    name, args = case["function"], numbers(case["args"])
    if case.get("raises"):
        with pytest.raises(ValueError, match=f"^{name}: "):
            call(name, args)
        return
    expected = numbers(case["expected"])
    parts = expected if name == "reins" else [expected]
    for found, wanted in zip(jax.tree.leaves(call(name, args)), parts, strict=True):
        assert found.shape == np.shape(wanted)
        np.testing.assert_allclose(found, wanted, rtol=1e-12, atol=1e-13)
