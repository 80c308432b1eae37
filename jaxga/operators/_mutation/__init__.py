from jaxga.operators._mutation.bounded import BoundaryMutation, NonUniformMutation, UniformMutation
from jaxga.operators._mutation.breeder import BreederMutation
from jaxga.operators._mutation.discrete import BitFlip, DiscreteMutation
from jaxga.operators._mutation.gaussian import GaussianMutation
from jaxga.operators._mutation.immigrants import RandomImmigrants

__all__ = [
    "BitFlip",
    "BoundaryMutation",
    "BreederMutation",
    "DiscreteMutation",
    "GaussianMutation",
    "NonUniformMutation",
    "RandomImmigrants",
    "UniformMutation",
]
