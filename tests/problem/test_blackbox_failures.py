"""Black boxes that fail, travel or are slow."""

import os
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga._tracing import host
from tests.tracing.support import CALL, run


@pytest.mark.slow
def test_the_first_exception_is_shown_if_every_call_fails():
    typo = jaxga.blackbox(lambda x: np.summ(x), on_error="worst")
    with pytest.warns(UserWarning, match=r"(?s)first 20 calls.*Traceback.*'summ'") as caught:
        assert not run(typo).success
    assert len(caught) == 1


@pytest.mark.slow
def test_an_exception_surfaces_under_vmap_and_jit_too():
    calls = []

    def fragile(x):
        calls.append(x)
        return np.float32(1 / (len(calls) - 50))

    def search(key):
        return run(jaxga.blackbox(fragile), key=key, generations=9).x

    with pytest.raises(ZeroDivisionError):
        jax.vmap(search)(jnp.arange(2))
    assert len(calls) == 50
    calls.clear()
    jitted = jax.jit(search)
    with pytest.raises(Exception, match="ZeroDivisionError"):
        jitted(0).block_until_ready()
    assert np.isfinite(jitted(0)).all()


@pytest.mark.slow
def test_a_black_box_that_was_pickled_is_counted_exactly(tmp_path):
    (tmp_path / "counted.py").write_text(
        "import numpy as np\ncalls = []\n"
        "def cost(x):\n    calls.append(x)\n    return np.float32(x @ x)\n"
    )
    program = """
import pickle, sys, counted, jaxga
box, call = pickle.load(sys.stdin.buffer)
runs = jaxga.replicate(box, runs=4, stop=jaxga.stop.Target(0.01), **call)
assert len(set(runs.nit.tolist())) > 1 and runs.nfev.sum() == len(counted.calls)
"""
    sys.path.insert(0, str(tmp_path))
    try:
        sent = pickle.dumps((jaxga.blackbox(__import__("counted").cost), CALL))
    finally:
        sys.path.pop(0)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    subprocess.run([sys.executable, "-c", program], input=sent, env=environment, check=True)


@pytest.mark.slow
def test_a_slow_black_box_with_no_budget_is_announced(monkeypatch):
    class Clock:
        now = 0.0

        def perf_counter(self):
            return self.now

    def slow(x):
        clock.now += 1
        return np.float32(0)

    monkeypatch.setattr(host, "time", clock := Clock())
    with pytest.raises(
        UserWarning, match=r"20,000 times, which will take about 5:33:20.*max_evals"
    ):
        run(jaxga.blackbox(slow), generations=None)
    assert clock.now == 20
    assert run(jaxga.blackbox(slow), generations=1).nit == 1
