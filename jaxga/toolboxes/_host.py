"""Running the user's NumPy functions, whose forms return more than one array, as black boxes."""

import dataclasses
import functools
import pickle
import random
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxga._problem.blackbox import BlackBox, blackbox
from jaxga._xla.tracing import Function, Identity

# A draw among few values may come out the same twice.
_TRACES = 4


def reshaped(box: BlackBox, pack: Callable[..., Any], shape: tuple[int, ...]) -> BlackBox:
    """`box`, whose function's answer `pack(returned, *arguments)` makes one array of that shape."""
    packed = functools.partial(_packed, box.fun.value, pack)
    return dataclasses.replace(box, fun=Identity(packed), shape=shape, noisy=True)


def _packed(function: Callable[..., Any], pack: Callable[..., Any], *arguments: Any) -> Any:
    # Writable and its own, as in MATLAB.
    return pack(function(*map(np.array, arguments)), *arguments)


def on_host(function: Any, *arguments: Any) -> BlackBox | None:
    """`function` as a black box, if it is one, or if tracing it would freeze its random numbers."""
    plain = function.function.value if isinstance(function, Function) else function
    if isinstance(plain, BlackBox):
        return None if plain.batched else plain
    box: Any = blackbox(plain)
    return box if _draws(plain, arguments) else None


def _draws(function: Callable[..., Any], arguments: Any) -> bool:
    """Whether it moves NumPy's or Python's generator, or has other numbers each time."""

    def states() -> bytes:
        return pickle.dumps((np.random.get_state(), random.getstate()))

    def numbers() -> tuple[str, list[bytes]]:
        traced = jax.make_jaxpr(lambda *arguments: function(*arguments))(*arguments)
        known = (each for each in traced.consts if isinstance(each, np.ndarray))
        return str(traced.jaxpr), [each.tobytes() for each in known]

    before = states()
    try:
        first = numbers()
        return states() != before or any(numbers() != first for _ in range(_TRACES - 1))
    except Exception:
        # The call itself will say what is wrong.
        return states() != before
