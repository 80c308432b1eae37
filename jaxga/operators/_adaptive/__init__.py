"""Operators that tune themselves, and the selection and replacements that go with them."""

from jaxga.operators._adaptive.blend import BlendCrossover
from jaxga.operators._adaptive.covariance import CovarianceCrossover
from jaxga.operators._adaptive.differential import DifferentialCrossover
from jaxga.operators._adaptive.multi_parent import MultiParentCrossover
from jaxga.operators._adaptive.replacement import BestChildren, OneToOne
from jaxga.operators._adaptive.round_robin import RoundRobin
from jaxga.operators._adaptive.self_adaptive import SelfAdaptiveMutation

__all__ = [
    "BestChildren",
    "BlendCrossover",
    "CovarianceCrossover",
    "DifferentialCrossover",
    "MultiParentCrossover",
    "OneToOne",
    "RoundRobin",
    "SelfAdaptiveMutation",
]
