"""The first sample's mean minus the second's, or another sum of the two, for many pairs."""

from ..._backends.sums.splits import Splits, Totals
from ..._typing import Bools, Floats, Ints
from ..data.sum_range import SumRange
from .two_samples import Arm, TwoSamples


class Differences(TwoSamples):
    """A limit's distance from its end of the support is the total of two mean gaps.

    With `factors`, a row for each pair, it is the sum of those multiples of the means, in `span`.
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
        self.estimate = self._factors[:, 0] * self._means[0] + self._factors[:, 1] * self._means[1]

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        found = self._lower_bound(Totals(*self._seen(pairs, sides)), side_alpha)
        return self._span.limits(sides, found)

    def _splits(self, pairs: Ints, sides: Ints, value: float) -> Splits:
        return Splits(*self._seen(pairs, sides), self._span.totals(sides, value))

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        return self._pvalue(self._splits(pairs, sides, value), side_alpha)

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        if not self._pooled_tails:
            return super().decide(pairs, sides, value, side_alpha)
        return self._pooled.rejects(self._splits(pairs, sides, value), side_alpha)
