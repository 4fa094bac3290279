"""Random subsets of a fixed size, as counts of each kind of unit."""

import numpy as np

from .._typing import Ints

#: NumPy's hypergeometric draws need fewer units than this.
_NUMPY_LIMIT = 10**9
#: With fewer units of a kind than this, on average, it is quicker to shuffle them one by one.
_FEW_REPEATS = 12


def subsets(rng: np.random.Generator, counts: Ints, chosen: int, size: int) -> Ints:
    """`size` rows, each the counts in a uniformly random set of `chosen` units."""
    total = int(counts.sum())
    if total < _FEW_REPEATS * len(counts):
        return rng.multivariate_hypergeometric(counts, chosen, size, method="count")
    if total < _NUMPY_LIMIT:
        return rng.multivariate_hypergeometric(counts, chosen, size)
    return by_thinning(rng, counts, chosen, size)


def by_thinning(rng: np.random.Generator, counts: Ints, chosen: int, size: int) -> Ints:
    """Add or drop each unit independently until the size is right. No step tells units apart, so
    every set of that size is as likely."""
    drawn = np.zeros((size, len(counts)), dtype=np.int64)
    while len(rows := np.flatnonzero(drawn.sum(axis=1) != chosen)):
        short = chosen - drawn[rows].sum(axis=1, keepdims=True)
        movable = np.where(short > 0, counts - drawn[rows], drawn[rows])
        chance = np.abs(short) / movable.sum(axis=1, keepdims=True)
        drawn[rows] += np.sign(short) * rng.binomial(movable, chance)
    return drawn
