"""Calling Python from a compiled program, with NumPy arrays in and out and exceptions intact."""

import collections
import contextlib
import functools
import logging
import os
import signal
import socket
import threading
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

# XLA passes on only the text of an exception, so the original waits here under a label.
_raised: collections.deque[tuple[str, BaseException]] = collections.deque(maxlen=8)
# Sockets to which Python writes the number of each signal as it arrives.
_listeners: list[socket.socket] = []
_SIGNALS_KEPT = 4096
# Set by the first black box, so that programs without one pay nothing.
in_use = threading.Event()


class _RelayedError(Exception):
    """Ends the program in place of what the Python function raised."""


def call_on_host(
    function: Callable[[list[np.ndarray]], np.ndarray], arrays: list[Array], shape: tuple[int, ...]
) -> Array:
    """`function(arrays)`, which returns floats of JAX's default precision and of this shape.

    Each enclosing `vmap` adds a leading axis to the output and to every array, of length 1 where
    the array is not batched.
    """
    dtypes = [np.dtype(array.dtype) for array in arrays]

    def callback(*words: Array) -> np.ndarray:
        try:
            pairs = zip(words, dtypes, strict=True)
            values = function([_from_words(np.array(each, order="C"), to) for each, to in pairs])
            return np.ascontiguousarray(values[..., None]).view(np.uint32)
        except BaseException as error:
            label = f"[{uuid.uuid4().hex}]"
            _raised.append((label, error))
            raise _RelayedError(f"{error!r} {label}") from error

    logging.getLogger(jax.pure_callback.__module__).addFilter(_is_news)
    return _send(callback, shape, arrays)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _send(
    callback: Callable[..., np.ndarray], shape: tuple[int, ...], arrays: list[Array]
) -> Array:
    output = jax.dtypes.canonicalize_dtype(float)
    # 64-bit numbers travel as pairs of words: the callback may run on a thread that is outside
    # the caller's `jax.enable_x64()`, where JAX would narrow them.
    words = jax.pure_callback(
        callback,
        jax.ShapeDtypeStruct((*shape, output.itemsize // 4), jnp.uint32),
        *map(_to_words, arrays),
        vmap_method="expand_dims",
    )
    return lax.bitcast_convert_type(words, output).reshape(shape)


@_send.defjvp
def _refuse_derivative(*_: Any) -> Any:
    raise TypeError("A black box has no derivative. Give the refiner derivatives='finite'.")


def check_interrupt() -> None:
    """Raise if Ctrl-C was pressed. Python itself does so only on the main thread."""
    for listener in _listeners[-1:]:
        with contextlib.suppress(OSError):
            if signal.SIGINT in listener.recv(_SIGNALS_KEPT, socket.MSG_PEEK):
                raise KeyboardInterrupt


@contextlib.contextmanager
def _listening() -> Iterator[None]:
    """Let `check_interrupt` hear Ctrl-C while the main thread waits inside a program."""
    on_main = threading.current_thread() is threading.main_thread()
    wanted = in_use.is_set() and on_main and not _listeners
    if not wanted or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    listener, speaker = socket.socketpair()
    with listener, speaker:
        listener.setblocking(False)
        speaker.setblocking(False)
        before = signal.set_wakeup_fd(speaker.fileno(), warn_on_full_buffer=False)
        _listeners.append(listener)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            _listeners.pop()
            if before != -1:
                # An event loop was listening too.
                with contextlib.suppress(OSError):
                    os.write(before, listener.recv(_SIGNALS_KEPT))


@contextlib.contextmanager
def original_exceptions() -> Iterator[None]:
    """Raise what a function on the host raised, in place of XLA's account of it."""
    try:
        with _listening():
            yield
    except Exception as error:
        for label, original in list(_raised):
            if label in str(error):
                _raised.remove((label, original))
                raise original from original.__cause__
        # Ctrl-C can also land in JAX's own part of a callback.
        if "callback" in str(error).lower() and "KeyboardInterrupt" in str(error):
            raise KeyboardInterrupt from None
        raise


def calls_host(function: Callable[..., Any], *args: PyTree) -> bool:
    """Whether `function(*args)` calls a black box. Until one is made, nothing is traced."""
    return in_use.is_set() and "pure_callback" in str(jax.make_jaxpr(function)(*args))


def _is_news(record: logging.LogRecord) -> bool:
    """JAX logs what a callback raises, which would show each exception twice."""
    return not (record.exc_info and isinstance(record.exc_info[1], _RelayedError))


def _to_words(array: Array) -> Array:
    if array.dtype == jnp.complex128:
        return _to_words(jnp.stack([array.real, array.imag], -1)).reshape(*array.shape, 4)
    wide = array.dtype in (jnp.float64, jnp.int64, jnp.uint64)
    return lax.bitcast_convert_type(array, jnp.uint32) if wide else array


def _from_words(words: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return words if words.dtype == dtype else words.view(dtype)[..., 0]
