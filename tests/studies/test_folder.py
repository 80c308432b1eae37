"""A study's checkpoint: what is reused, and what is run again."""

import os
import signal

import jax
import numpy as np
import pytest

import jaxga
from jaxga import operators as ops
from jaxga._studies import folder
from jaxga.problems import Problem
from tests.studies.support import FRONT_GA, assert_holds, bowl, study
from tests.support import BOX, GA

AGAIN = "so they are made again"


def stored(path):
    return sum(len(folder.read_archive(file)[0]["runs"]) for file in path.glob("runs-*.npz"))


@pytest.mark.slow
def test_a_larger_study_reuses_the_runs(tmp_path):
    names = {"../a/μ": bowl(1, 5.0), "CON": bowl(2, 7.0)}
    small = study(problems=names, checkpoint=tmp_path / "new")
    large = study(problems=names | {"more": bowl(3, 1.0)}, runs=4, checkpoint=tmp_path / "new")
    assert stored(tmp_path / "new") == 12
    assert_holds(large, small)
    assert_holds(study(problems=names | {"more": bowl(3, 1.0)}, runs=4), large)
    np.testing.assert_array_equal(large.run("GA", "CON")["x"], small.run("GA", "CON")["x"])


@pytest.mark.parametrize(
    "change",
    [
        {"problems": {"one": bowl(1.001, 5.0), "two": bowl(2, 7.5)}},
        {"key": 1},
        pytest.param(
            {"algorithms": {"GA": jaxga.GA(20, mutation=ops.NoMutation())}}, marks=pytest.mark.slow
        ),
        pytest.param({"max_evals": 600}, marks=pytest.mark.slow),
    ],
)
def test_what_changed_is_run_again_and_the_old_runs_stay(change, tmp_path):
    old = study(checkpoint=tmp_path)
    with pytest.warns(UserWarning, match=f"'GA' on 'one'.*{AGAIN}"):
        new = study(checkpoint=tmp_path, **change)
    assert_holds(study(**change), new)
    assert_holds(study(checkpoint=tmp_path), old)
    assert stored(tmp_path) == 12


def test_a_damaged_file_is_passed_over(tmp_path):
    whole = study(checkpoint=tmp_path)
    [file] = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="is damaged"):
        assert_holds(study(checkpoint=tmp_path), whole)


def test_a_full_disk_loses_no_run(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder, "write_archive", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert_holds(study(checkpoint=tmp_path), study())


def test_ctrl_c_waits_for_the_file(tmp_path, monkeypatch):
    write = folder.write_archive
    monkeypatch.setattr(
        folder, "write_archive", lambda *a: (os.kill(os.getpid(), signal.SIGINT), write(*a))
    )
    with pytest.warns(UserWarning, match="Interrupted after 8 of 12"):
        study(runs=6, checkpoint=tmp_path)
    assert stored(tmp_path) == 8


@pytest.mark.slow
def test_the_code_of_an_own_operator_counts(tmp_path):
    def algorithm(step):
        class Nudge(ops.AbstractMutation):
            def __call__(self, key, genomes, context):
                return genomes + step * jax.random.normal(key, genomes.shape)

        return {"GA": jaxga.GA(20, mutation=Nudge())}

    study(algorithm(0.1), checkpoint=tmp_path)
    study(algorithm(0.1), checkpoint=tmp_path)
    assert stored(tmp_path) == 6
    with pytest.warns(UserWarning, match=AGAIN):
        study(algorithm(0.2), checkpoint=tmp_path)


@pytest.mark.slow
def test_another_precision_is_run_again(tmp_path):
    study(checkpoint=tmp_path)
    with jax.enable_x64(), pytest.warns(UserWarning, match=AGAIN):
        assert study(checkpoint=tmp_path).run("GA", "one")["x"].dtype == np.float64


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(), (2,)], ids=["one", "front"])
@pytest.mark.parametrize("where", ["near the winners", "far from them"])
def test_a_black_box_is_evaluated_again(where, shape, tmp_path):
    calls, algorithms = [], {"GA": FRONT_GA if shape else GA}

    def box(change):
        def fun(x):
            calls.append(x)
            value = x @ x + change * ((x @ x < 0.5) == (where == "near the winners"))
            return np.float32([value, value + x[0]] if shape else value)

        return {"box": Problem(jaxga.blackbox(fun, shape=shape), BOX)}

    first = study(algorithms, box(0), checkpoint=tmp_path)
    calls.clear()
    assert_holds(study(algorithms, box(0), checkpoint=tmp_path), first)
    assert 3 + 3 <= len(calls) <= 3 + 3 * 3
    with pytest.warns(UserWarning, match=AGAIN):
        study(algorithms, box(1e-3), checkpoint=tmp_path)
    assert stored(tmp_path) == 6


@pytest.mark.slow
@pytest.mark.parametrize("keyed", [True, False])
def test_noise_is_no_change(keyed, tmp_path):
    draws = np.random.default_rng(0)

    def box(shift):
        def with_key(x, key):
            return np.float32(x @ x + shift + np.random.default_rng(key).normal())

        def without(x):
            return np.float32(x @ x + shift + draws.normal())

        return {"box": Problem(jaxga.blackbox(with_key if keyed else without, noisy=True), BOX)}

    first = study({"GA": GA}, box(0), checkpoint=tmp_path)
    assert_holds(study({"GA": GA}, box(0), checkpoint=tmp_path), first)
    with pytest.warns(UserWarning, match=AGAIN):
        study({"GA": GA}, box(0.01 if keyed else 10), checkpoint=tmp_path)
