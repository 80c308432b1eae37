"""Save a search with Orbax, and continue it in a new process.

The first process stops early, saves its state and starts this file again with --restore.
"""

import pathlib
import subprocess
import sys
import tempfile

import jax
import numpy as np
import orbax.checkpoint as orbax

import jaxga


def search(**settings):
    problem = jaxga.problems.rastrigin(5)
    return jaxga.minimize(problem, key=0, algorithm=jaxga.GA(30), generations=200, **settings)


def restore(path):
    # Orbax takes the shapes of NumPy leaves from the file, so any length of history fits.
    shapes = jax.eval_shape(lambda: search().state)
    target = jax.tree.map(lambda leaf: np.empty(0, leaf.dtype), shapes)
    with orbax.StandardCheckpointer() as checkpointer:
        return checkpointer.restore(path, target)


if "--restore" in sys.argv:
    result = search(resume=restore(sys.argv[-1]))
    print(repr(float(result.fun)))
else:
    first = search(callback=lambda state: state.best.fun < 10)
    print(f"Saved after {first.nit} generations, at {first.fun:.4f}.")
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "state")
        with orbax.StandardCheckpointer() as checkpointer:
            checkpointer.save(path, first.state)
        command = [sys.executable, __file__, "--restore", path]
        restored = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    unbroken = float(search().fun)
    print(f"The new process ends at {restored:.6f}, and an unbroken run at {unbroken:.6f}.")
    assert restored == unbroken
