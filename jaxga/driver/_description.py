"""An algorithm or a space as plain values, to tell whether a checkpoint belongs to it.

Only public names count, and only the settings that both sides have are compared, so a release may
rearrange what is private or add an option without disowning the files of an earlier one.
"""

import dataclasses
import numbers
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jaxga._xla.tracing import Function

Description = dict[str, Any]


def describe(value: Any, name: str) -> Description:
    """The class and the settings of `value`, under dotted names that start with `name`."""
    if value is None or isinstance(value, str):
        return {name: value}
    if eqx.is_array(value) or isinstance(value, numbers.Real):
        plain = getattr(jnp.result_type(value), "kind", None) in ("b", "i", "u", "f")
        return {name: np.asarray(value).tolist()} if plain else {}
    if isinstance(value, dict):
        label, parts = "parts " + ", ".join(sorted(map(str, value))), value
    elif isinstance(value, list | tuple):
        label, parts = f"{len(value)} parts", dict(enumerate(value))
    elif _is_public(value):
        fields = [field.name for field in dataclasses.fields(value)]
        label = type(value).__name__
        parts = {field: getattr(value, field) for field in fields if not field.startswith("_")}
    else:
        return {name: "a function"} if callable(value) and not isinstance(value, Mesh) else {}
    described = {name: label}
    for part, content in parts.items():
        described |= describe(content, f"{name}.{part}")
    return described


def _is_public(value: Any) -> bool:
    plain = isinstance(value, Function) or type(value).__name__.startswith("_")
    return isinstance(value, eqx.Module) and not plain


def first_difference(stored: Description, present: Description) -> str | None:
    """The first setting in which the two differ, in words."""
    for name, value in present.items():
        if name in stored and not _agree(stored[name], value):
            return f"{name} is {stored[name]} there and {value} here"
    return None


def _agree(first: Any, second: Any) -> bool:
    if any(value is None or isinstance(value, str) for value in (first, second)):
        return bool(first == second)
    # A rate that has been through a compiled program comes back as float32.
    same_shape = np.shape(first) == np.shape(second)
    return same_shape and np.allclose(first, second, rtol=2e-7, atol=0, equal_nan=True)
