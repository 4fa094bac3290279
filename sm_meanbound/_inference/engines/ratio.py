"""The first sample's mean over the second's, for pairs of independent samples.

mean1 <= r mean2 is a hypothesis about the difference of x and r y. An upper limit is the reciprocal
of the lower limit with the samples exchanged.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..._backends.sums.splits import LogRatios
from ..._methods import Choice
from ..._typing import Floats, Ints
from ..data.support import LOWER, Support
from .two_samples import Arm, TwoSamples

_FARTHEST = 230


def check_ratio(support: Support, choice: Choice) -> None:
    if support.low < 0:
        raise ValueError(
            f"A ratio needs a support that starts at 0 or above; got {support}. A mean that can "
            "be negative has no meaningful ratio: use compare='diff'."
        )
    choice.require_pooling("A ratio", "Or use compare='diff'.")


def ratio_support(support: Support) -> Support:
    """The ratios of two means on `support`."""
    if not (support.low and support.bounded):
        return Support(0.0, math.inf)
    exact = Fraction(support.low) / Fraction(support.high)
    low, high = support.low / support.high, support.high / support.low
    return Support(
        math.nextafter(low, 0) if low > exact else low,
        math.nextafter(high, math.inf) if high < 1 / exact else high,
    )


def in_units_of_top(support: Support) -> tuple[float, float, float]:
    """The lower end, the length and the blur, over the upper end."""
    return (
        support.low / support.high,
        support.scale / support.high,
        support.rounding_error / support.high,
    )


def quotient(first: Floats, second: Floats) -> Floats:
    """The ratio of two means. It is 1 if they are equal, as when both are 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(first == second, 1.0, first / second)


def from_logs(parameters: Floats, sides: Ints, support: Support) -> Floats:
    """Limits, from lower bounds on ln r for the lower side and on ln(1 / r) for the upper."""
    with np.errstate(over="ignore"):
        return np.clip(np.exp(-sides * (parameters - 1e-13)), support.low, support.high)


def tails_at(tail: Callable[[Floats], Floats], value: float, sides: Ints) -> Floats:
    """Each side's p-value for a ratio. Tails rise, so a position out of range is moved up."""
    parameters = -sides * math.log(max(value, 1e-300))
    return np.where(parameters > _FARTHEST, 1.0, tail(np.clip(parameters, -_FARTHEST, _FARTHEST)))


class Ratios(TwoSamples):
    """Both samples have the same support."""

    noun = "ratios"

    def __init__(self, first: Arm, second: Arm, combine: str) -> None:
        self._each = first.samples.support
        check_ratio(self._each, first.choice)
        super().__init__(first, second, combine)
        self.support, self.estimate = ratio_support(self._each), quotient(*self._means)

    def can_bound(self, side: int) -> bool:
        return self._each.bounded

    def _hypotheses(self, pairs: Ints, sides: Ints) -> LogRatios:
        first, second, _, _ = self._seen(pairs, sides)
        above, below = np.where(sides == LOWER, [first, second], [second, first])
        low, length, rounding_error = (
            each * np.ones(len(pairs)) for each in in_units_of_top(self._each)
        )
        return LogRatios(above, below, length, length, low, length, rounding_error)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        parameters = self._lower_bound(self._hypotheses(pairs, sides), side_alpha)
        return from_logs(parameters, sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        hypotheses = self._hypotheses(pairs, sides)
        return tails_at(lambda at: self._pvalue(hypotheses.at(at), side_alpha), value, sides)
