"""Objectives and settings that the driver's tests share, and with them compiled programs."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxga

BOX = [(-5.0, 5.0)] * 2
GA = jaxga.GA(20)


def sphere(x, centre=0.0):
    return jnp.sum((x - centre) ** 2)


def run(**arguments):
    """The sphere around 1, for 30 generations unless told otherwise."""
    defaults = {"space": BOX, "key": 0, "args": (1.0,), "algorithm": GA, "generations": 30}
    return jaxga.minimize(sphere, **defaults | arguments)


class Witness:
    """A batched objective that sees, from outside the compiled run, every point it is given."""

    def __init__(self, function):
        self.function, self.batches = function, []

    def __call__(self, x, *args):
        jax.debug.callback(lambda x: self.batches.append(np.array(x)), x)
        return jax.vmap(lambda one: self.function(one, *args))(x)

    def points(self):
        """The points seen since the last call."""
        jax.effects_barrier()
        seen, self.batches = np.concatenate(self.batches), []
        return seen


def assert_same(first, second):
    leaves = [jax.tree.leaves(tree) for tree in (first, second)]
    for one, other in zip(*leaves, strict=True):
        np.testing.assert_array_equal(one, other)
