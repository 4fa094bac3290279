"""Sums and ratios of means for matched observations, which make one sample."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._backends.search import last_rejected
from .._backends.sums.splits import ratio_total
from .._methods import Choice
from .._runs import runs
from .._typing import Floats, Ints
from . import ratio
from .contrasts import Contrasts
from .samples import Samples
from .span import Span
from .support import LOWER, Support


class Matched(NamedTuple):
    """The matched observations of many comparisons, with how often each occurs."""

    #: Ascending: the sample that each belongs to.
    owners: Ints
    x: Floats
    y: Floats
    counts: Ints

    def take(self, owners: Ints) -> "Matched":
        """The samples of these `owners`, numbered anew."""
        starts, stops = np.searchsorted(self.owners, [owners, owners + 1])
        entries = runs(starts, stops - starts)
        places = np.arange(len(owners)).repeat(stops - starts)
        return Matched(places, self.x[entries], self.y[entries], self.counts[entries])

    def combined(self, count: int, span: Span) -> Samples:
        """For each of `count` owners, the sample of plus x - minus y."""
        support = span.support
        if (span.plus, span.minus) == (1, 1):
            support = replace(support, blur=2 * span.first.blur)
        else:  # the products are rounded too
            ends = [abs(end) for end in (span.first.low, span.first.high) if math.isfinite(end)]
            blur = span.first.blur + 2 * math.ulp(max(ends))
            support = replace(support, blur=(span.plus + span.minus) * blur)
        values = np.clip(span.plus * self.x - span.minus * self.y, support.low, support.high)
        return Samples.from_rows(values, self.counts, self.owners, count, support)


class PairedRatios(Contrasts):
    """For the hypothesis mean x <= r mean y, x - r y is one sample, whose least is a - r b."""

    noun = "ratios"

    def __init__(self, matched: Matched, count: int, support: Support, choice: Choice) -> None:
        ratio.check_ratio(support, choice)
        self._matched, self._each, self._method = matched, support, choice.general
        nobs = np.bincount(matched.owners, matched.counts, count).astype(np.int64)
        self.support, self.nobs = ratio.ratio_support(support), (nobs, nobs)
        sums = (
            np.bincount(matched.owners, matched.counts * v, count) for v in (matched.x, matched.y)
        )
        self.estimate = ratio.quotient(*np.array([*sums], dtype=float))

    def can_bound(self, side: int) -> bool:
        return self._each.bounded

    def _oriented(self, pairs: Ints, sides: Ints) -> Matched:
        """A sample for each case, exchanged for the upper side: the gaps of x from below and those
        of y from above, in units of the upper end."""
        owners, x, y, counts = self._matched.take(pairs)
        x, y = np.where(sides[owners] == LOWER, [x, y], [y, x])
        low, high = self._each.low, self._each.high
        return Matched(owners, (x - low) / high, (high - y) / high, counts)

    def _tail(self, pairs: Ints, sides: Ints, positions: Floats) -> Floats:
        (owners, x, y, counts), r = self._oriented(pairs, sides), np.exp(positions)
        gaps = x + r[owners] * y
        samples = Samples.from_rows(gaps, counts, owners, len(pairs), Support(0.0, math.inf))
        rows = np.arange(len(pairs))[::-1]
        total = ratio_total(positions, *ratio.in_units_of_top(self._each))
        return self._method.tail(samples.gaps([LOWER]), 0.5)(rows, total)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        (owners, x, y, counts), n = self._oriented(pairs, sides), self.nobs[0][pairs]
        low = self._each.low / self._each.high
        samples = Samples.from_rows(x, counts, owners, len(pairs), Support(0.0, math.inf))
        own = self._method.bound(samples.gaps([LOWER]), side_alpha)[::-1]
        own = np.maximum(own - 2 * self._each.blur / self._each.high, 0)
        x, y = low + x, 1 - y
        # The sample and the least point, x = low and y = 1, give a guess at the limit.
        above = (np.bincount(owners, counts * x) + low) / (n + 1)
        below = (np.bincount(owners, counts * y) + 1) / (n + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = np.bincount(owners, counts * (x / above[owners] - y / below[owners]) ** 2)
            spread = np.sqrt(squares + (low / above - 1 / below) ** 2) / (n + 1)
            # The gaps of x - r y are at least those of x, so their tail is no greater.
            result = np.log(low + own * (1 - 1e-12))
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
