"""Compiled programs, kept by what they compute and not by which objects asked for them."""

import contextlib
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from jaxga._xla.host import HostFunction, settle
from jaxga._xla.stepwise import stepwise
from jaxga._xla.traces import Signature, Trace, Traced, traces_in, type_of
from jaxga._xla.tracing import Function, Identity, Outline, cache, is_ours, is_traced, under_jit

_Callable = TypeVar("_Callable", bound=Callable[..., Any])

# Each holds memory maps, of which a process has only so many.
_PROGRAMS_KEPT = 48


def compiled(function: _Callable) -> _Callable:
    """Like `jax.jit`, with positional arguments. Arrays and floats are traced, the user's
    functions are `read`, all else is static, and the cache is bounded."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if not _unread(args):
            program, data = program_for(call, *args)
            return program(data)
        args = read(args, function)
        outputs = call(*args)
        settle(hosts_in(args), outputs)
        return outputs

    return cast(_Callable, call)


class Program:
    """A function of the arrays that are missing from an outline of its arguments."""

    def __init__(self, function: Callable[..., Any], outline: Outline) -> None:
        def run(data: list[Any]) -> Any:
            with jax.numpy_dtype_promotion("standard"):
                return function(*outline.fill(data))

        run.__name__ = function.__name__
        self.jitted = jax.jit(run)
        self.calls_host = bool(hosts_in(outline.fill(itertools.repeat(0.0))))
        self._cut: dict[tuple[Any, ...], Callable[[list[Any]], Any]] = {}

    def __call__(self, data: list[Any]) -> Any:
        # Processes that share arrays cannot each read them whole.
        if not self.calls_host or jax.process_count() > 1 or is_traced(data) or under_jit():
            return self.jitted(data)
        types = (jax.dtypes.canonicalize_dtype(float), *map(jax.typeof, data))
        if types not in self._cut:
            self._cut[types] = stepwise(self.jitted, data)
        return self._cut[types](data)


_program = cache(_PROGRAMS_KEPT)(Program)


def program_for(function: Callable[..., Any], *args: Any) -> tuple[Program, list[Any]]:
    """The program that serves a `compiled` function for `args`, and the argument that it takes."""
    outline, data = Outline.of(args)
    rehearsing = any(type(key) is Identity and type(key.value) is _Log for key in outline.fixed)
    # A kept function may close over a tracer, which JAX's leak checker would report.
    make = Program if rehearsing or jax.check_tracer_leaks.value else _program
    # While any trace holds its 32-bit copy of a NumPy array, JAX uses that copy for the array,
    # whatever was written to it since and whatever the precision now is. A view is another array.
    data = [leaf.view() if type(leaf) is np.ndarray else leaf for leaf in data]
    return make(cast(Any, function).__wrapped__, outline), data


def hosts_in(tree: PyTree) -> list[HostFunction]:
    """The black boxes that the functions of a tree call, once it has been `read`."""
    return [host for trace in traces_in(tree) for host in trace.code.summary.hosts]


class _Call(NamedTuple):
    """How the function of this number is called, and what it then returns."""

    number: int
    signature: Signature
    types: list[jax.ShapeDtypeStruct]
    outputs: Signature


class _Log(list[tuple[_Call, Trace]]):
    """The calls that were traced, in order. To JAX it is a leaf."""


class _Recorder(eqx.Module):
    """Stands for a function while its calls are found out, and traces each kind once."""

    number: int
    function: Function = eqx.field(static=True)
    log: _Log

    def __call__(self, *args: Any, **keywords: Any) -> PyTree:
        signature, arrays = Signature.of((args, keywords))
        for call, trace in self.log:
            if call[:2] == (self.number, signature):
                return trace(arrays)
        types = list(map(type_of, arrays))
        trace = _trace(self.function, signature, types)
        self.log.append((_Call(self.number, signature, types, trace.code.outputs), trace))
        return trace(arrays)


def read(args: tuple[Any, ...], rehearse: Callable[..., Any]) -> Any:
    """`args` with each of the user's functions as it is now: a `Traced`.

    They are traced for the calls that `rehearse(*args)` makes, which is itself traced only the
    first time. So what they close over is seen afresh, and new objects with the same code share
    a program.
    """
    functions = _unread(args)
    if not functions:
        return args
    numbered = _replaced(args, functions, lambda number: number)
    rehearsal = _rehearsal(
        rehearse, Signature.of(numbered)[0], jax.dtypes.canonicalize_dtype(float)
    )
    log = _Log()
    # If a function now fails or returns something else, a new rehearsal finds out what follows.
    with contextlib.suppress(Exception):
        for call in rehearsal.calls or ():
            trace = _trace(functions[call.number], call.signature, call.types)
            if trace.code.outputs != call.outputs:
                break
            log.append((call, trace))
    if rehearsal.calls is None or len(log) < len(rehearsal.calls):
        log.clear()
        recorded = _replaced(args, functions, lambda i: _Recorder(i, functions[i], log))
        outline, data = Outline.of(recorded)
        Program(rehearse, outline).jitted.eval_shape(list(map(type_of, data)))
        rehearsal.calls = tuple(call for call, _ in log)

    def traced(number: int) -> Traced:
        own = {call.signature: trace for call, trace in log if call.number == number}
        return Traced(tuple(own), tuple(own.values()))

    return _replaced(args, functions, traced)


def read_for(function: Function, *args: Any) -> Traced:
    """One function, whose only kind of call is known, with no rehearsal."""
    signature, arrays = Signature.of((args, {}))
    return Traced((signature,), (_trace(function, signature, arrays),))


class _Rehearsal:
    """The calls that one kind of arguments leads to, once they are known."""

    calls: tuple[_Call, ...] | None = None


_rehearsal = cache(_PROGRAMS_KEPT)(lambda *key: _Rehearsal())


def _is_unread(node: Any) -> bool:
    # A function of ours reads no global, unless it is a closure around the user's.
    return type(node) is Function and (node.source is not None or not is_ours(node.function.value))


def _unread(tree: PyTree) -> list[Function]:
    nodes = filter(_is_unread, jax.tree.leaves(tree, is_leaf=_is_unread))
    return list({node.function: node for node in nodes}.values())


def _replaced(tree: PyTree, functions: list[Function], by: Callable[[int], Any]) -> PyTree:
    new = {each.function: by(number) for number, each in enumerate(functions)}
    return jax.tree.map(
        lambda node: new[node.function] if _is_unread(node) else node, tree, is_leaf=_is_unread
    )


def _trace(function: Function, signature: Signature, types: list[Any]) -> Trace:
    arguments, source = signature.outline.fill(types), function.source or function.function
    with jax.numpy_dtype_promotion("standard"):
        trace = Trace.of(lambda args, keywords: function(*args, **keywords), arguments, source)
    for host in trace.code.summary.hosts:
        host.deferring = True
    return trace
