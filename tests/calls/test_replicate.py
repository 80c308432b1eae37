import inspect
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import Status
from tests.support import CALL, assert_same, command, pick, replicate, run

KEYS = jax.random.split(jax.random.key(0), 8)


def assert_alike(runs, index, alone):
    """XLA may round a batched program differently, which over a few generations stays small."""
    one = pick(runs, index)
    assert_same(*((each.nit, each.nfev, each.status) for each in (one, alone)))
    np.testing.assert_allclose(one.state.members.genomes, alone.population.x, atol=1e-4)
    np.testing.assert_allclose(one.history.mean[: one.nit + 1], alone.history.mean, rtol=1e-3)


def until(target=0.05):
    return {"stop": jaxga.stop.Target(target)}


def test_it_takes_every_argument_of_minimize():
    own = inspect.signature(jaxga.replicate).parameters
    for name, parameter in inspect.signature(jaxga.minimize).parameters.items():
        assert own[name] == parameter


def test_each_run_is_the_run_of_its_key():
    runs = replicate(**until())
    assert len(set(runs.nit.tolist())) > 1
    for index in range(4):
        assert_alike(runs, index, run(key=KEYS[index], **until()))


def test_batches_and_the_kind_of_key_change_nothing(capsys):
    runs = replicate(runs=7, batch_size=4, progress=True, **until())
    assert "7/7" in capsys.readouterr().err
    assert runs.fun.shape == (7,)
    for key in (0, jax.random.key(0), jax.random.PRNGKey(0)):
        assert_same(pick(runs, slice(4)), replicate(key=key, **until()))
    assert_alike(runs, 6, run(key=KEYS[6], **until()))


def test_little_memory_makes_batches_and_too_little_an_error(monkeypatch):
    def note(plan, mesh, keys, resume):
        raise LookupError(len(keys))

    monkeypatch.setattr(jaxga._calls.runs, "_together", note)
    with pytest.raises(LookupError, match=r"^100$"):
        replicate(runs=100)
    with pytest.raises(LookupError, match=r"^\d$"):
        replicate(runs=100, memory_limit=2e6)
    with pytest.raises(ValueError, match="runs: keeping 10,000 results"):
        replicate(runs=10_000, memory_limit=2e6)


@pytest.mark.slow
def test_runs_that_need_python_go_one_by_one(tmp_path):
    seen = []
    first = replicate(checkpoint=tmp_path, generations=2, **until())
    runs = replicate(checkpoint=tmp_path, callback=seen.append, **until())
    assert len(seen) == (runs.nit - first.nit).sum() > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"run-{i}.npz" for i in range(4)]
    assert runs.history.best.shape == (4, runs.nit.max() + 1)
    np.testing.assert_array_equal(runs.history.best[:, -1], runs.fun)
    for index in range(4):
        assert_alike(runs, index, run(key=KEYS[index], **until()))


@pytest.mark.slow
def test_ctrl_c_gives_the_finished_runs():
    def interrupt(state):
        seen.append(state)
        if len(seen) == 70:
            raise KeyboardInterrupt

    seen = []
    with pytest.warns(UserWarning, match="after 2 of 4 runs"):
        runs = replicate(callback=interrupt)
    assert runs.status.tolist() == [Status.GENERATIONS] * 2


@pytest.mark.slow
def test_maximises_dict_genomes_and_resumes():
    def hill(x):
        return 3 - jnp.sum(x["a"] ** 2) - x["n"]

    space = {"a": CALL["space"], "n": jaxga.spaces.Integer(1, 5)}
    # Mutation alone compiles sooner.
    ga = jaxga.GA(20, crossover=jaxga.operators.NoCrossover())
    call = {"key": 0, "runs": 3, "maximize": True, "algorithm": ga}
    first = jaxga.replicate(hill, space, generations=5, **call)
    runs = jaxga.replicate(hill, space, generations=60, resume=first.state, **call)
    np.testing.assert_array_equal(runs.history.best[:, :6], first.history.best)
    np.testing.assert_allclose(runs.fun, 2, atol=0.05)
    assert runs.x["n"].tolist() == [1, 1, 1]
    assert runs.nit.tolist() == [60, 60, 60]


@pytest.mark.slow
def test_a_mesh_shares_the_runs():
    done = subprocess.run(command("calls/on_mesh.py"), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ({"runs": 0}, "runs is 0"),
        ({"batch_size": 2.5}, "batch_size is 2.5"),
        ({"mesh": 4}, "mesh is 4"),
        ({"maximize": "no"}, "maximize is 'no'"),
        ({"generation": 4}, r"replicate\(\) got an unexpected keyword argument 'generation'"),
    ],
)
def test_mistakes_are_named(argument, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replicate(**argument)


@pytest.mark.slow
def test_runs_in_turn_keep_keys_in_aux():
    def fun(x):
        return jaxga.Evaluation(x.sum(), aux=jax.random.key(7))

    ga = jaxga.GA(4, crossover=jaxga.operators.NoCrossover())
    call = {"key": 0, "algorithm": ga, "generations": 0, "stop": jaxga.stop.Time(1e9)}
    runs = jaxga.replicate(fun, [(0, 1)], runs=2, **call)
    assert (runs.aux == jax.random.key(7)).tolist() == [True, True]
