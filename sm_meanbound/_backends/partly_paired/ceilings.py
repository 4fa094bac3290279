"""The tail K of two groups that share clusters, and a ceiling over it on a rectangle.

The guarantee depends on all of this module. Equations are of `docs/proofs/partly-paired.md`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._margins import LONG_CALCULATION, MANY_OPERATIONS, TINY
from ..._typing import Floats, Ints
from ..batches import chunks
from ..gaffke.dirichlet_means import DirichletMeans

#: Each tail may err high by this share.
_TAIL_TOLERANCE = 1e-5
_KNOTS_AT_ONCE = 200_000
#: An end of a range is first tried this many times as far out as the normal law would put it, and
#: then so many times farther, so many times. Chernoff's bound decides, so these trade only time.
_FIRST_REACH = 1.05
_REACH_GROWTH = 1.3
_TRIES = 6
#: The stakes that are tried in Chernoff's bound, as shares of the best for a normal law.
_STAKE_SHARES = np.array([[0.5], [1.0]])
#: No stake is over this share of that at which a factor would be 0.
_NEAR_POLE = 0.95

Range = tuple[float, float]


class SharedGaps(NamedTuple):
    """For each distinct cluster: each group's gap, in [0, 1]; each one's weight; and its count."""

    d1: Floats
    d2: Floats
    u1: Floats
    u2: Floats
    counts: Ints

    def tail(self, v1: Floats, v2: Floats, t: Floats) -> Floats:
        """K of equation (2) at each point, erring high."""
        found = np.empty(len(v1))
        for part in chunks(len(v1), len(self.counts), _KNOTS_AT_ONCE):
            found[part] = self._tail(v1[part, None], v2[part, None], t[part, None])
        return found

    def _tail(self, v1: Floats, v2: Floats, t: Floats) -> Floats:
        """K is Gaffke's tail at M for the gaps M + Z, which are here by [point, cluster]."""
        first = (1 - self.u1) * v1 + self.u1 * self.d1
        second = (1 - self.u2) * v2 + self.u2 * self.d2
        gaps = (first + t * second) * (1 - MANY_OPERATIONS)  # lower gaps raise the tail

        order = np.argsort(-gaps, axis=1)
        descending = np.take_along_axis(gaps, order, axis=1)
        sizes = np.full(len(gaps), len(self.counts))
        means = DirichletMeans(descending.ravel(), self.counts[order].ravel(), sizes)
        return means.tail(np.arange(len(gaps)), (v1 + t * v2).ravel(), _TAIL_TOLERANCE)


class Ranges(NamedTuple):
    """Where D1, D2 and R of equation (4) lie, but for a chance of `exception`."""

    mean1: Range
    mean2: Range
    weight_ratio: Range
    exception: float

    @classmethod
    def of(cls, gaps: SharedGaps, exception: float) -> "Ranges":
        """The six ends share the `exception`. E_0 is one more cluster, of weights 1 and gaps 0."""
        counts = np.append(gaps.counts, 1)
        u1 = np.append(gaps.u1, 1)
        u2 = np.append(gaps.u2, 1)
        weighted1 = np.append(gaps.u1 * gaps.d1, 0)
        weighted2 = np.append(gaps.u2 * gaps.d2, 0)

        each = exception / 6
        mean1 = _quotient_range(weighted1, u1, counts, each, greatest=1.0)
        mean2 = _quotient_range(weighted2, u2, counts, each, greatest=1.0)
        weight_ratio = _quotient_range(u2, u1, counts, each, greatest=math.inf)
        return cls(mean1, mean2, weight_ratio, exception)


def _chernoff(terms: Floats, counts: Ints) -> float:
    """At least the chance that the sum of E times these terms is positive: equation (7)."""
    if terms.max() <= 0:
        return 0.0
    best = max(-float(counts @ terms), 0) / max(float(counts @ terms**2), TINY)
    stakes = np.minimum(_STAKE_SHARES * best, _NEAR_POLE / max(terms.max(), TINY))
    exponent = (np.log1p(-stakes * terms) @ counts).max()
    return math.exp(-max(exponent, 0) * (1 - LONG_CALCULATION))


def _quotient_range(
    top: Floats, bottom: Floats, counts: Ints, chance: float, greatest: float
) -> Range:
    """Ends that (sum of E top) / (sum of E bottom) passes with at most this `chance` each.

    The quotient is known to lie between 0 and `greatest`, which stand in if no end is proved.
    """
    total = counts @ bottom
    middle = float(counts @ top / total)
    error = math.sqrt(counts @ (top - middle * bottom) ** 2) / total + LONG_CALCULATION
    first_reach = _FIRST_REACH * math.sqrt(-2 * math.log(chance)) * error
    reaches = (first_reach * _REACH_GROWTH ** np.arange(_TRIES)).tolist()

    lows = (middle - reach for reach in reaches if reach < middle)
    highs = (middle + reach for reach in reaches if middle + reach < greatest)
    low = next((end for end in lows if _chernoff(end * bottom - top, counts) <= chance), 0.0)
    high = next((end for end in highs if _chernoff(top - end * bottom, counts) <= chance), greatest)
    return low, high


class Shifted(NamedTuple):
    """For each rectangle, a point whose K, with the exception, is a ceiling over the rectangle."""

    v1: Floats
    v2: Floats
    t: Floats
    #: How far that point's total was raised for the length of each side. They steer the search.
    for_splits: Floats
    for_t: Floats


def shifted(
    ranges: Ranges, total: float, r: float, a: Floats, b: Floats, log_t: tuple[Floats, Floats]
) -> Shifted:
    """The points for the rectangles v1 + r v2 = `total`, a <= v2 <= b, and ln t in `log_t`."""
    v2 = a / 2 + b / 2
    v1 = np.maximum(total - r * v2, 0) + MANY_OPERATIONS * total
    half = (b - a) / 2 + MANY_OPERATIONS * b
    t = np.exp(log_t[0] / 2 + log_t[1] / 2)
    stretch = np.expm1(log_t[1] / 2 - log_t[0] / 2)

    # Equation (5) moves t to the middle, by raising either mean gap.
    rise1 = stretch * _farthest(ranges.mean1, v1, r * half)
    rise2 = stretch * _farthest(ranges.mean2, v2, half)
    by_first = rise1 <= r * rise2
    for_t = np.minimum(rise1, r * rise2)

    # Equation (6) moves the split to the middle. Where the corner is nearer, it serves.
    least, greatest = ranges.weight_ratio
    mismatch = np.maximum(r - t * least, t * greatest - r)
    by_corner = mismatch > 2 * r
    for_splits = half * np.minimum(mismatch, 2 * r)

    v1 = v1 + np.where(by_first, rise1, 0) + half * np.where(by_corner, r, mismatch)
    v2 = v2 + np.where(by_first, 0, rise2) + half * by_corner
    return Shifted(v1, v2, t, for_splits, for_t)


def _farthest(ends: Range, middle: Floats, half: Floats) -> Floats:
    """The greatest distance from a point within `ends` to one within `half` of the `middle`."""
    return np.maximum(ends[1] - middle, middle - ends[0]) + half
