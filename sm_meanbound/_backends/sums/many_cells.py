"""Limits and p-values for a total of any number of cells' mean gaps, pooled in one Gaffke tail.

Every limit is a value of `Bands.limit`. This module only chooses the bands, the stakes and the
multipliers, so its constants trade width against time, and the guarantee depends on none of them.
"""

import numpy as np
from scipy import special

from ..._progress import track
from ..._runs import runs
from ..._typing import Floats, Ints, Tail
from ..batches import by_size, chunks
from ..search import least_alpha
from ..sketch import Sketch
from .ceiling import GUARD_SHARE, Bands, Cells
from .guards import Guards, Pieces, critical_sum

#: s M may change by this much across a band, and there are at most so many bands.
_BAND_REACH, _MAX_BANDS = 0.04, 12
#: The strides through the guard's nodes for few cells and for many, small and large.
_STRIDES, _FEW_CELLS, _SMALL_CELL = [(1, 2), (4, 8)], 12, 150
#: The stakes among which a rough formula chooses, in units of 1 / (standard error).
_ROUGH_STAKES = 2.0 ** np.arange(-1, 12, 0.5)
#: The ratio between the three stakes that are then tried.
_STAKE_STEP = 1.5
#: Steps of the ellipsoid method for a stake that is tried, and for the last.
_TRIAL_STEPS, _FINAL_STEPS = 24, 36
#: A step cuts off at most this share of the ellipsoid's radius past its centre.
_DEEPEST_CUT = 0.8
_CELLS_AT_ONCE, _NODES_AT_ONCE = 1000, 150_000


class ManyCells:
    """For sums over the samples in `sketch`, whose Gaffke tail is `tail`. Gaps are at most 1."""

    def __init__(self, sketch: Sketch, tail: Tail) -> None:
        self.sketch, self._tail = sketch, tail
        self._guards: dict[int, Guards] = {}

    def guess(self, cells: Cells) -> tuple[Floats, Floats]:
        """The total in the data, and roughly its standard error."""
        spread = np.maximum(self.sketch.spread[cells.rows], self.sketch.spread[cells.mirrors])
        centre = (cells.weights * self.sketch.centre[cells.rows]).sum(axis=1)
        return centre, np.hypot.reduce(cells.weights * spread, axis=1)

    def _batches(self, cells: Cells) -> list[tuple[Ints, int]]:
        """Runs of cases, with the stride of their guards' nodes."""
        k = cells.rows.shape[1]
        small = self.sketch.effective_nobs[cells.rows].min(axis=1) <= _SMALL_CELL
        strides = np.where(small, *_STRIDES[k > _FEW_CELLS])
        step = max(1, _CELLS_AT_ONCE // k)
        return [
            (cases[start : start + step], stride)
            for stride, cases in by_size(strides)
            for start in range(0, len(cases), step)
        ]

    def _pieces(self, cells: Cells, c: Floats, stride: int) -> tuple[Pieces, Floats, Floats]:
        """The guards' pieces, and the least and the greatest mean gaps that they allow."""
        if stride not in self._guards:
            self._guards[stride] = Guards(self.sketch, self._tail, stride)
        pieces = self._guards[stride].pieces(cells.rows, cells.mirrors, c.max())
        alive = pieces.floors <= c[:, None, None]
        least = np.where(alive, pieces.nodes[..., :-1], 1).min(axis=2)
        return pieces, least, np.where(alive, pieces.nodes[..., 1:], 0).max(axis=2)

    def least_gaps(self, cells: Cells, alpha: Floats) -> Floats:
        """For each cell, the mean gap under which the guard rejects whatever the others are."""
        c, result = (
            critical_sum(cells.rows.shape[1], GUARD_SHARE * alpha),
            np.empty(cells.rows.shape),
        )
        for cases, stride in self._batches(cells):
            result[cases] = self._pieces(cells.take(cases), c[cases], stride)[1]
        return result

    def least_total(self, cells: Cells, alpha: Floats) -> Floats:
        """A lower bound on each case's total: every one under it is rejected at its `alpha`."""
        sketch = self.sketch  # in a set order, so that rounding does not depend on the strata's
        keys = [each[cells.rows] for each in (sketch.spread, sketch.centre, sketch.nobs)]
        order = np.lexsort([*keys, cells.scales], axis=1)
        unit = cells.scales.max(axis=1, keepdims=True)
        cells = cells._replace(scales=cells.scales / unit, weights=cells.weights / unit)
        cells = Cells._make(np.take_along_axis(field, order, axis=1) for field in cells)
        c, result = critical_sum(cells.rows.shape[1], GUARD_SHARE * alpha), np.empty(len(alpha))
        for cases, stride in track(self._batches(cells), "batches"):
            result[cases] = self._least_total(cells.take(cases), alpha[cases], c[cases], stride)
        return result * unit[:, 0] * (1 - 1e-15)

    def _least_total(self, cells: Cells, alpha: Floats, c: Floats, stride: int) -> Floats:
        pieces, least, most = self._pieces(cells, c, stride)
        rates, error = cells.scales / self.sketch.nobs[cells.rows], self.guess(cells)[1]
        low, high = (rates * least).max(axis=1), (rates * most).max(axis=1)
        shares = (self.sketch.weight / self.sketch.nobs)[cells.rows].mean(axis=1)
        stake = np.minimum((_score(alpha) + 0.5) / (error * shares), 1 / high)
        counts = np.clip(np.ceil((high - low) * stake / _BAND_REACH), 1, _MAX_BANDS).astype(int)
        owners, j = np.arange(len(c)).repeat(counts), runs(0 * counts, counts)
        step = ((high - low) / counts)[owners]
        bottom = np.where(j > 0, low[owners] + j * step, 0)
        top = np.where(j + 1 < counts[owners], low[owners] + (j + 1) * step, high[owners])
        result = np.full(len(c), np.inf)
        for part in chunks(len(owners), 3 * pieces.nodes[0].size, _NODES_AT_ONCE):
            cases = owners[part]
            found = self._search(cells, pieces, cases, c, alpha, bottom[part], top[part])
            np.minimum.at(result, cases, found)
        return np.maximum(result, (cells.weights * least).sum(axis=1) * (1 - 1e-13))

    def _search(
        self,
        cells: Cells,
        pieces: Pieces,
        cases: Ints,
        c: Floats,
        alpha: Floats,
        bottom: Floats,
        top: Floats,
    ) -> Floats:
        """For each band, the best limit at three stakes and at the top of their parabola."""

        def bands(which: Ints) -> Bands:
            own, parts = cases[which], Pieces(*(field[cases[which]] for field in pieces))
            return Bands(self.sketch, cells.take(own), parts, c[own], bottom[which], top[which])

        every = np.arange(len(cases))
        final, error = bands(every), self.guess(cells)[1][cases]
        rough, slope = self._rough_stake(cells.take(cases), final, alpha[cases], error)
        thrice, powers = np.tile(every, 3), np.repeat([-1.0, 0.0, 1.0], len(cases))

        def solve(some: Bands, which: Ints, power: Floats, steps: int) -> Floats:
            s = _under_pole(rough[which] * _STAKE_STEP**power, some.top)
            units = np.array([1 / (s * slope[which]), error[which] / np.sqrt(some.c)])
            return _best_multipliers(some, *some.exponents(s, alpha[cases[which]]), units, steps)

        tried = solve(bands(thrice), thrice, powers, _TRIAL_STEPS).reshape(3, -1)
        tried = np.minimum(tried, 1e100)
        bend = np.maximum(2 * tried[1] - tried[0] - tried[2], 1e-6 * error)
        power = np.clip((tried[2] - tried[0]) / (2 * bend), -2.5, 2.5)
        return np.maximum(tried.max(axis=0), solve(final, every, power, _FINAL_STEPS))

    def _rough_stake(
        self, cells: Cells, bands: Bands, alpha: Floats, error: Floats
    ) -> tuple[Floats, Floats]:
        """The stake that would be best if f were straight and K normal; and eta over the stake."""
        sketch, rows, (count, k) = self.sketch, cells.rows.ravel(), cells.rows.shape
        # A cell counts by its variance.
        parts = np.square(cells.weights * sketch.spread[cells.mirrors]) + 1e-300
        shares = (sketch.weight / sketch.nobs)[cells.rows] * cells.scales / cells.weights
        slope = (parts * shares).sum(axis=1) / parts.sum(axis=1)
        tried = _ROUGH_STAKES / (error * slope)[:, None]
        s = _under_pole(tried, bands.top[:, None])
        stakes = (s[:, None] * bands.rates[..., None]).reshape(len(rows), -1)
        logs = sketch.log_products(rows, bands.centres.reshape(-1, 1), stakes)
        logs = logs.reshape(count, k, -1).sum(axis=1)
        spread = np.sqrt(2 * np.pi * (1 + 2 * np.abs(logs))) * (1 - s * bands.top[:, None])
        gain = (logs + np.log(alpha[:, None] * np.maximum(spread, 1))) / s
        near = gain >= gain.max(axis=1, keepdims=True) - 1e-4 * (error * slope)[:, None]
        return tried[np.arange(count), near.argmax(axis=1)], slope

    def pvalue(self, cells: Cells, total: Floats) -> Floats:
        """For each case, an alpha at which its `total` is rejected."""
        centre, error = self.guess(cells)

        def excess(cases: Ints, alpha: Floats) -> Floats:
            return (self.least_total(cells.take(cases), alpha) - total[cases]) / error[cases]

        return least_alpha(excess, (centre - total) / error)


def _score(alpha: Floats) -> Floats:
    return np.maximum(-special.ndtri(alpha), 0.5)


def _under_pole(stake: Floats, M: Floats) -> Floats:
    """A rising function of `stake` that starts as it does, and stays under 1 / M."""
    return -np.expm1(-np.minimum(stake * M, 16)) / M


def _best_multipliers(bands: Bands, level: Floats, f: Floats, units: Floats, steps: int) -> Floats:
    """The greatest limit that the ellipsoid method meets, with theta and phi in these `units`."""
    ones = np.ones(len(level))
    centre = np.array([ones, 0.05 * ones])
    axes = np.array([[1.2 * ones, 0 * ones], [0 * ones, 0.7 * ones]])
    best = np.full(len(level), -np.inf)
    for _ in range(steps):
        found, slopes = bands.limit(level, f, *(np.maximum(centre, 0) * units))
        best = np.fmax(best, found)
        # Keep the side on which a better point may lie; or, from outside, the quadrant's side.
        below = np.minimum(centre, 0)
        outside = below.any(axis=0)
        normal = np.where(outside, -below, np.clip(slopes * units, -1e100, 1e100))
        need = np.where(outside, (below * below).sum(axis=0), best - found)
        normal = (axes * normal[:, None]).sum(axis=0)
        length = np.hypot(*normal) + 1e-300
        normal, depth = normal / length, np.minimum(need, _DEEPEST_CUT * length) / length
        along = (axes * normal).sum(axis=1)
        centre = centre + (1 + 2 * depth) / 3 * along
        across = np.sqrt(4 / 3 * (1 - depth * depth))
        axes = across * axes + ((2 - 2 * depth) / 3 - across) * along[:, None] * normal
    return best
