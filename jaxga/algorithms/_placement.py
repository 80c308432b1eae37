"""Running a function of one island on them all: on one device, or spread over a mesh."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

AXIS = "islands"


def as_line(mesh: Any) -> Mesh | None:
    """The devices of the user's mesh along one axis, whatever its shape, names and axis types."""
    if mesh is None:
        return None
    if not isinstance(mesh, Mesh):
        raise TypeError(
            f"Islands: mesh is {mesh!r}. Pass a jax.sharding.Mesh, such as "
            "jax.make_mesh((jax.device_count(),), ('islands',))."
        )
    # An automatic axis keeps shardings out of array types, so the objective need not mind them.
    return Mesh(mesh.devices.ravel(), (AXIS,), axis_types=(AxisType.Auto,))


def on_each_device(
    mesh: Mesh, function: Callable[..., PyTree], common: PyTree, *trees: PyTree
) -> PyTree:
    """`function(common, *trees)` for each device's share of the trees' leading axis.

    What all devices need goes in `common`: an array that `function` closed over would keep the
    sharding it has outside, which indexing refuses.
    """
    arrays, rest = eqx.partition(common, eqx.is_array)
    return jax.shard_map(
        lambda arrays, trees: function(eqx.combine(arrays, rest), *trees),
        mesh=mesh,
        in_specs=(PartitionSpec(), PartitionSpec(AXIS)),
        out_specs=PartitionSpec(AXIS),
        # With the check on, every loop in every operator would have to declare what varies.
        check_vma=False,
    )(arrays, trees)


def on_each_island(
    mesh: Mesh | None,
    function: Callable[..., PyTree],
    common: PyTree,
    *trees: PyTree,
    in_turn: bool = False,
) -> PyTree:
    """`function(common, *rows)` for each row of the trees: all at once, or else `in_turn`."""

    def batched(common: PyTree, *trees: PyTree) -> PyTree:
        def one(rows: tuple[PyTree, ...]) -> PyTree:
            return function(common, *rows)

        return jax.lax.map(one, trees) if in_turn else jax.vmap(one)(trees)

    if mesh is None:
        return batched(common, *trees)
    return on_each_device(mesh, batched, common, *trees)


def spread(tree: PyTree, mesh: Mesh | None) -> PyTree:
    """The same tree, its leading axis divided among the devices."""
    if mesh is None:
        return tree
    return jax.lax.with_sharding_constraint(tree, NamedSharding(mesh, PartitionSpec(AXIS)))
