"""The first sample's mean minus the second's, for pairs of independent samples."""

import math

import numpy as np

from .._backends.sums.splits import Splits, Totals
from .._typing import Bools, Floats, Ints
from . import one_mean
from .independent import Arm, Independent
from .support import LOWER, UPPER


class Differences(Independent):
    """A limit's distance from its end of the support is the total of two mean gaps."""

    def __init__(self, first: Arm, second: Arm, combine: str) -> None:
        super().__init__(first, second, combine)
        self.support = first.samples.support.minus(second.samples.support)
        self.estimate = self._means[0] - self._means[1]

    def _inside(self, side: int, value: float) -> float:
        """The total of the mean gaps if the difference is `value`, rounded only once."""
        first, second = (arm.samples.support for arm in self._arms)
        distance = side * math.fsum([first.end(side), -second.end(-side), -value])
        return distance + first.blur + second.blur

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        found = self._least_position(Totals(*self._seen(pairs, sides)), side_alpha)
        for side in (LOWER, UPPER):
            if (same := sides == side).any():
                slack = self._inside(side, self.support.end(side))  # the end is rounded
                found[same] = one_mean.step_in(self.support, found[same] - slack, side)
        return found

    def _splits(self, pairs: Ints, sides: Ints, value: float) -> Splits:
        lower, upper = (max(self._inside(side, value), 0) for side in (LOWER, UPPER))
        totals = np.where(sides == UPPER, upper, lower) * (1 + one_mean.ROUNDING)
        return Splits(*self._seen(pairs, sides), totals)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        return self._pvalue(self._splits(pairs, sides, value), side_alpha)

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        if not self._pooled_tails:
            return super().decide(pairs, sides, value, side_alpha)
        return self._pooled.rejects(self._splits(pairs, sides, value), side_alpha)
