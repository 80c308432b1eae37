"""Islands spread over several devices, with migrants passing round a ring.

With no accelerator, the CPU stands in for four devices. Pass --quick for a small run.
"""

import sys

import jax

import jaxga
from jaxga import operators as ops

jax.config.update("jax_num_cpu_devices", 4)

quick = "--quick" in sys.argv
problem = jaxga.problems.rastrigin(4 if quick else 30)
mesh = jax.make_mesh((jax.device_count(),), ("islands",))

islands = jaxga.Islands(
    jaxga.GA(population=16 if quick else 64),
    count=2 * mesh.size,
    migration=ops.Migration(topology="ring", rate=0.125, every=10),
    mesh=mesh,
)
result = jaxga.minimize(problem, key=0, algorithm=islands, generations=30 if quick else 1000)

print(result)
for shard in result.state.members.cost.addressable_shards:
    print(f"The islands on {shard.device} have the best values {shard.data.min(axis=1)}")
