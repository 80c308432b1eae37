"""Compiling for an NVIDIA A100 on a machine that has none."""

from collections.abc import Callable
from typing import Any

import jax
from jax.experimental import topologies

# The device as XLA describes it to its own compiler.
_DEVICE = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 2039 * 10**9,
    "cuda_compute_capability": "{ major: 8 minor: 0 }",
    "driver_version": '"12.9.0"',
    "runtime_version": '"12.9.0"',
}
_TARGET = f"""
    platform_name: "CUDA"
    device_description_str: "A100 80GB"
    runtime_version {{ major: 12 minor: 9 patch: 0 }}
    gpu_device_info {{ {" ".join(f"{name}: {value}" for name, value in _DEVICE.items())} }}
"""


class MissingCompiler(RuntimeError):
    """JAX's CUDA plugin is not installed."""


def a100() -> Any:
    """A device that can be compiled for, but not run on."""
    try:
        topology = topologies.get_topology_desc(
            "a100", "cuda", target_config=_TARGET, topology="1x1x1"
        )
    except (RuntimeError, NotImplementedError) as error:
        raise MissingCompiler(
            "XLA's CUDA compiler is missing. On Linux, in a virtual environment of its own: "
            f"pip install jax-cuda12-plugin=={jax.__version__} jax-cuda12-pjrt=={jax.__version__} "
            "nvidia-cuda-nvcc-cu12"
        ) from error
    return topology.devices[0]


def optimized_text(function: Callable[[jax.Array], Any]) -> str:
    """The HLO of `function(key)`, as the A100 would run it."""
    placement = jax.NamedSharding(jax.sharding.Mesh([a100()], "device"), jax.P())
    words = jax.ShapeDtypeStruct((2,), "uint32", sharding=placement)
    from_words = jax.jit(lambda words: function(jax.random.wrap_key_data(words)))
    return from_words.trace(words).lower().compile().as_text()
