"""Monte Carlo draws held as functions of the level of T, and their order statistics."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Bools, Floats

# The rows of a table: a piece's draw, the levels [start, stop) that it covers, and its arguments.
DRAW = 0
START = 1
STOP = 2
ARGUMENTS = slice(3, None)

# Up to this many pairs of a level and a piece, it is quickest to evaluate them all.
_FEW_PAIRS = 50_000


@dataclass(frozen=True)
class PiecewiseDraws:
    """For each draw, the optimal gap as a non-decreasing, piecewise function of a level.

    `table` has the rows named above, and a column for each piece, ordered by draw. On a piece the
    gap is ``formula(level, *arguments)``.
    """

    table: Floats
    formula: Callable[..., Floats]

    def at(self, levels: Floats) -> Floats:
        """Every draw's gap: [level, draw]."""
        levels = levels[:, None]
        active = (self.table[START] <= levels) & (levels < self.table[STOP])

        # Each draw has one active piece at each level. Turn flat indexes into columns.
        piece = np.flatnonzero(active).reshape(len(levels), -1)
        piece[1:] %= self.table.shape[1]

        arguments = (row.take(piece) for row in self.table[ARGUMENTS])
        return np.maximum(self.formula(levels, *arguments), 0)

    def order_statistic(self, levels: Floats, rank: int) -> Floats:
        """The `rank`-th smallest gap at each of the ascending `levels`.

        Gaps rise with the level, so a draw that is on one side of the answer at both ends of a run
        of levels stays there in between, and is set aside. The result is exact.
        """
        if len(levels) <= 2 or len(levels) * self.table.shape[1] <= _FEW_PAIRS:
            return np.partition(self.at(levels), rank - 1)[:, rank - 1]

        ends = self.at(levels[[0, -1]])
        least_answer, greatest_answer = np.partition(ends, rank - 1)[:, rank - 1]
        always_under = ends[1] < least_answer
        always_over = ends[0] > greatest_answer

        close = self._only(~always_under & ~always_over, levels[0], levels[-1])
        rank -= int(always_under.sum())
        halves = np.array_split(levels, 2)
        return np.concatenate([close.order_statistic(half, rank) for half in halves])

    def _only(self, draws: Bools, first: float, last: float) -> "PiecewiseDraws":
        """The chosen draws, numbered afresh, between two levels."""
        owner = self.table[DRAW].astype(np.intp)
        in_range = (self.table[START] <= last) & (self.table[STOP] > first)
        keep = np.flatnonzero(draws[owner] & in_range)

        table = self.table.take(keep, axis=1)
        table[DRAW] = (np.cumsum(draws) - 1)[owner[keep]]
        return PiecewiseDraws(table, self.formula)
