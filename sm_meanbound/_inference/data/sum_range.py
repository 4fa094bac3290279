"""The possible values of a weighted sum of means, and distances from its ends."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._margins import SHORT_SUM
from ..._typing import Floats, Ints
from .support import LOWER, UPPER, Support


@dataclass(frozen=True)
class SumRange:
    """For `plus` times a mean on `first`, less `minus` times one on `second`. Ends are exact."""

    first: Support
    second: Support
    plus: float = 1.0
    minus: float = 1.0

    def _end(self, side: int) -> Fraction | None:
        """None if it is infinite."""
        terms = [(self.plus, self.first.end(side)), (-self.minus, self.second.end(-side))]
        if any(factor and math.isinf(end) for factor, end in terms):
            return None
        return sum((Fraction(f) * Fraction(end) for f, end in terms if f), Fraction())

    @cached_property
    def support(self) -> Support:
        """Rounded outward."""
        ends = []
        for side in (LOWER, UPPER):
            exact = self._end(side)
            end = side * math.inf if exact is None or abs(exact) > 1e308 else float(exact)
            short = exact is not None and math.isfinite(end) and side * (exact - Fraction(end)) > 0
            ends.append(math.nextafter(end, side * math.inf) if short else end)
        return Support(ends[0], ends[1])

    def _inside(self, side: int, value: float) -> float:
        """The total of the mean gaps if the sum is `value`, rounded only once."""
        if (end := self._end(side)) is None or math.isinf(self.support.end(side)):
            return math.inf
        distance = float(side * (end - Fraction(value)))
        return (
            distance
            + self.plus * self.first.rounding_error
            + self.minus * self.second.rounding_error
        )

    def totals(self, sides: Ints, value: float) -> Floats:
        """For each case, that total, erring high."""
        lower, upper = (max(self._inside(side, value), 0) for side in (LOWER, UPPER))
        return np.where(sides == UPPER, upper, lower) * (1 + SHORT_SUM)

    def limits(self, sides: Ints, totals: Floats) -> Floats:
        """For each case, the limit that a lower bound on its total gives."""
        found = np.empty(len(sides))
        for side in (LOWER, UPPER):
            if (same := sides == side).any():
                slack = self._inside(side, self.support.end(side))  # the end is rounded
                found[same] = self.support.step_in(totals[same] - slack, side)
        return found
