"""Calling the user's functions."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from jaxga._individuals.population import concatenate, merge_axes, row_count, split_axis, take
from jaxga._individuals.violation import total_violation
from jaxga._problem.constraints import Range, as_ranges, as_vector
from jaxga._xla import random
from jaxga._xla.settings import Configured, Rate, flag, nonnegative, whole
from jaxga._xla.tracing import as_args, as_pytree, constant
from jaxga.spaces import AbstractSpace

UNTRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.NonConcreteBooleanIndexError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


class Evaluation(eqx.Module):
    """What an objective may return in place of a bare value.

    Attributes:
        fun: The value.
        x: A repaired or improved candidate, which the value belongs to and which is stored in
            place of the one passed in. It must lie in the space.
        aux: Any pytree of arrays, kept with the individual.
    """

    fun: ArrayLike
    _: dataclasses.KW_ONLY
    x: PyTree = None
    aux: PyTree = None


class Measurement(NamedTuple):
    """One joint evaluation. `x` is None unless the candidate was changed."""

    fun: Float[Array, "..."]
    ineq: Float[Array, "... inequalities"]
    eq: Float[Array, "... equalities"]
    x: PyTree
    aux: PyTree


def _function_field(name: str, **default: Any) -> Any:
    def check(_: str, value: Any) -> None:
        if not callable(value):
            raise TypeError(f"{name} is {value!r}, which is not callable. Pass a function of x.")

    return eqx.field(converter=as_pytree, metadata={"check": check}, **default)


class Objective(Configured):
    """An objective with its data and constraints, whose arguments `minimize` describes.

    `minimize` makes its own. Make one to drive `Memetic` by hand: `tell(..., objective=...)`.
    """

    fun: Callable[..., Any] = _function_field("fun")
    args: tuple[Any, ...] = eqx.field(default=(), converter=as_args)
    _: dataclasses.KW_ONLY
    ineq: Callable[..., Any] | None = _function_field("ineq", default=None)
    eq: Callable[..., Any] | None = _function_field("eq", default=None)
    constraints: tuple[Range, ...] = eqx.field(default=(), converter=as_ranges)
    eq_tolerance: Rate = nonnegative(1e-4, schedule=False)
    repair: Callable[..., Any] | None = _function_field("repair", default=None)
    batched: bool = flag(False)
    chunk_size: int | None = whole(None)
    with_key: bool = flag(False)
    with_generation: bool = flag(False)

    @property
    def _constrained(self) -> bool:
        return self.ineq is not None or self.eq is not None or bool(self.constraints)

    def _evaluate(
        self, x: PyTree, space: AbstractSpace, key: PRNGKeyArray, generation: ArrayLike
    ) -> tuple[Evaluation, Float[Array, " n"]]:
        """The evaluations and violations of a batch of candidates."""
        count = row_count(x)

        def run(part: tuple[PyTree, PRNGKeyArray | None]) -> Measurement:
            return self._measure(part[0], space, part[1], generation, many=True)

        keys = random.split(key, count) if self.with_key else None
        found = constant(_in_chunks(run, (x, keys), self.chunk_size or count))
        violation = total_violation(found.ineq, found.eq, jnp.asarray(self.eq_tolerance))
        return Evaluation(found.fun, x=found.x, aux=found.aux), violation

    def _measure(
        self, x: PyTree, space: AbstractSpace, key: Any, generation: ArrayLike, *, many: bool
    ) -> Measurement:
        """Evaluate one candidate or, with `many`, a batch."""
        if many and not self.batched:
            return jax.vmap(lambda x, key: self._call(x, space, key, generation, ()))(x, key)
        if self.batched and not many:
            x, key = jax.tree.map(lambda leaf: leaf[None], (x, key))
            return take(self._call(x, space, key, generation, (1,)), 0)
        return self._call(x, space, key, generation, (row_count(x),) if many else ())

    def _call(
        self, x: PyTree, space: AbstractSpace, key: Any, generation: Any, batch: tuple[int, ...]
    ) -> Measurement:
        changed = None
        if self.repair is not None:
            repaired = _like(x, "repair", self._apply("repair", x))
            x = changed = space.decode(space.encode(repaired))
        extras = {"key": key} if self.with_key else {}
        extras |= {"generation": generation} if self.with_generation else {}
        returned = self._apply("fun", x, **extras)
        found = returned if isinstance(returned, Evaluation) else Evaluation(returned)
        if found.x is not None:
            x = changed = _like(x, "fun, as the x of its Evaluation,", found.x)

        rows = [(self._rows("ineq", x, batch), self._rows("eq", x, batch))]
        with explained("constraints"):
            rows += [(jax.vmap(each) if batch else each)(x) for each in self.constraints]
        ineq, eq = (jnp.concatenate(part, axis=-1) for part in zip(*rows, strict=True))
        return Measurement(_as_value(found.fun, batch), ineq, eq, changed, found.aux)

    def _apply(self, name: str, x: PyTree, **extras: Any) -> Any:
        """Call the user's function `name`."""
        try:
            with explained(name):
                return getattr(self, name)(x, *self.args, **extras)
        except TypeError as error:
            if re.search("(positional|keyword|keyword-only) argument", str(error)):
                data = [f"args[{index}]" for index in range(len(self.args))]
                call = ", ".join(["x", *data, *(f"{extra}=..." for extra in extras)])
                error.add_note(
                    f"jaxga calls {name}({call}). x holds all the variables. The tuple args goes "
                    "to each of fun, ineq, eq and repair."
                )
            raise

    def _rows(self, name: str, x: PyTree, batch: tuple[int, ...]) -> Float[Array, "... rows"]:
        """The constraint function `name` as one vector a candidate."""
        if getattr(self, name) is None:
            return jnp.zeros((*batch, 0))
        returned = self._apply(name, x)
        numbers = filter(eqx.is_array_like, jax.tree.leaves(returned))
        if returned is None or any(jnp.result_type(leaf) == jnp.bool_ for leaf in numbers):
            raise TypeError(
                f"{name} returned {'None' if returned is None else 'booleans'}. Return numbers "
                f"that are {'at most ' if name == 'ineq' else ''}0 where the constraint holds."
            )
        flatten = functools.partial(as_vector, name)
        return (jax.vmap(flatten) if batch else flatten)(returned)


def _like(x: PyTree, name: str, changed: PyTree) -> PyTree:
    """`changed`, which `name` returned in place of the candidate `x`, as checked arrays."""
    with contextlib.suppress(TypeError, ValueError):
        arrays = jax.tree.map(lambda _, new: jnp.asarray(new), x, changed)
        if jax.tree.map(jnp.shape, arrays) == jax.tree.map(jnp.shape, x):
            return arrays
    raise ValueError(
        f"{name} returned {eqx.tree_pformat(changed)} for the candidate {eqx.tree_pformat(x)}. "
        "Return one of the same structure and shape."
    )


def _as_value(returned: Any, batch: tuple[int, ...]) -> Float[Array, "..."]:
    """A scalar for each candidate or, for several objectives, a vector."""
    parts = returned if isinstance(returned, list | tuple) else [returned]
    real = [eqx.is_array_like(part) and not jnp.iscomplexobj(part) for part in parts]
    if not real or not all(real):
        raise TypeError(
            f"fun returned {eqx.tree_pformat(returned)}. Return a real number; to hand back more, "
            "return jaxga.Evaluation(value, aux=...)."
        )
    if any(jnp.shape(part)[: len(batch)] != batch for part in parts):
        raise ValueError(
            f"fun returned shape {jnp.shape(parts[0])} for {batch[0]} candidates. With "
            "batched=True, return one value per candidate."
        )
    columns = [jnp.asarray(part, float).reshape(*batch, -1) for part in parts]
    values = jnp.concatenate(columns, axis=-1)
    return values[..., 0] if values.shape[-1] == 1 else values


def _in_chunks(function: Callable[[PyTree], PyTree], batch: PyTree, size: int) -> PyTree:
    """Apply a batched function to at most `size` rows at a time, and to no row twice."""
    chunks, left_over = divmod(row_count(batch), size)
    if row_count(batch) <= size:
        return function(batch)
    whole_chunks = split_axis(take(batch, slice(chunks * size)), chunks)
    parts = [merge_axes(jax.lax.map(function, whole_chunks))]
    if left_over:
        parts.append(function(take(batch, slice(chunks * size, None))))
    return concatenate(parts)


@contextlib.contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn JAX's complaints about untraceable code into advice."""
    try:
        yield
    except (*UNTRACEABLE, TypeError) as error:
        if not isinstance(error, UNTRACEABLE) and "immutable" not in str(error):
            raise
        raise TypeError(
            f"{name} cannot be traced by JAX: it uses NumPy, `math`, an `if` or an assignment on "
            "its arguments, which have no values while the run is being compiled. Write it with "
            "jax.numpy, or wrap the function in jaxga.blackbox. Numbers in args have no values "
            "either: bind one that sets a size or a branch with functools.partial."
        ) from error
