"""The first sample's mean over the second's, for pairs of independent samples.

mean1 <= r mean2 is a hypothesis about the difference of x and r y. An upper limit is the reciprocal
of the lower limit with the samples exchanged. See `docs/proofs/ratios.md`.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..._backends.sums.splits import LogRatios
from ..._margins import LONG_SUM, TINY
from ..._methods import Choice
from ..._typing import Bools, Floats, Ints
from ..data.support import LOWER, Support
from .two_samples import Arm, TwoSamples

#: The greatest |ln r| that is tested, so r is within about 1e100 of 1.
_FARTHEST = 230
#: A limit's logarithm is moved outward by this, for the rounding of logarithms of such a size.
_LOG_MARGIN = LONG_SUM


def check_ratio(support: Support, choice: Choice) -> None:
    """Refuse a support or a method for which a ratio has no bound."""
    if support.low < 0:
        raise ValueError(
            f"A ratio needs a support that starts at 0 or above; got {support}. A mean that can "
            "be negative has no meaningful ratio: use compare='diff'."
        )
    if not choice.general.counts_events:
        choice.require_pooling("A ratio", "Or use compare='diff'.")
    elif support.low:
        choice.refuse_if_counting(f"a ratio on {support}, whose lesser value is not 0")


def ratio_support(support: Support) -> Support:
    """The ratios of two means on `support`, rounded outward."""
    if not (support.low and support.bounded):
        return Support(0.0, math.inf)

    exact_low = Fraction(support.low) / Fraction(support.high)
    low = support.low / support.high
    if low > exact_low:
        low = math.nextafter(low, 0)

    high = support.high / support.low
    if high < 1 / exact_low:
        high = math.nextafter(high, math.inf)
    return Support(low, high)


def in_units_of_top(support: Support) -> tuple[float, float, float]:
    """The lower end, the length and the rounding error, over the upper end."""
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
        limits = np.exp(-sides * (parameters - _LOG_MARGIN))
    return np.clip(limits, support.low, support.high)


def tails_at(tail: Callable[[Floats], Floats], value: float, sides: Ints) -> Floats:
    """Each side's p-value for a ratio. Tails rise, so a parameter out of range is moved up."""
    parameters = -sides * math.log(max(value, TINY))
    tails = tail(np.clip(parameters, -_FARTHEST, _FARTHEST))
    return np.where(parameters > _FARTHEST, 1.0, tails)


class Ratios(TwoSamples):
    """Both samples have the same support."""

    noun = "ratios"

    def __init__(self, first: Arm, second: Arm, combine: str) -> None:
        self._sample_support = first.samples.support
        check_ratio(self._sample_support, first.choice)
        super().__init__(first, second, combine)
        self.support = ratio_support(self._sample_support)
        self.estimate = quotient(*self._means)

    def can_bound(self, side: int) -> bool:
        return self._sample_support.bounded

    def _hypotheses(self, pairs: Ints, sides: Ints) -> LogRatios:
        """Equation (1) of the proof, with the samples exchanged for an upper limit."""
        totals = self._totals(pairs, sides)
        numerator = np.where(sides == LOWER, totals.first, totals.second)
        denominator = np.where(sides == LOWER, totals.second, totals.first)

        ones = np.ones(len(pairs))
        low, length, rounding_error = np.outer(in_units_of_top(self._sample_support), ones)
        return LogRatios(
            numerator,
            denominator,
            scale1=length,
            scale2=length,
            low=low,
            length=length,
            rounding_error=rounding_error,
        )

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        parameters = self._lower_bound(self._hypotheses(pairs, sides), side_alpha)
        return from_logs(parameters, sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        hypotheses = self._hypotheses(pairs, sides)
        return tails_at(lambda at: self._pvalue(hypotheses.at(at), side_alpha), value, sides)

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        if not self._pools:
            return super().decide(pairs, sides, value, side_alpha)
        hypotheses = self._hypotheses(pairs, sides)

        def test(parameters: Floats) -> Floats:
            """0 for a rejection, and otherwise 1."""
            return 1.0 - self._pooled.rejects(hypotheses.at(parameters), side_alpha)

        return tails_at(test, value, sides) == 0
