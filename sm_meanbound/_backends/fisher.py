"""Combine two independent samples by Fisher's method, with the supremum bounded from above.

Each sample has a tail P(v), the p-value of "its mean gap is at most v", which rises to 1 at `top`.
A total gap is rejected if every way to split it gives a small product P1(v1) P2(v2). Both searches
work on grids, and use only that the tails rise: whatever the grid, the answer errs outward.
Refinement makes it tight.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats
from . import inverses

_MAX_ROUNDS = 200
_MAX_POINTS = 3000


class Curve(NamedTuple):
    tail: Callable[[Floats], Floats]
    top: float


class _Grid:
    """Ascending points from `start` to `stop`, with rows of values that `f` gives at them."""

    def __init__(self, f: Callable[[Floats], Floats], start: float, stop: float) -> None:
        self._f = f
        self.points = np.linspace(start, stop, 9)
        self.values = f(self.points)

    def refine(self, cells: Bools) -> bool:
        """Halve the chosen cells, and say whether there were any to halve."""
        widths = np.diff(self.points)
        chosen = np.flatnonzero(cells & (widths > 1e-11 * self.points[1:]))
        if len(chosen) == 0 or len(self.points) > _MAX_POINTS:
            return False
        new = self.points[chosen] + widths[chosen] / 2
        self.points = np.insert(self.points, chosen + 1, new)
        self.values = np.insert(self.values, chosen + 1, self._f(new), axis=-1)
        return True


def pvalue(first: Curve, second: Curve, total: float, tolerance: float) -> float:
    """The p-value of "the two mean gaps add up to at most `total`".

    It is q (1 - ln q), where q is at least the greatest product, and within `tolerance` of it.
    """
    if total >= first.top + second.top:
        return 1.0

    def tails(v: Floats) -> Floats:
        return np.array([first.tail(v), second.tail(np.maximum(total - v, 0))])

    grid = _Grid(tails, max(0.0, total - second.top), min(total, first.top))
    for _ in range(_MAX_ROUNDS):
        rising, falling = grid.values
        ceilings = rising[1:] * falling[:-1]
        if not grid.refine(ceilings > (rising * falling).max() * (1 + tolerance)):
            break
    q = min(1.0, float(ceilings.max()))
    return q * (1 - math.log(q)) if q > 0 else 0.0


def least_total(first: Curve, second: Curve, alpha: float, tolerance: float) -> float:
    """A lower bound on the sum of the two mean gaps, at the level `alpha`.

    It is the least v1 + v2 with P1(v1) P2(v2) >= c, where c (1 - ln c) = alpha. Cells that could
    hold it are refined until their tail rises by no more than the share `tolerance`.
    """
    c = math.exp(-inverses.gamma_above(2, alpha))
    grid1, grid2 = (_Grid(curve.tail, 0.0, curve.top) for curve in (first, second))
    for _round in range(_MAX_ROUNDS):
        floors1, reached = _totals(grid1, grid2, c)
        floors2, _ = _totals(grid2, grid1, c)
        refined = False
        for grid, floors in ((grid1, floors1), (grid2, floors2)):
            coarse = grid.values[1:] > grid.values[:-1] * (1 + tolerance)
            refined |= grid.refine(coarse & (floors < reached))
        if not refined:
            break
    return float(floors1.min())


def _totals(own: _Grid, other: _Grid, c: float) -> tuple[Floats, float]:
    """For each cell of `own`, a floor under the totals that reach c; and a total that does."""
    needed = c / np.maximum(own.values, 1e-300)
    enough = np.searchsorted(np.maximum.accumulate(other.values), needed)
    padded = np.concatenate([[0.0], other.points, [np.inf]])
    floors = np.where(needed[1:] <= 1, own.points[:-1] + padded[enough[1:]], np.inf)
    return floors, float((own.points + padded[enough + 1]).min())
