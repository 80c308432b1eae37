"""The time a generation beside the peers, on whatever device JAX finds.

Peak memory is that of a warm run, above the runtime's own.
"""

import functools

from benchmarks.generation import classic, overheads, quality, rastrigin

STUDIES = {
    **{name: functools.partial(rastrigin.run, name) for name in rastrigin.WORKLOADS},
    **{name: functools.partial(classic.run, name) for name in classic.WORKLOADS},
    "quality": quality.run,
    "islands": overheads.islands,
    "operators": overheads.each_operator,
    "memory": overheads.memory,
    "import": overheads.importing,
}
DEFAULT = list(rastrigin.WORKLOADS)
