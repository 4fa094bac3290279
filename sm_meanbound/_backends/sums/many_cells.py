"""Limits and p-values for a total of any number of cells' mean gaps, pooled in one Gaffke tail.

Every limit is a value of `Bands.limit`. This module only chooses the bands, and `band_search` the
stakes and the multipliers. So their constants trade width against time, and the guarantee depends
on none of them.
"""

import numpy as np
from scipy import special

from ..._progress import track
from ..._runs import runs
from ..._typing import Bools, Floats, Ints, Tail
from ..batches import by_size
from ..boxed_samples import BoxedSamples
from ..search import least_alpha
from .band_search import BandSearch
from .ceiling import GUARD_SHARE, Cells
from .guards import Guards, Pieces, critical_sum

#: Bands are laid out for this alpha, and keep their edges at any other.
_USUAL_ALPHA = 0.025
#: There s M may change by this much across a band, and there are at most so many bands.
_BAND_REACH, _USUAL_BANDS = 0.04, 12
#: At a smaller alpha, bands are joined in pairs until the range is at most so many bands wide.
_MAX_BANDS = 18
#: Over this s M, at the usual alpha, the stake is near its pole.
_NEAR_POLE = 0.7
#: The strides through the guard's nodes for few cells and for many, small and large.
_STRIDES, _FEW_CELLS, _SMALL_CELL = [(1, 2), (4, 8)], 12, 150
_CELLS_AT_ONCE = 1000


class ManyCells:
    """For sums over the samples in `boxed`, whose Gaffke tail is `tail`. Gaps are at most 1."""

    def __init__(self, boxed: BoxedSamples, tail: Tail) -> None:
        self.boxed, self._tail = boxed, tail
        self._guards: dict[int, Guards] = {}

    def guess(self, cells: Cells) -> tuple[Floats, Floats]:
        """The total in the data, and roughly its standard error."""
        spread = np.maximum(self.boxed.spread[cells.rows], self.boxed.spread[cells.reflected])
        centre = (cells.weights * self.boxed.centre[cells.rows]).sum(axis=1)
        return centre, np.hypot.reduce(cells.weights * spread, axis=1)

    def _batches(self, cells: Cells) -> list[tuple[Ints, int]]:
        """Runs of cases, with the stride of their guards' nodes."""
        k = cells.rows.shape[1]
        small = self.boxed.effective_nobs[cells.rows].min(axis=1) <= _SMALL_CELL
        strides = np.where(small, *_STRIDES[k > _FEW_CELLS])
        step = max(1, _CELLS_AT_ONCE // k)
        return [
            (problems[start : start + step], stride)
            for stride, problems in by_size(strides)
            for start in range(0, len(problems), step)
        ]

    def _pieces(self, cells: Cells, c: Floats, stride: int) -> tuple[Pieces, Floats, Floats]:
        """The guards' pieces, and the least and the greatest mean gaps that they allow."""
        if stride not in self._guards:
            self._guards[stride] = Guards(self.boxed, self._tail, stride)
        pieces = self._guards[stride].pieces(cells.rows, cells.reflected, c.max())
        alive = pieces.floors <= c[:, None, None]
        least = np.where(alive, pieces.nodes[..., :-1], 1).min(axis=2)
        return pieces, least, np.where(alive, pieces.nodes[..., 1:], 0).max(axis=2)

    def least_gaps(self, cells: Cells, alpha: Floats) -> Floats:
        """For each cell, the mean gap under which the guard rejects whatever the others are."""
        c, result = (
            critical_sum(cells.rows.shape[1], GUARD_SHARE * alpha),
            np.empty(cells.rows.shape),
        )
        for problems, stride in self._batches(cells):
            result[problems] = self._pieces(cells.take(problems), c[problems], stride)[1]
        return result

    def least_total(self, cells: Cells, alpha: Floats) -> Floats:
        """A lower bound on each case's total: every one under it is rejected at its `alpha`."""
        boxed = self.boxed  # in a set order, so that rounding does not depend on the strata's
        keys = [each[cells.rows] for each in (boxed.spread, boxed.centre, boxed.nobs)]
        order = np.lexsort([*keys, cells.scales], axis=1)
        unit = cells.scales.max(axis=1, keepdims=True)
        cells = cells._replace(scales=cells.scales / unit, weights=cells.weights / unit)
        cells = Cells._make(np.take_along_axis(field, order, axis=1) for field in cells)
        c, result = critical_sum(cells.rows.shape[1], GUARD_SHARE * alpha), np.empty(len(alpha))
        for problems, stride in track(self._batches(cells), "batches"):
            result[problems] = self._least_total(
                cells.take(problems), alpha[problems], c[problems], stride
            )
        return result * unit[:, 0] * (1 - 1e-15)

    def _least_total(self, cells: Cells, alpha: Floats, c: Floats, stride: int) -> Floats:
        pieces, least, most = self._pieces(cells, c, stride)
        error = self.guess(cells)[1]
        low, high = self._range_of_m(cells, least, most)
        origin, step, near_pole = self._layout(cells, error, stride)
        owners, bottom, top = _cut_into_bands(low, high, origin, step)
        search = BandSearch(self.boxed, cells, pieces, c, alpha, error, owners, bottom, top)
        found = search.least_limits(near_pole)
        return np.maximum(found, (cells.weights * least).sum(axis=1) * (1 - 1e-13))

    def _range_of_m(self, cells: Cells, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest M, for mean gaps between `least` and `most`."""
        rates = cells.scales / self.boxed.nobs[cells.rows]
        return (rates * least).max(axis=1), (rates * most).max(axis=1)

    def _layout(self, cells: Cells, error: Floats, stride: int) -> tuple[Floats, Floats, Bools]:
        """One edge of each case's bands, the step between edges, and whether it is near the pole.

        None depends on alpha, or a limit would rise and fall as they changed.
        """
        c = critical_sum(cells.rows.shape[1], np.full(len(error), GUARD_SHARE * _USUAL_ALPHA))
        low, high = self._range_of_m(cells, *self._pieces(cells, c, stride)[1:])
        shares = (self.boxed.weight / self.boxed.nobs)[cells.rows].mean(axis=1)
        stake = np.minimum((0.5 - special.ndtri(_USUAL_ALPHA)) / (error * shares), 1 / high)
        finest = _BAND_REACH / stake
        span = (high - low) * (1 + 1e-6)  # so that neither end is on an edge
        counts = np.clip(np.ceil(span / finest), 1, _USUAL_BANDS)
        step = np.where(counts > 1, span / counts, finest)
        return (low + high - counts * step) / 2, step, stake * high > _NEAR_POLE

    def pvalue(self, cells: Cells, total: Floats) -> Floats:
        """For each case, an alpha at which its `total` is rejected."""
        centre, error = self.guess(cells)

        def excess(problems: Ints, alpha: Floats) -> Floats:
            return (self.least_total(cells.take(problems), alpha) - total[problems]) / error[
                problems
            ]

        return least_alpha(excess, (centre - total) / error)


def _cut_into_bands(
    low: Floats, high: Floats, origin: Floats, step: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each band's case, bottom and top. A case's bands cover 0 to `high` with no gap.

    Their inner edges are those of `origin` plus multiples of `step` between `low` and `high`.
    """
    excess = np.maximum((high - low) / (step * _MAX_BANDS), 1)
    step = step * 2 ** np.ceil(np.log2(excess))
    first = np.floor((low - origin) / step)
    counts = np.maximum(np.ceil((high - origin) / step) - first, 1).astype(int)
    owners, j = np.arange(len(low)).repeat(counts), runs(0 * counts, counts)
    edges = origin[owners] + (first[owners] + j + 1) * step[owners]
    top = np.where(j + 1 < counts[owners], edges, high[owners])
    return owners, np.where(j > 0, np.roll(top, 1), 0), top
