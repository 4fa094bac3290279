"""What every comparison of two means has in common, for many pairs of samples at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._progress import track
from .._typing import Bools, Floats, Ints
from . import one_mean
from .support import LOWER, UPPER, Support

Limits = tuple[Floats, Floats]

_NEEDS = {
    LOWER: "a finite lower end for the first sample and a finite upper end for the second",
    UPPER: "a finite upper end for the first sample and a finite lower end for the second",
}


class Contrasts(ABC):
    """A difference or a ratio of means, for each of many pairs.

    A *case* is one side of one pair. Subclasses answer for arrays of cases, and are asked only
    about pairs that have data and sides that `can_bound`.
    """

    #: What messages call the values.
    noun = "differences"

    #: The possible values.
    support: Support
    estimate: Floats
    #: The sizes of each pair's two samples.
    nobs: tuple[Ints, Ints]

    @abstractmethod
    def admit(self, side_alpha: float) -> None:
        """Refuse work at this one-sided level if it is past a limit."""

    @abstractmethod
    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        """Each case's limit, erring outward."""

    @abstractmethod
    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        """Each case's one-sided p-value for `value`, erring high."""

    def decide(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Bools:
        """Whether each case's one-sided test rejects `value`."""
        return self.tails(pairs, sides, value, side_alpha) < side_alpha

    def can_bound(self, side: int) -> bool:
        return math.isfinite(self.support.end(side))

    @cached_property
    def filled(self) -> Ints:
        """The pairs that have data on both sides."""
        return np.flatnonzero(np.minimum(*self.nobs))

    def _cases(self, sides: Sequence[int]) -> tuple[Ints, Ints]:
        usable = np.array([side for side in sides if self.can_bound(side)], dtype=int)
        return self.filled.repeat(len(usable)), np.tile(usable, len(self.filled))

    def _facing(self, value: float, sides: Sequence[int]) -> tuple[Ints, Ints]:
        """The cases of a test. Of two sides, only that of the value can have a tail under 1/2."""
        pairs, side = self._cases(sides)
        estimate = self.estimate[pairs]
        facing = np.where(side == UPPER, value > estimate, value < estimate) | (len(sides) == 1)
        return pairs[facing], side[facing]

    def rejects(self, value: float, alpha: float, sides: Sequence[int]) -> Bools:
        """Whether the test of `value` rejects, for less work than a p-value or a limit."""
        found, (pairs, side) = np.zeros(len(self.estimate), dtype=bool), self._facing(value, sides)
        if len(pairs):
            found[pairs] = self.decide(pairs, side, value, alpha / len(sides))
        return found

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits:
        """The lower and upper limits, with `alpha` shared among `sides`. NaN without data."""
        found = np.full((2, len(self.estimate)), np.nan)
        found[:, self.filled] = [[self.support.low], [self.support.high]]
        pairs, side = self._cases(sides)
        if len(pairs):
            found[(side == UPPER).astype(int), pairs] = self.bounds(pairs, side, alpha / len(sides))
        return found[0], found[1]

    def pvalues(self, value: float, alpha: float, sides: Sequence[int], limits: Limits) -> Floats:
        """The p-values for `value`, made to agree with the `limits` at `alpha`."""
        if not any(map(self.can_bound, sides)):
            one_mean.warn_never_rejects([_NEEDS[side] for side in sides])
        found = np.full(len(self.estimate), np.nan)
        found[self.filled] = 1.0
        pairs, side = self._facing(value, sides)
        if len(pairs):
            found[pairs] = len(sides) * self.tails(pairs, side, value, alpha / len(sides))
        return one_mean.agree(found, value, limits, alpha)


@dataclass(frozen=True)
class Family:
    """The same pairs, compared in several columns. Results have a row for each pair."""

    columns: Sequence[Contrasts]
    #: Whether the intervals must hold together.
    simultaneous: bool

    @property
    def estimate(self) -> Floats:
        return np.column_stack([column.estimate for column in self.columns])

    @property
    def nobs(self) -> Ints:
        """Two grids: the sizes of the first samples, and those of the second."""
        return np.stack([column.nobs for column in self.columns], axis=2)

    @property
    def size(self) -> int:
        """The number of comparisons that have data, or 1."""
        return max(1, sum(len(column.filled) for column in self.columns))

    @property
    def n_joint(self) -> int:
        return self.size if self.simultaneous else 1

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits:
        each = alpha / self.n_joint
        for column in self.columns:
            if len(column.filled) and any(map(column.can_bound, sides)):
                column.admit(each / len(sides))
        found = [column.limits(each, sides) for column in track(self.columns, "columns")]
        lower, upper = np.stack(found, axis=2)
        return lower, upper

    def test(
        self, values: Sequence[float], alpha: float, sides: Sequence[int], strict: bool = True
    ) -> tuple[Floats, Limits]:
        """Unadjusted p-values for each column's value, and the limits with which they agree.

        A value that the supports rule out is an error if `strict`, and otherwise gives NaN.
        """
        for column, value in zip(self.columns, values, strict=True) if strict else ():
            column.support.check_tested(value, f"the range of possible {column.noun}")
        lower, upper = self.limits(alpha, sides)
        pvalues, each = np.full(lower.shape, np.nan), alpha / self.n_joint
        for j, (column, value) in enumerate(
            zip(track(self.columns, "columns"), values, strict=True)
        ):
            if column.support.low <= value <= column.support.high:
                pvalues[:, j] = column.pvalues(value, each, sides, (lower[:, j], upper[:, j]))
        # Times their number, as Bonferroni's correction has them, they must still agree.
        rejected, joint = pvalues < each, pvalues * self.n_joint < alpha
        nudged = np.where(rejected, np.nextafter(pvalues, 0), np.nextafter(pvalues, 1))
        return np.where(rejected == joint, pvalues, nudged), (lower, upper)
