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


def marked_among(rng: np.random.Generator, counts: Ints, marked: Ints, drawn: Ints) -> Ints:
    """How many of the `drawn` units, by [row, kind], are among the `marked` ones of their kind.

    Every set of a kind's units that has the drawn size is as likely.
    """
    found = drawn * (marked == counts)
    mixed = (marked > 0) & (marked < counts)
    unmarked = counts - marked

    few = np.flatnonzero(mixed & (counts < _NUMPY_LIMIT))
    found[:, few] = rng.hypergeometric(marked[few], unmarked[few], drawn[:, few])
    for kind in np.flatnonzero(mixed & (counts >= _NUMPY_LIMIT)):
        both = np.array([marked[kind], unmarked[kind]])
        found[:, kind] = by_thinning(rng, both, drawn[:, kind], len(drawn))[:, 0]
    return found


def by_thinning(rng: np.random.Generator, counts: Ints, chosen: int | Ints, size: int) -> Ints:
    """Add or drop each unit independently until the size is right. No step tells units apart, so
    every set of that size is as likely. Each row may have its own number `chosen`."""
    wanted = np.broadcast_to(chosen, size)
    drawn = np.zeros((size, len(counts)), dtype=np.int64)
    while len(rows := np.flatnonzero(drawn.sum(axis=1) != wanted)):
        short = wanted[rows, None] - drawn[rows].sum(axis=1, keepdims=True)
        movable = np.where(short > 0, counts - drawn[rows], drawn[rows])
        chance = np.abs(short) / movable.sum(axis=1, keepdims=True)
        drawn[rows] += np.sign(short) * rng.binomial(movable, chance)
    return drawn
