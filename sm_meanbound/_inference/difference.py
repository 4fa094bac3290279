"""Bounds and p-values for the first sample's mean minus the second's, in the data's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._backends import fisher
from .._methods import Choice
from .._typing import Floats
from . import one_mean as inference
from .samples import Samples
from .support import LOWER, UPPER, Support

#: For each side that has a finite end, the two samples' tails.
_Curves = dict[int, tuple[fisher.Curve, fisher.Curve]]


def _curve(sample: Samples, choice: Choice, alpha: float, side: int) -> fisher.Curve:
    """The tail against the distance from the end of the support on `side`."""
    gaps, scale = sample.gaps([side]), sample.support.scale
    tail = inference.method_for(choice, sample.support).tail(gaps, alpha)
    top = scale * float(gaps.values[0])

    def at(distance: Floats) -> Floats:
        return np.where(distance < top, tail(np.minimum(distance, top)[None] / scale)[0], 1.0)

    return fisher.Curve(at, top)


def difference_support(first: Support, second: Support) -> Support:
    return Support(first.low - second.high, first.high - second.low)


@dataclass(frozen=True)
class Difference:
    """Two independent samples, each a `Samples` of length one with its own method."""

    first: Samples
    second: Samples
    choices: tuple[Choice, Choice]

    @cached_property
    def support(self) -> Support:
        return difference_support(self.first.support, self.second.support)

    @property
    def estimate(self) -> float:
        return float(self.first.mean[0] - self.second.mean[0])

    @property
    def _tolerance(self) -> float:
        """How far above the true product of tails the search may stop. Long tails cost more."""
        return 5e-3 if max(self.first.nobs[0], self.second.nobs[0]) <= 200 else 2e-2

    def _curves(self, alpha: float, sides: Sequence[int]) -> _Curves:
        first, second = self.choices
        each = alpha / len(sides)
        return {
            side: (_curve(self.first, first, each, side), _curve(self.second, second, each, -side))
            for side in sides
            if math.isfinite(self.support.end(side))
        }

    def _limits(self, curves: _Curves, side_alpha: float) -> tuple[float, float]:
        found = {side: self.support.end(side) for side in (LOWER, UPPER)}
        for side, pair in curves.items():
            total = fisher.least_total(*pair, side_alpha, self._tolerance)
            found[side] = inference.step_in(self.support, np.array([total]), side).item()
        return found[LOWER], found[UPPER]

    def limits(self, alpha: float, sides: Sequence[int]) -> tuple[float, float]:
        """The lower and upper limit, with `alpha` shared among `sides`."""
        if math.isnan(self.estimate):
            return math.nan, math.nan
        return self._limits(self._curves(alpha, sides), alpha / len(sides))

    def test(
        self, value: float, alpha: float, sides: Sequence[int]
    ) -> tuple[float, tuple[float, float]]:
        """The p-value for a difference of `value`, and the limits with which it agrees."""
        self.support.check_tested(value, "the range of possible differences")
        if math.isnan(self.estimate):
            return math.nan, (math.nan, math.nan)
        curves = self._curves(alpha, sides)
        limits = self._limits(curves, alpha / len(sides))
        least = 1.0
        for side, pair in curves.items():
            total = abs(self.support.end(side) - value)
            least = min(least, fisher.pvalue(*pair, total, self._tolerance))
        return inference.agree(len(sides) * least, value, limits, alpha).item(), limits
