"""The first sample's mean minus the second's, for pairs of independent samples."""

import numpy as np

from .._backends.splits import Splits, Totals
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

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        found = self._least_position(Totals(*self._seen(pairs, sides)), side_alpha)
        for side in (LOWER, UPPER):
            if (same := sides == side).any():
                found[same] = one_mean.step_in(self.support, found[same], side)
        return found

    def _splits(self, pairs: Ints, sides: Ints, value: float) -> Splits:
        ends = np.where(sides == UPPER, self.support.high, self.support.low)
        return Splits(*self._seen(pairs, sides), np.abs(ends - value))

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        return self._pvalue(self._splits(pairs, sides, value), side_alpha)

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        if not self._pooled_tails:
            return super().decide(pairs, sides, value, side_alpha)
        return self._pooled.rejects(self._splits(pairs, sides, value), side_alpha)
