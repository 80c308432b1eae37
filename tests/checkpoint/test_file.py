import io
import json
import os
import random
import signal
import subprocess
import time

import jax
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as orbax
import pytest

import jaxga
from jaxga import operators as ops
from jaxga._checkpoint.description import describe
from jaxga.spaces import Real
from tests.checkpoint import killable
from tests.support import BOX, assert_same, command, run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new folder" / "run"


@pytest.fixture
def written(path):
    run(generations=7, checkpoint=path)
    return path


def with_header(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].item())
    header |= {name: change(header[name]) for name, change in changes.items()}
    file = io.BytesIO()
    np.savez(file, **arrays | {"header": json.dumps(header)})
    return file.getvalue()


def test_a_larger_budget_continues_the_run(written):
    seen = []
    result = run(checkpoint=written, callback=lambda state: seen.append(int(state.generation)))
    assert seen == list(range(8, 31))
    assert_same(result, run())
    assert_same(run(checkpoint=written, callback=pytest.fail), result)
    assert list(written.parent.iterdir()) == [written]


def test_an_exception_leaves_the_last_generation_on_file(path):
    with pytest.raises(ZeroDivisionError):
        run(checkpoint=path, callback=lambda state: 0 / (int(state.generation) - 9))
    with np.load(path) as archive:
        assert archive["generation"] == 9


def test_a_failed_write_keeps_the_old_file(written, monkeypatch):
    def disk_full(file, **arrays):
        file.write(b"PK")
        raise OSError("No space left on device")

    before = written.read_bytes()
    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises(OSError, match="No space"):
        run(checkpoint=written)
    assert written.read_bytes() == before
    assert list(written.parent.iterdir()) == [written]


def test_a_second_writer_of_the_path_does_not_disturb_the_first(written, monkeypatch):
    def overtaken(file, **arrays):
        monkeypatch.undo()
        run(generations=9, checkpoint=written)
        np.savez(file, **arrays)

    monkeypatch.setattr(np, "savez", overtaken)
    run(generations=8, checkpoint=written)
    assert list(written.parent.iterdir()) == [written]
    assert_same(run(checkpoint=written), run())


def test_only_its_own_old_leftovers_are_cleared_away(tmp_path):
    old, others, recent = (
        tmp_path / f".{name}.{digit * 32}.partial"
        for name, digit in [("run[1]", "a"), ("run1", "a"), ("run[1]", "b")]
    )
    for leftover, age in [(old, 3600), (others, 3600), (recent, 5)]:
        leftover.touch()
        os.utime(leftover, (time.time() - age,) * 2)
    run(checkpoint=tmp_path / "run[1]")
    assert set(tmp_path.iterdir()) == {others, recent, tmp_path / "run[1]"}


@pytest.mark.slow
def test_a_killed_run_ends_bit_for_bit_as_the_unbroken_one(path):
    moment = random.Random(0)
    fatal = moment.randrange(20, 60)
    with subprocess.Popen(
        command("checkpoint/killable.py", path), stdout=subprocess.PIPE
    ) as process:
        next(line for line in process.stdout if int(line) == fatal)
        time.sleep(moment.uniform(0, 0.02))
        process.kill()
    assert process.returncode == -signal.SIGKILL
    seen = []
    result = killable.run(checkpoint=path, callback=lambda state: seen.append(state.generation))
    assert seen[0] >= fatal
    assert_same(result, killable.run())


def test_settings_that_one_side_lacks_do_not_matter(written):
    def of_another_release(settings):
        del settings["algorithm.crossover.gene_rate"]
        return settings | {"algorithm.mutation.option": 3}

    written.write_bytes(with_header(written, algorithm=of_another_release))
    assert_same(run(checkpoint=written), run())


def test_topologies_keep_the_names_that_files_hold():
    topologies = ["ring", "neighborhood", "complete", np.ones((2, 2))]
    names = [describe(ops.Migration(each), "it")["it.topology"] for each in topologies]
    assert names == ["Ring", "Neighborhood", "Complete", "Adjacency"]


def flipped(path):
    with np.load(path) as archive:
        genes = archive["population/genomes"].tobytes()
    return path.read_bytes().replace(genes, genes[::-1])


def other_archive(path):
    file = io.BytesIO()
    np.savez(file, weights=np.ones(3))
    return file.getvalue()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.read_bytes()[:-40], "truncated"),
        (lambda path: b"", "truncated"),
        (flipped, "damaged"),
        (lambda path: b"My notes", "not a checkpoint"),
        (other_archive, "not a checkpoint"),
        (lambda path: with_header(path, version=lambda _: 4), "format 4.*Upgrade"),
        (lambda path: with_header(path, precision=lambda _: "float64"), "written in float64"),
        (lambda path: with_header(path, maximize=lambda _: True), "written by maximize"),
    ],
)
def test_a_spoilt_file_is_refused_and_untouched(written, spoil, message):
    written.write_bytes(contents := spoil(written))
    with pytest.raises(ValueError, match=f"checkpoint: .*{message}"):
        run(checkpoint=written)
    assert written.read_bytes() == contents


def with_slots(**slots):
    return jaxga.GA(20, selection=ops.Tournament(4), **slots)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithm": jaxga.GA(30)}, "algorithm.population is 20 there and 30 here"),
        ({"algorithm": with_slots(crossover=ops.SBX(eta=2))}, "crossover.eta is 15"),
        ({"algorithm": with_slots(mutation=ops.GaussianMutation())}, "GaussianMutation here"),
        ({"algorithm": None}, "another algorithm"),
        ({"space": [(-5, 5), (-5, 6)]}, "another space: upper"),
        ({"space": BOX * 2}, r"another space.*\[20, 2\] there"),
        ({"space": jaxga.spaces.Integer(-5, 5, shape=2)}, "Real there and Integer here"),
        ({"key": 1}, "another key"),
        ({"statistics": lambda state: state.nfev}, "lacks the array history/statistics"),
    ],
)
def test_another_run_is_refused_and_the_file_untouched(written, change, message):
    before = written.read_bytes()
    with pytest.raises(ValueError, match=f"checkpoint: .*{message}"):
        run(checkpoint=written, **change)
    assert written.read_bytes() == before


@pytest.mark.slow
def test_the_default_algorithm_survives_a_larger_budget(path):
    def fun(x):
        aux = {"half": x["b"].astype(jnp.bfloat16), "key": jax.random.key(1)}
        return jaxga.Evaluation(jnp.sum(x["a"] ** 2) + x["b"], aux=aux)

    space = Real(-1, 1, like={"a": np.zeros(2), "b": 0.0})
    call = {"key": 0, "polish": False, "statistics": lambda state: {"x": state.best.x}}
    first = jaxga.minimize(fun, space, max_evals=200, checkpoint=path, **call)
    second = jaxga.minimize(fun, space, max_evals=5000, checkpoint=path, **call)
    resumed = jaxga.minimize(fun, max_evals=5000, resume=first.state, **call)
    assert second.population.fun.shape == first.population.fun.shape
    assert second.nfev > 4900
    assert_same(*((r.x, r.history, r.population.aux["half"]) for r in (second, resumed)))
    assert second.aux["key"] == jax.random.key(1)


def test_orbax_can_keep_the_state(tmp_path):
    state = run(generations=7).state
    with orbax.StandardCheckpointer() as checkpointer:
        checkpointer.save(tmp_path / "state", state)
        checkpointer.wait_until_finished()
        restored = checkpointer.restore(tmp_path / "state", state)
    assert_same(run(resume=restored), run())


@pytest.mark.slow
def test_a_file_goes_on_with_its_own_recipe_whatever_the_default_has_become(path, monkeypatch):
    call = {"algorithm": None, "polish": False, "generations": None, "max_evals": 600}
    whole = run(**call)
    run(checkpoint=path, callback=lambda state: state.generation >= 3, **call)
    monkeypatch.setattr(jaxga.presets, "choose", lambda *_, **__: (jaxga.GA(7), "", False))
    jaxga._calls.recipe._kept.cache_clear()
    halfway = run(checkpoint=path, callback=lambda state: state.generation >= 9, **call)
    assert_same(run(resume=halfway.state, **call), whole)
    assert_same(run(checkpoint=path, **call), whole)


@pytest.mark.slow
def test_a_slot_that_was_left_out_keeps_its_operator(written):
    def of_another_release(settings):
        return settings | {"algorithm.selection.size": 3}

    written.write_bytes(with_header(written, algorithm=of_another_release))
    spelled = jaxga.GA(20, selection=ops.Tournament(3))
    assert_same(
        run(checkpoint=written).history,
        run(algorithm=spelled, resume=run(generations=7).state).history,
    )


def test_an_operator_that_was_given_must_be_given_again(path):
    run(generations=0, algorithm=with_slots(crossover=ops.SBX(eta=2)), checkpoint=path)
    with pytest.raises(ValueError, match=r"crossover\.eta is 2"):
        run(checkpoint=path, algorithm=with_slots(crossover=None))


@pytest.mark.parametrize("name", ["Population", "Context", "Path", "os.system", "AbstractMutation"])
def test_a_file_can_make_nothing_but_our_parts(written, name):
    written.write_bytes(
        with_header(written, algorithm=lambda old: old | {"algorithm.mutation": name})
    )
    with pytest.raises(ValueError, match=r"checkpoint: .*another algorithm"):
        run(checkpoint=written)


@pytest.mark.slow
def test_parts_with_dots_in_their_names_are_told_apart(path):
    space = {
        "drop": jaxga.spaces.Binary(2),
        "drop.rate": (0, 1),
        "a, b": jaxga.spaces.Integer(0, 3),
    }
    call = {"key": 0, "algorithm": jaxga.GA(4), "checkpoint": path}
    for generations in (0, 1):
        result = jaxga.minimize(lambda x: x["drop.rate"], space, generations=generations, **call)
    assert result.nit == 1
