"""The search for each band's stake and multipliers, in the test of many cells.

Whatever it tries, it returns values of `Bands.limit`, so it affects only the width. A band's best
limit rises with alpha. The limit found does too, but for changes in how far it falls short.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..batches import chunks
from ..boxed_samples import BoxedSamples
from .ceiling import Bands, Cells
from .guards import Pieces

#: The stakes among which a rough formula chooses, in units of 1 / (standard error).
_ROUGH_STAKES = 2.0 ** np.arange(0, 12, 0.5)
#: It favours the pole, where all stakes are alike. So it is held under this, in units of 1 / M.
_GREATEST_ROUGH = 2.5
#: The ratio between the three stakes of a parabola.
_STAKE_STEP = 1.5
#: A scan tries so many stakes, between these two in units of 1 / (standard error).
_SCANNED, _SCAN_FROM, _SCAN_TO = 7, 0.4, 256.0
#: The scan ends here if that is sooner, in units of 1 / M, and spans at least this ratio.
_AT_THE_POLE, _LEAST_SPAN = 10.0, 10.0
#: Where the guard alone gives the limit, theta is 0 and all stakes tie. Holding theta over this
#: shows in which direction the better stakes lie.
_LEAST_THETA = 0.05
#: Steps of the ellipsoid method for a stake that is tried, and for the last.
_TRIAL_STEPS, _FINAL_STEPS = 24, 36
#: A step cuts off at most this share of the ellipsoid's radius past its centre.
_DEEPEST_CUT = 0.8
_NODES_AT_ONCE = 150_000


@dataclass
class BandSearch:
    """For cases that are cut into bands. Its stakes become s by `_under_pole`."""

    boxed: BoxedSamples
    #: These five have a row for each case. `error` is roughly the total's standard error.
    cells: Cells
    pieces: Pieces
    c: Floats
    alpha: Floats
    error: Floats
    #: These three have one for each band, in the order of the cases that own them.
    owners: Ints
    bottom: Floats
    top: Floats

    def least_limits(self, near_pole: Bools) -> Floats:
        """For each case, the least of its bands' limits.

        Far from the pole at 1 / M, a limit is a smooth hill in the stake, which a parabola fits.
        In the cases `near_pole` it has kinks and flats, so the stakes are scanned.
        """
        limits, scanned = np.empty(len(self.owners)), near_pole[self.owners]
        for part in self._parts(~scanned, 3):
            limits[part] = self._by_parabola(part)
        for part in self._parts(scanned, 1):
            limits[part] = self._limits(part, self._rough_stake(part)[None], _TRIAL_STEPS)[0]
        self._raise_lowest(limits, scanned)
        return self._least(limits)

    def _raise_lowest(self, limits: Floats, scanned: Bools) -> None:
        """Raise `limits` in place, until the lowest band of each `scanned` case has had a scan."""
        order = np.lexsort([limits, self.owners])
        lowest = order[np.searchsorted(self.owners, self.owners)]
        done, stakes = scanned & (lowest == np.arange(len(limits))), np.empty(len(limits))

        def scan(wanted: Bools) -> None:
            for part in self._parts(wanted, _SCANNED):
                found, stakes[part] = self._by_scan(part)
                limits[part] = np.maximum(limits[part], found)

        def still_lower() -> Bools:
            return scanned & (limits < self._least(np.where(done, limits, np.inf))[self.owners])

        scan(done)
        # That band's stake often lifts the others over it, and spares them a scan.
        for part in self._parts(still_lower(), 1):
            found = self._limits(part, stakes[lowest[part]][None], _TRIAL_STEPS)[0]
            limits[part] = np.maximum(limits[part], found)
        scan(still_lower())

    def _least(self, limits: Floats) -> Floats:
        result = np.full(len(self.c), np.inf)
        np.minimum.at(result, self.owners, limits)
        return result

    def _parts(self, wanted: Bools, stakes: int) -> list[Ints]:
        """The `wanted` bands, in runs that fit in memory at so many `stakes` each."""
        which = np.flatnonzero(wanted)
        if not len(which):
            return []
        size = stakes * self.pieces.nodes[0].size
        return [which[part] for part in chunks(len(which), size, _NODES_AT_ONCE)]

    def _bands(self, which: Ints) -> Bands:
        own = self.owners[which]
        pieces = Pieces(*(field[own] for field in self.pieces))
        ends = self.bottom[which], self.top[which]
        return Bands(self.boxed, self.cells.take(own), pieces, self.c[own], *ends)

    @cached_property
    def _slope(self) -> Floats:
        """For each case, roughly the best eta over the stake. A cell counts by its variance."""
        boxed, cells = self.boxed, self.cells
        parts = np.square(cells.weights * boxed.spread[cells.reflected]) + 1e-300
        shares = (boxed.weight / boxed.nobs)[cells.rows] * cells.scales / cells.weights
        return (parts * shares).sum(axis=1) / parts.sum(axis=1)

    def _limits(self, which: Ints, stakes: Floats, steps: int, least_theta: float = 0) -> Floats:
        """The limits at `stakes`, which have a column for each of the bands `which`."""
        which = np.tile(which, len(stakes))
        bands, own = self._bands(which), self.owners[which]
        s = _under_pole(stakes.ravel(), bands.top)
        level, f = bands.exponents(s, self.alpha[own])
        units = np.array([1 / (s * self._slope[own]), self.error[own] / np.sqrt(bands.c)])
        found = _best_multipliers(bands, level, f, units, steps, least_theta)
        return np.minimum(found, 1e100).reshape(stakes.shape)

    def _by_parabola(self, which: Ints) -> Floats:
        """The best limit at three stakes and at the top of their parabola."""
        rough, error = self._rough_stake(which), self.error[self.owners[which]]
        stakes = rough * _STAKE_STEP ** np.array([[-1], [0], [1]])
        tried = self._limits(which, stakes, _TRIAL_STEPS)
        rise = (tried[2] - tried[0]) / 2
        bend = np.maximum(2 * tried[1] - tried[0] - tried[2], 1e-6 * error)
        power = np.clip(rise / bend, -2.5, 2.5)
        found = self._limits(which, rough * _STAKE_STEP ** power[None], _FINAL_STEPS)[0]
        return np.maximum(tried.max(axis=0), found)

    def _by_scan(self, which: Ints) -> tuple[Floats, Floats]:
        """The best limit in a wide scan of stakes, and in two finer ones, and its stake.

        They lie on a grid that alpha does not move, so its coarseness causes no reversals.
        """
        unit = 1 / (self.error * self._slope)[self.owners[which]]
        last = np.minimum(_SCAN_TO * unit, _AT_THE_POLE / self.top[which])
        first = np.minimum(_SCAN_FROM * unit, last / _LEAST_SPAN)
        ratio = (last / first) ** (1 / (_SCANNED - 1))
        thirds = np.array([[-2], [-1], [1], [2]]) / 3

        def best(stakes: Floats, limits: Floats) -> Floats:
            return stakes[limits.argmax(axis=0), np.arange(len(which))]

        stakes = first * ratio ** np.arange(_SCANNED)[:, None]
        limits = self._limits(which, stakes, _TRIAL_STEPS, _LEAST_THETA)
        finer = best(stakes, limits) * ratio**thirds
        stakes = np.vstack([stakes, finer])
        limits = np.vstack([limits, self._limits(which, finer, _TRIAL_STEPS, _LEAST_THETA)])
        finest = best(stakes, limits) * ratio ** (np.arange(-2, 3)[:, None] / 9)
        stakes = np.vstack([stakes, finest])
        limits = np.vstack([limits, self._limits(which, finest, _FINAL_STEPS)])
        return limits.max(axis=0), best(stakes, limits)

    def _rough_stake(self, which: Ints) -> Floats:
        """The stake that would be best if f were straight and K normal."""
        own, top = self.owners[which], self.top[which, None]
        cells, error = self.cells.take(own), (self.error * self._slope)[own, None]
        rows, (count, k) = cells.rows.ravel(), cells.rows.shape
        rates = cells.scales / self.boxed.nobs[cells.rows]
        centres = np.minimum(self.boxed.centre[cells.rows], top / rates)
        tried = _ROUGH_STAKES / error
        s = _under_pole(tried, top)
        stakes = (s[:, None] * rates[..., None]).reshape(len(rows), -1)
        logs = self.boxed.log_products(rows, centres.reshape(-1, 1), stakes)
        logs = logs.reshape(count, k, -1).sum(axis=1)
        spread = np.sqrt(2 * np.pi * (1 + 2 * np.abs(logs))) * (1 - s * top)
        gain = (logs + np.log(self.alpha[own, None] * np.maximum(spread, 1))) / s
        near = gain >= gain.max(axis=1, keepdims=True) - 1e-4 * error
        return np.minimum(tried[np.arange(count), near.argmax(axis=1)], _GREATEST_ROUGH / top[:, 0])


def _under_pole(stake: Floats, M: Floats) -> Floats:
    """A rising function of `stake` that starts as it does, and stays under 1 / M."""
    return -np.expm1(-np.minimum(stake * M, 16)) / M


def _best_multipliers(
    bands: Bands, level: Floats, f: Floats, units: Floats, steps: int, least_theta: float
) -> Floats:
    """The greatest limit that the ellipsoid method meets, with theta and phi in these `units`."""
    ones, corner = np.ones(len(level)), np.array([[least_theta], [0]])
    centre = np.array([ones, 0.05 * ones])
    axes = np.array([[1.2 * ones, 0 * ones], [0 * ones, 0.7 * ones]])
    best = np.full(len(level), -np.inf)
    for _ in range(steps):
        found, slopes = bands.limit(level, f, *(np.maximum(centre, corner) * units))
        best = np.fmax(best, found)
        # Keep the side on which a better point may lie; or, from outside, the quadrant's side.
        below = np.minimum(centre - corner, 0)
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
