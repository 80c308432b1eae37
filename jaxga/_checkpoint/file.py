"""A run as named arrays, and back. docs/reference/checkpoint-format.md lists the names."""

import json
import os
import pathlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jaxtyping import Array, PyTree

from jaxga._checkpoint.archive import Arrays, Header, read_archive, refusal, write_archive
from jaxga._checkpoint.description import describe, describe_space, first_difference
from jaxga._checkpoint.migrations import migrated, unstored
from jaxga._contract import History, Log, Recipe, Search, State
from jaxga._core import AbstractSpace, Population
from jaxga._driver import Carry, Plan, Verdict, start
from jaxga._problem import Seen, digest_method, warn
from jaxga._tracing import compiled
from jaxga._xla import is_key, is_shared, to_host, without_keys

_SAME_CALL = "Pass the arguments of that run"
_RECIPE = ("parallel", "generations", "method", "descends", "returns")


class Checkpoint:
    """The file of one run. If it exists it is read at once."""

    def __init__(self, path: Any) -> None:
        self.path = read_path(path)
        self._header: Header | None = None
        self._arrays: Arrays = {}
        if self.path.is_dir():
            raise ValueError(f"checkpoint: {self.path} is a folder. Pass the path of a file.")
        if self.path.exists():
            self._header, self._arrays = migrated(*read_archive(self.path))

    @property
    def recipe(self) -> Recipe | None:
        """What the library chose for the stored run."""
        if (header := self._header) is None:
            return None
        chosen = {n: v for n, v in header["algorithm"].items() if n in header["chosen"]}
        problem = None if header["chosen_by"] is None else tuple(header["chosen_by"])
        named: Header = {name: header.get(name) for name in _RECIPE}
        return Recipe(
            choices=json.dumps(chosen), max_evals=header["chosen_for"], problem=problem, **named
        )

    def space_among(self, *spaces: AbstractSpace) -> AbstractSpace:
        """The first of these forms of the call's space that the stored run searched."""
        stored = (self._header or {}).get("space", {})
        for space in spaces:
            if not (difference := first_difference(stored, describe_space(space))):
                return space
        raise refusal(self.path, f"comes from another space: {difference}", _SAME_CALL)

    def write(self, plan: Plan, carry: Carry, history: History, checks: Any) -> None:
        """Replace the file by this moment of the run."""
        state = carry.state
        parts = _parts(state, history) | {"rules": carry.memories}
        parts |= {"seen": state._seen, "witness": state._witness, "archive": state._archive}
        parts["space"] = _landmarks(state.space, state._told(state._champion).genomes)
        arrays = to_host({name: without_keys(leaf) for name, leaf in _named(parts).items()})
        if not is_shared(state) or jax.process_index() == 0:
            problem = {"method": digest_method(plan.run.objective), "digest": int(plan.digest)}
            header = _header(plan) | {"problem": problem, "checks": int(checks)}
            write_archive(self.path, header, arrays)
        if is_shared(state):
            # Else another process could go on to read the file before it is replaced.
            multihost_utils.sync_global_devices("checkpoint")

    def restore(self, plan: Plan, key: Array) -> State | None:
        """The stored state, checked against this call; None if there is no file yet."""
        if self._header is None:
            # Better to fail now than after a slow first population.
            self.path.parent.mkdir(parents=True, exist_ok=True)
            return None
        self._check_header(self._header, _header(plan))
        carry, entry, _ = jax.eval_shape(
            lambda: start(plan.run, key, plan.space, plan.given, plan.maximize)
        )
        generation = self._fill("generation", carry.state.generation)
        history = jax.tree.map(
            lambda row: jax.ShapeDtypeStruct((int(generation) + 1, *row.shape[1:]), row.dtype),
            entry,
        )
        parts = {
            name: self._fill(name, part) for name, part in _parts(carry.state, history).items()
        }
        self._check_space(plan.space, parts["best"].genomes)
        if not np.array_equal(parts["key"], key):
            raise refusal(self.path, "was started with another key", "Pass the key of that run")
        state = carry.state._replace(
            space=plan.space,
            generation=generation,
            nfev=parts["nfev"],
            njev=parts["njev"],
            _key=parts["key"],
            _budget=plan.run.budget,
            _search=Search(parts["population"], parts["memory"]),
            _champion=parts["best"],
            _seen=self._seen(carry.state._seen),
            _witness=self._fill("witness", carry.state._witness)
            if "witness/1" in self._arrays
            else None,
            _archive=self._fill("archive", carry.state._archive)
            if "archive/filled" in self._arrays and carry.state._archive
            else None,
        )
        problem, rules = self._header["problem"], self._rules(plan, carry.memories)
        comparable = problem["method"] == digest_method(plan.run.objective)
        digest = np.uint32(problem["digest"] if comparable else 0)
        checks = np.asarray(self._header["checks"], state.nfev.dtype)
        self._arrays = {}
        return state._replace(
            _log=Log(parts["history"], np.int32(0), rules, plan.recipe, digest, checks)
        )

    def judge(self, verdict: Verdict) -> None:
        """Refuse the file if its values are not this problem's."""
        if verdict.current:
            return
        cause = "fun, args, their data or the constraints differ"
        if verdict.values is not None:
            old, new = np.asarray(verdict.values).tolist()
            cause = f"its best point had the value {old:.7g}, and now has {new:.7g}"
            cause = "the violation at its best point differs" if old == new else cause
        if verdict.noisy:
            # A refusal would lose a run to what may be chance.
            warn(
                f"checkpoint: {self.path} may come from another problem: {cause}. Its members "
                "are evaluated again."
            )
            return
        fix = "Pass that run's; to start from its best point, see space/best in the file"
        raise refusal(self.path, f"comes from another problem: {cause}", fix)

    def _check_header(self, stored: Header, present: Header) -> None:
        if stored.get("precision") != present["precision"]:
            reason = f"was written in {stored.get('precision')}, not {present['precision']}"
            raise refusal(self.path, reason, "Set jax_enable_x64 as it was then")
        if stored.get("maximize") != present["maximize"]:
            call = "maximize" if stored.get("maximize") else "minimize"
            raise refusal(self.path, f"was written by {call}", f"Continue it with {call}")
        for part in ("space", "archive", "algorithm"):
            if difference := first_difference(stored.get(part, {}), present[part]):
                raise refusal(self.path, f"comes from another {part}: {difference}", _SAME_CALL)

    def _check_space(self, space: AbstractSpace, best: PyTree) -> None:
        present = jax.device_get(_landmarks(space, best))
        stored = _named(self._fill("space", present))
        for name, value in _named(present).items():
            floats = jnp.issubdtype(value.dtype, jnp.floating)
            slack = 64 * float(jnp.finfo(value.dtype).eps) if floats else 0
            if not np.allclose(stored[name], value, rtol=slack, atol=0):
                reason = f"comes from another space: {name} is {stored[name]} there, {value} here"
                raise refusal(self.path, reason, _SAME_CALL)

    def _seen(self, like: Seen | None) -> Seen | None:
        """The black box's stored calls, for which that run's budget chose the room."""
        if like is None or (prints := self._arrays.get("seen/prints")) is None:
            return None
        one = jax.tree.map(
            lambda rows: jax.ShapeDtypeStruct(rows.shape[1:], rows.dtype), like.found
        )
        return self._fill("seen", jax.eval_shape(lambda: Seen.empty(prints.shape[1], one)))

    def _rules(self, plan: Plan, memories: tuple[PyTree, ...]) -> Any:
        """The stop rules' memories. Other rules than the stored ones start afresh."""
        assert self._header is not None
        if self._header.get("rules") != _header(plan)["rules"]:
            return ()
        try:
            return self._fill("rules", memories)
        except ValueError:
            return ()

    def _fill(self, group: str, template: PyTree) -> PyTree:
        """`template` with the stored arrays of `group` as its leaves."""
        wanted = _named({group: template})
        self._arrays |= unstored(self._arrays, wanted)
        stored = {name for name in self._arrays if name.partition("/")[0] == group}
        for name in sorted(stored ^ set(wanted)):
            raise self._misfit(f"it {'has' if name in stored else 'lacks'} the array {name}")
        leaves = [self._leaf(name, like) for name, like in wanted.items()]
        return jax.tree.unflatten(jax.tree.structure(template), leaves)

    def _leaf(self, name: str, like: Any) -> Any:
        array: Any = self._arrays[name]
        plain = jax.eval_shape(without_keys, like) if is_key(like) else like
        if array.dtype.kind == "V" and array.dtype.itemsize == plain.dtype.itemsize:
            # NumPy stores a type that it does not know, such as bfloat16, as bytes.
            array = array.view(plain.dtype)
        if (array.dtype, plain.dtype) == (np.int32, np.int64):
            # In format 1, whole variables and what was computed from them were always 32-bit.
            array = array.astype(np.int64)
        if (array.shape, array.dtype) != (plain.shape, plain.dtype):
            there, here = (f"{each.dtype}{list(each.shape)}" for each in (array, plain))
            raise self._misfit(f"{name} is {there} there and {here} here")
        return jax.random.wrap_key_data(array, impl=_key_kind(like)) if is_key(like) else array

    def _misfit(self, detail: str) -> ValueError:
        reason = f"comes from another space, algorithm, objective or statistics: {detail}"
        return refusal(self.path, reason, _SAME_CALL)


def read_path(path: Any) -> pathlib.Path:
    """The argument `checkpoint` as a path."""
    if not isinstance(path, str | os.PathLike) or path == "":
        raise TypeError(f"checkpoint is {path!r}. Pass a path, such as 'run.npz'.")
    return pathlib.Path(path).expanduser()


def _header(plan: Plan) -> Header:
    return {
        "precision": jax.dtypes.canonicalize_dtype(float).name,
        "maximize": plan.maximize,
        "space": describe_space(plan.space),
        "algorithm": describe(plan.run.algorithm, "algorithm"),
        "archive": describe(plan.run.archive, "archive"),
        "chosen": list(json.loads(plan.recipe.choices)),
        "chosen_for": plan.recipe.max_evals,
        "chosen_by": plan.recipe.problem,
        **{name: getattr(plan.recipe, name) for name in _RECIPE},
        "rules": [describe(rule, "rule")["rule"] for rule in plan.run.rules],
    }


def _parts(state: State, history: History) -> dict[str, PyTree]:
    search: Search = state._told(state._search)
    best: Population = state._told(state._champion)
    return {
        "key": state._key,
        "generation": state.generation,
        "nfev": state.nfev,
        "njev": state.njev,
        "population": search.population,
        "best": best,
        "memory": search.memory,
        "history": history,
    }


@compiled
def _landmarks(space: AbstractSpace, best: PyTree) -> dict[str, PyTree]:
    """What some genomes decode to: this tells spaces apart, however they are implemented."""
    lower, upper = space.finite_bounds
    genomes = {"lower": lower, "upper": upper, "best": best}
    return {name: space.decode(genome) for name, genome in genomes.items()}


def _named(tree: PyTree) -> dict[str, Any]:
    leaves = jax.tree_util.tree_leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="/"): leaf for path, leaf in leaves}


def _key_kind(like: jax.ShapeDtypeStruct) -> Any:
    return jax.random.key_impl(jnp.zeros((), like.dtype))
