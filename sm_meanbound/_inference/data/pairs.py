"""Matched observations, and the one sample that a sum of their members makes.

The mathematics is in `docs/proofs/paired.md`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._runs import runs
from ..._typing import Floats, Ints
from .samples import Samples
from .sum_range import SumRange


class Matched(NamedTuple):
    """Many samples of pairs (x, y), end to end. Each array has an entry for each distinct pair."""

    #: The sample that the pair belongs to, ascending.
    owners: Ints
    x: Floats
    y: Floats
    #: How often the pair occurs.
    counts: Ints

    def take(self, owners: Ints) -> "Matched":
        """The samples of these `owners`, numbered from 0 in that order."""
        starts, stops = np.searchsorted(self.owners, [owners, owners + 1])
        lengths = stops - starts
        entries = runs(starts, lengths)
        new_owners = np.arange(len(owners)).repeat(lengths)
        return Matched(new_owners, self.x[entries], self.y[entries], self.counts[entries])

    def exchanged(self) -> "Matched":
        """The pairs (y, x)."""
        return self._replace(x=self.y, y=self.x)

    def totals(self, values: Floats, count: int) -> Floats:
        """For each of `count` samples, the sum of `values` over its pairs, with their repeats."""
        return np.bincount(self.owners, self.counts * values, count).astype(float)

    def combined(self, count: int, span: SumRange) -> Samples:
        """For each of `count` samples, that of plus x - minus y: equation (1).

        Its support records how far rounding may have moved a value, and limits widen by that.
        """
        support = replace(span.support, rounding_error=_rounding_error(span))
        values = span.plus * self.x - span.minus * self.y
        values = np.clip(values, support.low, support.high)
        return Samples.from_rows(values, self.counts, self.owners, count, support)


class Joined(NamedTuple):
    """Like `Matched`, for clusters that may lack a group. Their weight there is 0."""

    owners: Ints
    x: Floats
    y: Floats
    #: Over the greatest possible weight. Without weights they are 0 or 1.
    x_weights: Floats
    y_weights: Floats
    counts: Ints


def _rounding_error(span: SumRange) -> float:
    """How far a computed plus x - minus y may be from its true value, erring high."""
    each = span.first
    if (span.plus, span.minus) == (1, 1):
        return 2 * each.rounding_error

    # The products are rounded too.
    largest = max(abs(end) for end in (each.low, each.high) if math.isfinite(end))
    return (span.plus + span.minus) * (each.rounding_error + 2 * math.ulp(largest))
