"""Hypotheses about two samples' mean gaps."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..._typing import Floats, Ints

#: Exceeds the relative error of a few operations on float64.
_ROUNDING = 2e-15


class Splits(NamedTuple):
    """For each case, the hypothesis ``scale1 * gap1 + scale2 * gap2 <= total``.

    gap1 and gap2 are the mean gaps of the samples numbered `first` and `second`.
    """

    first: Ints
    second: Ints
    scale1: Floats
    scale2: Floats
    total: Floats

    def take(self, problems: Any) -> "Splits":
        return Splits(*(field[problems] for field in self))

    def first_cuts(
        self, centre: Floats, spread: Floats, turns: Floats, low: Floats, high: Floats
    ) -> Floats:
        """Ascending values of v1 from `low` to `high`, at which to start a search: [problem, cut].

        Between the ends, each cut puts one sample's mean gap so many standard errors under its
        `centre` as an entry of the column `turns` says.
        """
        v1 = self.scale1 * (centre[self.first] - turns * spread[self.first])
        v2 = self.scale2 * (centre[self.second] - turns * spread[self.second])
        cuts = np.vstack([low, v1, self.total - v2, high])
        return np.sort(np.clip(cuts, low, high), axis=0).T


@dataclass(frozen=True)
class Totals:
    """For each case, hypotheses that grow easier to accept with a position: here, the total."""

    first: Ints
    second: Ints
    scale1: Floats
    scale2: Floats

    def __len__(self) -> int:
        return len(self.first)

    def take(self, problems: Any) -> Self:
        return type(self)(*(field[problems] for field in vars(self).values()))

    def at(self, parameter: Floats) -> Splits:
        return Splits(self.first, self.second, self.scale1, self.scale2, parameter)

    def parameter(self, gap1: Floats, gap2: Floats) -> Floats:
        """Where the hypothesis first admits these mean gaps."""
        return self.scale1 * gap1 + self.scale2 * gap2

    def guess(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The position of the data and its standard error, from those of each sample's mean gap."""
        gap1, gap2 = centre[self.first], centre[self.second]
        middle = self.parameter(gap1, gap2)
        with np.errstate(invalid="ignore"):
            moves = (
                middle - self.parameter(gap1 - spread[self.first], gap2),
                middle - self.parameter(gap1, gap2 - spread[self.second]),
            )
        return middle, np.hypot(*moves)


@dataclass(frozen=True)
class LogRatios(Totals):
    """The position is ln r, for the hypothesis mean1 <= r mean2.

    Both samples lie between `low` and 1. The first's gaps run up, and the second's down.
    """

    low: Floats
    #: 1 - `low`, with the digits that the subtraction would lose.
    length: Floats
    #: How far the values may be from those that they stand for.
    rounding_error: Floats

    def at(self, parameter: Floats) -> Splits:
        total = ratio_total(parameter, self.low, self.length, self.rounding_error)
        return Splits(self.first, self.second, self.scale1, np.exp(parameter) * self.scale2, total)

    def parameter(self, gap1: Floats, gap2: Floats) -> Floats:
        return log_ratio(self.scale1 * gap1, self.scale2 * gap2, self.low, self.length)


def log_ratio(rise: Floats, fall: Floats, low: Any, length: Any) -> Floats:
    """ln((`low` + `rise`) / (1 - `fall`)), where `length` is 1 - `low`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(low > 0.5, np.log1p(rise - length), np.log(low + rise)) - np.log1p(-fall)


def ratio_total(parameter: Floats, low: Any, length: Any, rounding_error: Any) -> Floats:
    """r - `low` for ln r = `position`, erring high. Of two forms, that which cancels less wins."""
    r, growth = np.exp(parameter), np.expm1(parameter)
    rounding = _ROUNDING * (1 + np.abs(parameter))
    total = np.minimum(
        r - low + rounding * (r + low), growth + length + rounding * (np.abs(growth) + length)
    )
    return np.maximum(total + rounding_error * (1 + r), 0)
