"""The Sheffield Genetic Algorithm Toolbox (Chipperfield, Fleming, Pohlheim and Fonseca).

A population is a matrix with one row an individual, and subpopulations are equal blocks of its
rows. Objective values are minimised. Each routine is compiled once for each shape, so a Python
loop over them is quick, and each also works inside `jit`, `scan` and `vmap`.
"""

from jaxga.toolboxes.sheffield._eager import eager
from jaxga.toolboxes.sheffield._exchange import migrate, reins
from jaxga.toolboxes.sheffield._mutation import mut, mutate, mutbga, recmut
from jaxga.toolboxes.sheffield._objectives import (
    objbran,
    objdopi,
    objeaso,
    objfun1,
    objfun1a,
    objfun1b,
    objfun2,
    objfun6,
    objfun7,
    objfun8,
    objfun9,
    objgold,
    objharv,
    objlinq,
    objlinq2,
    objpush,
    objsixh,
)
from jaxga.toolboxes.sheffield._populations import bs2rv, crtbase, crtbp, crtrp, rep
from jaxga.toolboxes.sheffield._recombination import (
    recdis,
    recint,
    reclin,
    recombin,
    xovdp,
    xovdprs,
    xovmp,
    xovsh,
    xovshrs,
    xovsp,
    xovsprs,
)
from jaxga.toolboxes.sheffield._selection import ranking, rws, scaling, select, sus

__all__ = [
    "bs2rv",
    "crtbase",
    "crtbp",
    "crtrp",
    "eager",
    "migrate",
    "mut",
    "mutate",
    "mutbga",
    "objbran",
    "objdopi",
    "objeaso",
    "objfun1",
    "objfun1a",
    "objfun1b",
    "objfun2",
    "objfun6",
    "objfun7",
    "objfun8",
    "objfun9",
    "objgold",
    "objharv",
    "objlinq",
    "objlinq2",
    "objpush",
    "objsixh",
    "ranking",
    "recdis",
    "recint",
    "reclin",
    "recmut",
    "recombin",
    "reins",
    "rep",
    "rws",
    "scaling",
    "select",
    "sus",
    "xovdp",
    "xovdprs",
    "xovmp",
    "xovsh",
    "xovshrs",
    "xovsp",
    "xovsprs",
]
