"""Rerun the MATLAB toolboxes' published experiments, and print ours beside their figures."""

from benchmarks.reproduction import gaot, myga, sheffield

# The originals compute in double precision.
FLOAT64 = True
STUDIES = {
    "simple": sheffield.simple,
    "harvest": sheffield.harvest,
    "fga": gaot.fga,
    "bga": gaot.bga,
    "fga-sqp": gaot.fga_sqp,
    "bga-sqp": gaot.bga_sqp,
    "myga": myga.benchmarks,
}
