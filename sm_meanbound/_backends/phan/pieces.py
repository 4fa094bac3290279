"""Monte Carlo draws held as functions of the level of T, and their order statistics."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Bools, Floats


@dataclass(frozen=True)
class Pieces:
    """For each draw, the optimal gap as a non-decreasing, piecewise function of a level.

    `table` has a column for each piece, ordered by draw. Its rows are the draw's number, the
    levels ``[start, stop)`` that the piece covers, and then the arguments of `formula`.
    """

    table: Floats
    formula: Callable[..., Floats]

    def at(self, levels: Floats) -> Floats:
        """Every draw's gap: a row for each level, a column for each draw."""
        levels = levels[:, None]
        active = (self.table[1] <= levels) & (levels < self.table[2])
        piece = np.flatnonzero(active).reshape(len(levels), -1)
        piece[1:] %= self.table.shape[1]
        return np.maximum(self.formula(levels, *(row.take(piece) for row in self.table[3:])), 0)

    def order_statistic(self, levels: Floats, rank: int) -> Floats:
        """The `rank`-th smallest gap at each of the ascending `levels`.

        Gaps rise with the level, so a draw that is on one side of the answer at both ends of a run
        of levels stays there in between, and is set aside. The result is exact.
        """
        if len(levels) <= 2 or len(levels) * self.table.shape[1] <= 50_000:
            return np.partition(self.at(levels), rank - 1)[:, rank - 1]
        ends = self.at(levels[[0, -1]])
        first, last = np.partition(ends, rank - 1)[:, rank - 1]
        under = ends[1] < first
        close = self._only(~under & (ends[0] <= last), levels[0], levels[-1])
        rank -= int(under.sum())
        halves = np.array_split(levels, 2)
        return np.concatenate([close.order_statistic(half, rank) for half in halves])

    def _only(self, draws: Bools, first: float, last: float) -> "Pieces":
        """The chosen draws, numbered afresh, between two levels."""
        owner = self.table[0].astype(np.intp)
        keep = np.flatnonzero(draws[owner] & (self.table[1] <= last) & (self.table[2] > first))
        table = self.table.take(keep, axis=1)
        table[0] = (np.cumsum(draws) - 1)[owner[keep]]
        return Pieces(table, self.formula)
