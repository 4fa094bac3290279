"""What every engine answers: limits and p-values for many rows at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._backends.batches import chunks
from ..._typing import Bools, Floats, Ints
from .. import one_mean
from ..data.support import LOWER, UPPER, Support

Limits = tuple[Floats, Floats]

_NEEDS = {
    LOWER: "a finite lower end for the first sample and a finite upper end for the second",
    UPPER: "a finite upper end for the first sample and a finite lower end for the second",
}

#: `decide` and `tails` err outward by different margins. A test that fails at this power of a
#: level is taken to have a p-value over that level. A mistake here can only lose a rejection.
_CLEAR_POWER = 0.98
#: Screening advances its progress bar after so many problems.
_SCREENED_AT_ONCE = 1000


class Levels(NamedTuple):
    """The least and the greatest level with which a one-sided p-value will be compared."""

    least: float
    greatest: float


class Engine(ABC):
    """A mean, a sum or a ratio of means, for each of many rows, here called `pairs`.

    A *problem* is one side of one row. Subclasses answer for arrays of problems, and are asked only
    about rows that have data and sides that `can_bound`. See "Tests" in `docs/proofs/gaps.md`.
    """

    #: What messages call the values.
    noun = "differences"

    #: For each side, what the support needs for a limit there.
    needs = _NEEDS

    #: Whether `decide` is much less work than `tails`.
    decides_quickly = False

    #: The possible values.
    support: Support
    estimate: Floats
    #: The sizes of each pair's two samples.
    nobs: tuple[Ints, Ints]

    def check_size(self, side_alpha: float) -> None:
        """Refuse work at this one-sided level if it is past a limit."""
        return None

    def check_size_of_limits(self, alpha: float, sides: Sequence[int]) -> None:
        """Refuse `limits`, if they take any work and it is past a limit."""
        if len(self.filled) and any(map(self.can_bound, sides)):
            self.check_size(alpha / len(sides))

    @abstractmethod
    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        """Each problem's limit, erring outward."""

    @abstractmethod
    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        """Each problem's one-sided p-value for `value`, erring high."""

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        """Whether each problem's one-sided test rejects `value`."""
        return self.tails(pairs, sides, value, side_alpha) < side_alpha

    def can_bound(self, side: int) -> bool:
        return math.isfinite(self.support.end(side))

    @cached_property
    def filled(self) -> Ints:
        """The pairs that have data on both sides."""
        return np.flatnonzero(np.minimum(*self.nobs))

    def _problems(self, sides: Sequence[int]) -> tuple[Ints, Ints]:
        usable = np.array([side for side in sides if self.can_bound(side)], dtype=int)
        return self.filled.repeat(len(usable)), np.tile(usable, len(self.filled))

    def _facing(self, value: float, sides: Sequence[int]) -> tuple[Ints, Ints]:
        """The problems of a test. Of two sides, only the one that `value` lies on is asked.

        Leaving out the other can only raise the p-value.
        """
        pairs, side = self._problems(sides)
        if len(sides) == 1:
            return pairs, side
        estimate = self.estimate[pairs]
        facing = np.where(side == UPPER, value > estimate, value < estimate)
        return pairs[facing], side[facing]

    def rejects(self, value: float, alpha: float, sides: Sequence[int]) -> Bools:
        """Whether the test of `value` rejects, for less work than a p-value or a limit."""
        found = np.zeros(len(self.estimate), dtype=bool)
        pairs, side = self._facing(value, sides)
        if len(pairs):
            found[pairs] = self.decide(pairs, side, value, alpha / len(sides))
        return found

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits:
        """The lower and upper limits, with `alpha` shared among `sides`. NaN without data."""
        found = np.full((2, len(self.estimate)), np.nan)
        found[:, self.filled] = [[self.support.low], [self.support.high]]
        pairs, side = self._problems(sides)
        if len(pairs):
            found[(side == UPPER).astype(int), pairs] = self.bounds(pairs, side, alpha / len(sides))
        return found[0], found[1]

    def pvalues(self, value: float, alpha: float, sides: Sequence[int], limits: Limits) -> Floats:
        """The p-values for `value`, made to agree with the `limits` at `alpha`.

        They are NaN if the value is impossible.
        """
        found = np.full(len(self.estimate), np.nan)
        if not self.support.low <= value <= self.support.high:
            return found
        if not any(map(self.can_bound, sides)):
            one_mean.warn_never_rejects([self.needs[side] for side in sides])
        found[self.filled] = 1.0
        pairs, side = self._facing(value, sides)
        if len(pairs):
            found[pairs] = len(sides) * self.tails(pairs, side, value, alpha / len(sides))
        return one_mean.agree(found, value, limits, alpha)

    def screened_pvalues(self, value: float, alpha: float, levels: Levels) -> Floats:
        """Each pair's one-sided p-value for `value`, on the side that its estimate is on.

        It may be given as 0 if it is proved to be under the `levels`, and as 1 if it is over them.
        A tail that depends on a level is that for `alpha`. They are NaN without data.
        """
        for side in (LOWER, UPPER):
            if not self.can_bound(side):
                one_mean.warn_never_rejects([self.needs[side]])

        found = np.full(len(self.estimate), np.nan)
        found[self.filled] = 1.0
        pairs, sides = self._facing(value, (LOWER, UPPER))
        for part in chunks(len(pairs), 1, _SCREENED_AT_ONCE):
            some = pairs[part]
            found[some] = self._screened_tails(some, sides[part], value, alpha, levels)
        return found

    def _screened_tails(
        self, pairs: Ints, sides: Ints, value: float, alpha: float, levels: Levels
    ) -> Floats:
        """`tails`, but 0 or 1 for the problems that quick decisions put outside the `levels`."""
        if not self.decides_quickly:
            return self.tails(pairs, sides, value, alpha)

        under = self.decide(pairs, sides, value, levels.least)
        found = np.where(under, 0.0, 1.0)
        close = np.flatnonzero(~under)
        if len(close):
            clearly_over = levels.greatest**_CLEAR_POWER
            close = close[self.decide(pairs[close], sides[close], value, clearly_over)]
        if len(close):
            found[close] = self.tails(pairs[close], sides[close], value, alpha)
        return found
