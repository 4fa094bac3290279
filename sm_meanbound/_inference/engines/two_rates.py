"""The difference or the ratio of two independent means on two values, by the exact score test.

An upper limit is a lower limit with the groups exchanged. See `docs/proofs/binomial.md`.
"""

from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from ..._backends.batches import once_each
from ..._backends.binomial import search
from ..._backends.binomial.tables import CountTable, Difference, Ratio
from ..._typing import Bools, Floats, Ints
from .. import one_mean
from ..data.samples import Samples
from ..data.sum_range import SumRange
from ..data.support import LOWER, Support
from . import ratio
from .interface import Engine
from .two_samples import Arm

#: A table, and the value of its parameter that is tested.
_Question = tuple[CountTable, float]
#: Given each problem's parameter, its p-value.
_Test = Callable[[Floats], Floats]


def comparable(first: Support, second: Support) -> bool:
    """Whether a difference of means on these supports follows from the difference of two rates."""
    if not (first.two_valued and second.two_valued):
        return False
    length1, length2 = (Fraction(each.high) - Fraction(each.low) for each in (first, second))
    return length1 == length2


def _events(samples: Samples) -> Ints:
    """How often each sample has the greater of the two values."""
    owners = np.arange(len(samples)).repeat(samples.sizes)
    counts = samples.counts * (samples.values == samples.support.high)
    return np.bincount(owners, counts, len(samples)).astype(np.int64)


class _TwoRates(Engine):
    """Each row is a table of counts. Planning has `simulated_tables` in its place."""

    decides_quickly = True

    _table: Callable[[int, int, int, int], CountTable]

    def __init__(self, first: Arm, second: Arm) -> None:
        self._arms = first, second
        self.nobs = first.samples.nobs[first.rows], second.samples.nobs[second.rows]
        self._means = first.samples.mean[first.rows], second.samples.mean[second.rows]

        x = _events(first.samples)[first.rows]
        y = _events(second.samples)[second.rows]
        self._counts = np.column_stack([x, self.nobs[0], y, self.nobs[1]])

    @abstractmethod
    def _limits(self, parameters: Floats, sides: Ints) -> Floats:
        """Limits in the data's units, from lower limits for the tables' parameters."""

    @abstractmethod
    def _tested_at(self, test: _Test, value: float, sides: Ints) -> Floats:
        """The `test` of the parameters that stand for `value`, which are rounded up."""

    def check_size(self, side_alpha: float) -> None:
        for arm, nobs in zip(self._arms, self.nobs, strict=True):
            one_mean.check_size(arm.samples.support, nobs, arm.choice, side_alpha, tails=True)

    def _tables(self, pairs: Ints, sides: Ints) -> list[CountTable]:
        """Each problem's table, with the groups exchanged for an upper side."""
        tables = [self._table(*counts) for counts in self._counts[pairs].tolist()]
        return [
            table if side == LOWER else table.exchanged()
            for table, side in zip(tables, sides.tolist(), strict=True)
        ]

    def _questions(self, pairs: Ints, sides: Ints, parameters: Floats) -> list[_Question]:
        return list(zip(self._tables(pairs, sides), parameters.tolist(), strict=True))

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        asked = [(table, side_alpha) for table in self._tables(pairs, sides)]
        return self._limits(once_each(search.lower_limit, asked, "tables"), sides)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        def test(parameters: Floats) -> Floats:
            asked = self._questions(pairs, sides, parameters)
            return once_each(search.pvalue, asked, "tables")

        return self._tested_at(test, value, sides)

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        def test(parameters: Floats) -> Floats:
            """0 for a rejection, and otherwise 1."""
            asked = self._questions(pairs, sides, parameters)
            return 1.0 - once_each(partial(search.rejects, alpha=side_alpha), asked, "tables")

        return self._tested_at(test, value, sides) == 0


class RateDifferences(_TwoRates):
    """If the rates differ by d, the total of the two mean gaps is 1 + d lengths of the support."""

    _table = Difference

    def __init__(self, first: Arm, second: Arm) -> None:
        supports = first.samples.support, second.samples.support
        if not comparable(*supports):
            raise ValueError(
                f"{first.choice} needs two possible values, equally far apart in both samples; "
                f"got {supports[0]} and {supports[1]}. Use method='gaffke'."
            )
        super().__init__(first, second)
        self._length = supports[0].scale
        self._span = SumRange(*supports)
        self.support = self._span.support
        self.estimate = self._means[0] - self._means[1]

    def _limits(self, parameters: Floats, sides: Ints) -> Floats:
        return self._span.limits(sides, self._length * (1 + parameters))

    def _tested_at(self, test: _Test, value: float, sides: Ints) -> Floats:
        totals = self._span.totals(sides, value) / self._length
        parameters = np.nextafter(totals - 1, np.inf)
        return np.where(parameters < 1, test(np.minimum(parameters, 1)), 1.0)


class RateRatios(_TwoRates):
    """Both samples have the same two values, of which the lesser is 0."""

    noun = "ratios"
    _table = Ratio

    def __init__(self, first: Arm, second: Arm) -> None:
        ratio.check_ratio(first.samples.support, first.choice)
        super().__init__(first, second)
        self.support = ratio.ratio_support(first.samples.support)
        self.estimate = ratio.quotient(*self._means)

    def can_bound(self, side: int) -> bool:
        return True

    def _limits(self, parameters: Floats, sides: Ints) -> Floats:
        return ratio.from_logs(parameters, sides, self.support)

    def _tested_at(self, test: _Test, value: float, sides: Ints) -> Floats:
        return ratio.tails_at(test, value, sides)
