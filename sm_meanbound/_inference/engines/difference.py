"""The first sample's mean minus the second's, or another sum of the two, for many pairs."""

from ..._backends.sums.splits import Splits
from ..._typing import Bools, Floats, Ints
from ..data.sum_range import SumRange
from .two_samples import Arm, TwoSamples


class Differences(TwoSamples):
    """A limit's distance from its end of the support is the total of two mean gaps.

    With `factors`, a row for each pair, it is the sum of those multiples of the means, in `span`.
    A `rough` engine is for planning: it skips the proofs, and need not err outward.
    """

    def __init__(
        self,
        first: Arm,
        second: Arm,
        combine: str,
        factors: Floats | None = None,
        span: SumRange | None = None,
        *,
        rough: bool = False,
    ) -> None:
        super().__init__(first, second, combine, factors, rough)
        self._span = span or SumRange(first.samples.support, second.samples.support)
        self.support = self._span.support

        factor1, factor2 = self._factors.T
        mean1, mean2 = self._means
        self.estimate = factor1 * mean1 + factor2 * mean2

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        least_totals = self._lower_bound(self._totals(pairs, sides), side_alpha)
        return self._span.limits(sides, least_totals)

    def _splits(self, pairs: Ints, sides: Ints, value: float) -> Splits:
        """The hypothesis that each pair's sum lies at `value` or beyond it, on its side."""
        return self._totals(pairs, sides).at(self._span.totals(sides, value))

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        return self._pvalue(self._splits(pairs, sides, value), side_alpha)

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        if not self._pools:
            return super().decide(pairs, sides, value, side_alpha)
        return self._pooled.rejects(self._splits(pairs, sides, value), side_alpha)
