"""Differences and ratios of means for matched observations, which make one sample."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._backends.batches import runs
from .._backends.search import last_rejected
from .._backends.sums.splits import ratio_total
from .._methods import Choice
from .._typing import Floats, Ints
from . import one_mean, ratio
from .contrasts import Contrasts
from .samples import Samples
from .support import LOWER, UPPER, Support


class Matched(NamedTuple):
    """The matched observations of many comparisons, with how often each occurs."""

    #: Ascending: the comparison that each belongs to.
    owners: Ints
    x: Floats
    y: Floats
    counts: Ints

    def means(self, count: int) -> Floats:
        """Two rows: the means of x and of y in each of `count` comparisons."""
        sums = [np.bincount(self.owners, self.counts * v, count) for v in (self.x, self.y)]
        with np.errstate(invalid="ignore"):
            return np.array(sums) / np.bincount(self.owners, self.counts, count)


class PairedDifferences(Contrasts):
    def __init__(self, matched: Matched, count: int, support: Support, choice: Choice) -> None:
        self.support, self._choice = support.minus(support), choice
        self.support = replace(self.support, blur=2 * support.blur)
        owners, x, y, counts = matched
        self._samples = Samples.from_rows(x - y, counts, owners, count, self.support)
        self.estimate, self.nobs = self._samples.mean, (self._samples.nobs, self._samples.nobs)

    def admit(self, side_alpha: float) -> None:
        one_mean.admit(self.support, self._samples.nobs, self._choice, side_alpha, tails=True)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        asked = np.unique(sides).tolist()
        lower, upper = one_mean.limits(self._samples, self._choice, side_alpha * len(asked), asked)
        return np.where(sides == UPPER, upper[pairs], lower[pairs])

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        found = np.empty(len(pairs))
        for side in np.unique(sides).tolist():
            tails = one_mean.tails(self._samples, self._choice, value, side_alpha, side)
            found[sides == side] = tails[pairs[sides == side]]
        return found


class PairedRatios(Contrasts):
    """For the hypothesis mean x <= r mean y, x - r y is one sample, whose least is a - r b."""

    noun = "ratios"

    def __init__(self, matched: Matched, count: int, support: Support, choice: Choice) -> None:
        ratio.check_ratio(support, choice)
        self._matched, self._each = matched, support
        self._sizes = np.bincount(matched.owners, minlength=count)
        nobs = np.bincount(matched.owners, matched.counts, count).astype(np.int64)
        self.support, self.nobs = ratio.ratio_support(support), (nobs, nobs)
        self.estimate = ratio.quotient(*matched.means(count))

    def admit(self, side_alpha: float) -> None:
        """Gaffke's method has no limit."""

    def can_bound(self, side: int) -> bool:
        return self._each.bounded

    def _oriented(self, pairs: Ints, sides: Ints) -> Matched:
        """A sample for each case, exchanged for the upper side: the gaps of x from below and those
        of y from above, in units of the upper end."""
        entries = runs((self._sizes.cumsum() - self._sizes)[pairs], self._sizes[pairs])
        owners = np.arange(len(pairs)).repeat(self._sizes[pairs])
        x, y = self._matched.x[entries], self._matched.y[entries]
        x, y = np.where(sides[owners] == LOWER, [x, y], [y, x])
        low, high = self._each.low, self._each.high
        return Matched(owners, (x - low) / high, (high - y) / high, self._matched.counts[entries])

    def _tail(self, pairs: Ints, sides: Ints, positions: Floats) -> Floats:
        (owners, x, y, counts), r = self._oriented(pairs, sides), np.exp(positions)
        gaps = x + r[owners] * y
        samples = Samples.from_rows(gaps, counts, owners, len(pairs), Support(0.0, math.inf))
        rows = np.arange(len(pairs))[::-1]
        total = ratio_total(positions, *ratio.in_units_of_top(self._each))
        return samples.gaps([LOWER]).dirichlet.tail(rows, total)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        (owners, x, y, counts), n = self._oriented(pairs, sides), self.nobs[0][pairs]
        low = self._each.low / self._each.high
        x, y = low + x, 1 - y
        # The sample and the least point, x = low and y = 1, give a guess at the limit.
        above = (np.bincount(owners, counts * x) + low) / (n + 1)
        below = (np.bincount(owners, counts * y) + 1) / (n + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = np.bincount(owners, counts * (x / above[owners] - y / below[owners]) ** 2)
            spread = np.sqrt(squares + (low / above - 1 / below) ** 2) / (n + 1)
            # By Markov's inequality, a tail is under alpha at this share of the mean gap.
            result = np.log(low + side_alpha * np.maximum(above - low, 0) / 2)
            centre = np.log(above / below)
        cases = np.flatnonzero(np.isfinite(result) & (spread > 0))

        def tail(active: Ints, positions: Floats) -> Floats:
            return self._tail(pairs[cases[active]], sides[cases[active]], positions)

        if len(cases):
            known = result[cases], centre[cases], spread[cases], 1e-4 * spread[cases]
            result[cases] = last_rejected(tail, side_alpha, *known)
        return ratio.from_logs(result, sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        return ratio.tails_at(lambda positions: self._tail(pairs, sides, positions), value, sides)
