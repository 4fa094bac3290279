"""Matched observations, and the one sample that a sum of their members makes."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._runs import runs
from ..._typing import Floats, Ints
from .samples import Samples
from .sum_range import SumRange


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

    def combined(self, count: int, span: SumRange) -> Samples:
        """For each of `count` owners, the sample of plus x - minus y."""
        support = span.support
        if (span.plus, span.minus) == (1, 1):
            support = replace(support, rounding_error=2 * span.first.rounding_error)
        else:  # the products are rounded too
            ends = [abs(end) for end in (span.first.low, span.first.high) if math.isfinite(end)]
            rounding_error = span.first.rounding_error + 2 * math.ulp(max(ends))
            support = replace(support, rounding_error=(span.plus + span.minus) * rounding_error)
        values = np.clip(span.plus * self.x - span.minus * self.y, support.low, support.high)
        return Samples.from_rows(values, self.counts, self.owners, count, support)
