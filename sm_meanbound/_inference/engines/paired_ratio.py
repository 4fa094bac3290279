"""Sums and ratios of means for matched observations, which make one sample."""

import math

import numpy as np

from ..._backends.search import last_rejected
from ..._backends.sums.splits import ratio_total
from ..._methods import Choice
from ..._typing import Floats, Ints
from ..data.pairs import Matched
from ..data.samples import Samples
from ..data.support import LOWER, Support
from . import ratio
from .interface import Engine


class PairedRatios(Engine):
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

    def _tail(self, pairs: Ints, sides: Ints, parameters: Floats) -> Floats:
        (owners, x, y, counts), r = self._oriented(pairs, sides), np.exp(parameters)
        gaps = x + r[owners] * y
        samples = Samples.from_rows(gaps, counts, owners, len(pairs), Support(0.0, math.inf))
        rows = np.arange(len(pairs))[::-1]
        total = ratio_total(parameters, *ratio.in_units_of_top(self._each))
        return self._method.tail(samples.gaps([LOWER]), 0.5)(rows, total)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        (owners, x, y, counts), n = self._oriented(pairs, sides), self.nobs[0][pairs]
        low = self._each.low / self._each.high
        samples = Samples.from_rows(x, counts, owners, len(pairs), Support(0.0, math.inf))
        own = self._method.bound(samples.gaps([LOWER]), side_alpha)[::-1]
        own = np.maximum(own - 2 * self._each.rounding_error / self._each.high, 0)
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
        problems = np.flatnonzero(np.isfinite(result) & (spread > 0))

        def tail(active: Ints, parameters: Floats) -> Floats:
            return self._tail(pairs[problems[active]], sides[problems[active]], parameters)

        if len(problems):
            known = result[problems], centre[problems], spread[problems], 1e-4 * spread[problems]
            result[problems] = last_rejected(tail, side_alpha, *known)
        return ratio.from_logs(result, sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        return ratio.tails_at(lambda parameters: self._tail(pairs, sides, parameters), value, sides)
