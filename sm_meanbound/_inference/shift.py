"""Intervals for a constant shift. Equations are of `docs/proofs/shift.md`."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from .._progress import track
from .._typing import Floats, Ints
from . import permutation
from .data.sums import Sums
from .data.support import LOWER, UPPER
from .data.timeline import Timeline


def rank_of_limit(alpha: float, n_sides: int, planned: int, n_joint: int, n_resamples: int) -> int:
    """k of equation (4): how many of the test's possible p-values reject.

    Each is rounded as the test and then Bonferroni's correction round it, so that they agree.
    """

    def accepts(n_extreme: int) -> bool:
        pvalue = n_sides * ((1 + n_extreme) / (1 + n_resamples)) * planned
        return pvalue * n_joint >= alpha

    return bisect_left(range(n_resamples), True, key=accepts)


def limits(
    columns: Sequence[tuple[Timeline, Sums]],
    filled: Sequence[Ints],
    roundings: Sequence[float],
    rank: int,
    sides: Sequence[int],
    n_resamples: int,
    seed: int,
) -> tuple[Floats, Floats]:
    """The lower and the upper limits, by [comparison, column]. A doubtful tie moves them outward.

    The arguments are as in `permutation.pvalues`, and `rank` is from `rank_of_limit`.
    """
    asked = permutation.comparisons(columns, filled, n_resamples)
    _, first_sums = columns[0]
    shape = (len(first_sums.sizes), len(columns))
    found = {LOWER: np.full(shape, np.nan), UPPER: np.full(shape, np.nan)}

    for row, j, strata in track(asked, "comparisons"):
        batches = []
        if rank:
            drawn = permutation.resamples(strata, roundings[j], False, n_resamples, seed, True)
            batches = list(drawn)
        for side in (LOWER, UPPER):
            bounded = rank and side in sides
            found[side][row, j] = _limit(batches, side, rank) if bounded else side * np.inf
    return found[LOWER], found[UPPER]


def _limit(batches: list[permutation.Resamples], side: int, rank: int) -> float:
    """Equation (4). The upper limit is minus the lower limit of the negated values."""
    crossings = np.concatenate([_crossings(batch, side) for batch in batches])
    crossings.partition(rank - 1)
    return float(-side * crossings[rank - 1])


def _crossings(batch: permutation.Resamples, side: int) -> Floats:
    """Equation (3): the least shift at which each resample is as extreme as the data, erring low.

    A resample that moves no unit is as extreme at every shift.
    """
    shortfall = side * batch.excess - batch.tied
    always = np.full(len(shortfall), -np.inf)
    return np.divide(shortfall, batch.moved, out=always, where=batch.moved > 0)
