"""Samples' tails on cells that are halved on demand, so that all pairs share each evaluation.

Every cell has a straight ceiling over its tail. For any tail that is the value at the cell's top.
Where 1 - P is log-concave, it is a tangent to the curve whose ln(1 - P) is the chord.
"""

import numpy as np

from ..._typing import Bools, Floats, Ints, Tail

#: A cell is fine once its ceiling seems to be within this share of a log-concave tail.
SMOOTH_TOLERANCE = 8e-4


class TailTree:
    """Cell i, to begin with, covers sample i from 0 to its `top`, where its tail is 1.

    Cuts crowd around each sample's `centre`, on the scale of its `spread`. A tail that is not
    `smooth` is resolved to its share `tolerance`.
    """

    def __init__(
        self,
        tail: Tail,
        top: Floats,
        centre: Floats,
        spread: Floats,
        smooth: Bools,
        tolerance: Floats,
    ) -> None:
        self._tail, self._centre, self._spread = tail, centre, spread
        self.smooth, self._tolerance = smooth, np.where(smooth, SMOOTH_TOLERANCE, tolerance)
        self._count, self._table = 0, np.empty((9, 0))
        self._rows = self._children = np.empty(0, dtype=np.intp)
        rows, zeros = np.arange(len(top)), np.zeros(len(top))
        #: Each sample's tail at a mean gap of 0.
        self.at_zero = np.where(top > 0, tail(rows, zeros), 1.0)
        self._add(rows, zeros, top, self.at_zero, np.ones(len(top)))

    def cells(self, cells: Ints) -> Floats:
        """Five rows: where each cell starts, its width, its ceiling at the start, the ceiling's
        rise, and the factor by which the ceiling may exceed the tail."""
        return self._table[:5].take(cells, axis=1)

    def coarse(self, cells: Ints) -> Bools:
        return self._table[5, cells] > 0

    def halves(self, cells: Ints) -> Ints:
        """The lower half of each cell. The upper half is the next cell."""
        if len(new := np.unique(cells[self._children[cells] < 0])):
            rows, (a, _, _, _, _, _, b, at_a, at_b) = self._rows[new], self._table[:, new]
            cut = self._cut(rows, a, b)
            at_cut = self._tail(rows, cut)
            self._children[new] = self._count + 2 * np.arange(len(new))
            pairs = np.array([(a, cut), (cut, b), (at_a, at_cut), (at_cut, at_b)])
            self._add(rows.repeat(2), *pairs.transpose(0, 2, 1).reshape(4, -1))
        return self._children[cells]

    def _cut(self, rows: Ints, a: Floats, b: Floats) -> Floats:
        centre, spread = self._centre[rows], self._spread[rows]
        ends = np.arcsinh((np.array([a, b]) - centre) / spread)
        cut = centre + spread * np.sinh((ends[0] + ends[1]) / 2)
        cut = np.where(b - a > spread / 4, cut, a / 2 + b / 2)
        return np.where((a == 0) & (b < centre / 64), b / 8, cut)

    def _add(self, rows: Ints, a: Floats, b: Floats, at_a: Floats, at_b: Floats) -> None:
        with np.errstate(all="ignore"):
            sloped = self.smooth[rows] & (at_b < 1) & (at_b > at_a * (1 + 1e-6))
            log_a, log_b = np.log1p(-at_a), np.log1p(-at_b)
            middle = -np.expm1((log_a + log_b) / 2)
            rise = np.where(sloped, (1 - middle) * (log_a - log_b), 0)
            start = np.where(sloped, np.maximum(middle - rise / 2, at_a), np.maximum(at_a, at_b))
            # The greatest ratio of a line to the exponential through its ends.
            growth = rise / start
            log = np.log1p(growth)
            bulge = np.where(sloped, growth / log * np.exp(log / growth - 1), 1)
            slack = bulge * np.maximum(start / at_a, (start + rise) / at_b)
            # Over a long cell the tail need not be anything like that exponential.
            slack = np.where(at_b > 3 * at_a, (start + rise) / at_a, slack)
        slack = np.where(at_b > 0, np.fmin(slack, np.inf), 1)
        coarse = (slack > 1 + self._tolerance[rows]) & (b - a > 1e-11 * b) & (b > 1e-290)

        new = slice(self._count, self._count + len(rows))
        if new.stop > len(self._rows):
            self._table = np.hstack([self._table, np.empty((9, 4 * new.stop))])
            room = np.full(4 * new.stop, -1)
            self._rows, self._children = (
                np.append(self._rows, room),
                np.append(self._children, room),
            )
        self._table[:, new] = a, b - a, start, rise, slack, coarse, b, at_a, at_b
        self._rows[new], self._count = rows, new.stop
