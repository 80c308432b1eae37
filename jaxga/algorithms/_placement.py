"""Running a function of one island on them all: on one device, or spread over a mesh."""

from collections.abc import Callable
from typing import Any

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


def on_each_device(function: Callable[..., PyTree], mesh: Mesh) -> Callable[..., PyTree]:
    """`function` of each device's share of the leading axis."""
    rows = PartitionSpec(AXIS)
    # With the check on, every loop in every operator would have to declare what varies.
    return jax.shard_map(function, mesh=mesh, in_specs=rows, out_specs=rows, check_vma=False)


def on_each_island(function: Callable[..., PyTree], mesh: Mesh | None) -> Callable[..., PyTree]:
    """`function` of each row of the leading axis."""
    return jax.vmap(function) if mesh is None else on_each_device(jax.vmap(function), mesh)


def spread(tree: PyTree, mesh: Mesh | None) -> PyTree:
    """The same tree, its leading axis divided among the devices."""
    if mesh is None:
        return tree
    return jax.lax.with_sharding_constraint(tree, NamedSharding(mesh, PartitionSpec(AXIS)))
