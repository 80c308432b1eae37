"""What a candidate is, and how it is written as a genome."""

from jaxga.spaces._around import Around
from jaxga.spaces._base import AbstractSpace
from jaxga.spaces._coded import Coded
from jaxga.spaces._discrete import Binary, Choice, Integer, Permutation
from jaxga.spaces._mixed import Mixed, as_space
from jaxga.spaces._real import Real

__all__ = [
    "AbstractSpace",
    "Around",
    "Binary",
    "Choice",
    "Coded",
    "Integer",
    "Mixed",
    "Permutation",
    "Real",
    "as_space",
]
