"""Permutation tests of two groups, drawn as counts of their distinct values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._backends.batches import chunks
from .._backends.shuffles import subsets
from .._progress import track
from .._typing import Bools, Floats, Ints
from .data.samples import Samples
from .data.sums import Sums
from .data.support import LOWER
from .data.timeline import Timeline

#: The most counts that a call may draw: its resamples times the distinct units of all comparisons.
MAX_WORK = 2 * 10**9
_COUNTS_AT_ONCE = 200_000
#: Estimates are ties within these shares of the largest value, and of the values' range.
_TIED_BY_SIZE, _TIED_BY_RANGE = 8 * np.finfo(float).eps, 1e-13
#: `differ` puts a stratum's units in so many classes by rank, and draws about so many counts.
_CLASSES, _COUNTS_TO_CONFIRM = 16, 2_000_000


class _Shuffled(NamedTuple):
    """A stratum's units from both groups, and how many of each are the first group's."""

    values: Floats
    unit_weights: Floats
    counts: Ints
    observed: Ints

    def draw(self, rng: np.random.Generator, size: int) -> Ints:
        return subsets(rng, self.counts, int(self.observed.sum()), size)

    def means(self, drawn: Ints, origin: float) -> Floats:
        amounts = np.column_stack([self.unit_weights * (self.values - origin), self.unit_weights])
        sums = np.array(
            [drawn.astype(float) @ amounts, (self.counts - drawn).astype(float) @ amounts]
        )
        return sums[..., 0] / sums[..., 1]

    def moved(self, drawn: Ints) -> Floats:
        """How far each mean, less the observed one, can move if each value moves by 1."""
        found = []
        for own, seen in [
            (drawn, self.observed),
            (self.counts - drawn, self.counts - self.observed),
        ]:
            shares = own * self.unit_weights / (own @ self.unit_weights)[:, None]
            observed = seen * self.unit_weights / (seen @ self.unit_weights)
            found.append(np.abs(shares - observed).sum(axis=1))
        return np.array(found)


class _Exchanged(NamedTuple):
    """A stratum's pairs by the distance between their members, and how often the first is above."""

    values: Floats
    distances: Floats
    counts: Ints
    observed: Ints
    #: The mean of the lesser members, above the least of `values`.
    lesser: float

    def draw(self, rng: np.random.Generator, size: int) -> Ints:
        if self.counts.max() == 1:
            return rng.integers(0, 2, (size, len(self.counts)), dtype=np.int8)
        return rng.binomial(self.counts, 0.5, (size, len(self.counts)))

    def means(self, drawn: Ints, origin: float) -> Floats:
        sums = np.array(
            [each.astype(float) @ self.distances for each in (drawn, self.counts - drawn)]
        )
        return self.values[0] - origin + self.lesser + sums / self.counts.sum()

    def moved(self, drawn: Ints) -> Floats:
        """As for `_Shuffled`. A distance is made of two values."""
        return np.tile(2 * np.abs(drawn - self.observed).sum(axis=1) / self.counts.sum(), (2, 1))


def _shuffled(cells: Timeline, both: Ints) -> _Shuffled:
    owners, values, counts, unit_weights = cells.entries(both)
    unit_weights = np.ones(len(values)) if unit_weights is None else unit_weights
    order = np.lexsort([unit_weights, values])
    values, unit_weights, counts = values[order], unit_weights[order], counts[order]
    firsts = np.flatnonzero(
        (np.diff(values, prepend=np.nan) != 0) | (np.diff(unit_weights, prepend=0) != 0)
    )
    totals = (np.add.reduceat(each, firsts) for each in (counts, counts * (owners[order] == 0)))
    return _Shuffled(values[firsts], unit_weights[firsts], *totals)


def _exchanged(cells: Timeline, cell: Ints) -> _Exchanged:
    _, x, counts, y = cells.entries(cell)
    assert y is not None
    distances, places = np.unique(np.abs(x - y), return_inverse=True)
    totals = [np.bincount(places, each).astype(np.int64) for each in (counts, counts * (x > y))]
    ends = np.array([min(x.min(), y.min()), max(x.max(), y.max())])
    lesser = Samples.from_rows(np.minimum(x, y), counts, None, 1, cells.support)
    above = float((lesser.values - ends[0]) @ lesser.counts / counts.sum())
    return _Exchanged(ends, distances, totals[0], totals[1], above)


_Strata = list[tuple[float, _Shuffled | _Exchanged]]


def _strata(cells: Timeline, own: Ints, factors: Floats) -> _Strata:
    """One comparison's strata, with their weights."""
    if cells.paired:
        return [(w, _exchanged(cells, c)) for w, c in zip(factors, own[:, None], strict=True)]
    pairs = own.reshape(2, -1).T
    return [(w, _shuffled(cells, both)) for w, both in zip(factors, pairs, strict=False)]


def _extreme(strata: _Strata, rounding: float, ratio: bool, n_resamples: int, seed: int) -> Ints:
    """The numbers of resamples whose estimate is at least the data's, and at most.

    Both count a resample that could be a tie if each value were moved by up to `rounding`.
    """
    rng, found = np.random.default_rng(seed), np.zeros(2, dtype=np.int64)
    low, high = min(s.values[0] for _, s in strata), max(s.values[-1] for _, s in strata)
    tolerance = _TIED_BY_SIZE * max(abs(low), abs(high)) + _TIED_BY_RANGE * (high - low)
    observed: Any = sum(w * stratum.means(stratum.observed[None], low) for w, stratum in strata)
    # a / b > A / B exactly when (a - A) B > (b - B) A.
    total = max(2 * low + observed.sum(), 1e-300)
    factors = (low + observed[::-1]) / total if ratio else np.ones((2, 1))
    for part in chunks(n_resamples, max(len(s.counts) for _, s in strata), _COUNTS_AT_ONCE):
        size = len(range(n_resamples)[part])
        means, moved = np.zeros((2, 2, size))
        for weight, stratum in strata:
            drawn = stratum.draw(rng, size)
            means += weight * stratum.means(drawn, low)
            if rounding:
                moved += weight * stratum.moved(drawn)
        changes, tied = means - observed, tolerance
        if rounding:
            tied = tied + rounding * (moved * factors).sum(axis=0)
        if rounding and ratio:  # A and B are rounded too
            tied = tied + rounding * np.abs(changes).sum(axis=0) / total
        first, second = changes * factors
        found += [(first - second >= -tied).sum(), (first - second <= tied).sum()]
    return found


def pvalues(
    columns: Sequence[tuple[Timeline, Sums]],
    filled: Sequence[Ints],
    roundings: Sequence[float],
    ratio: bool,
    sides: Sequence[int],
    n_resamples: int,
    seed: int,
) -> Floats:
    """A grid with a row for each of the sums, which are pairs of groups. NaN unless `filled`."""
    asked, work = [], 0
    for j, ((cells, sums), rows) in enumerate(zip(columns, filled, strict=True)):
        stops = sums.sizes.cumsum()
        for row in rows:
            terms = slice(stops[row] - sums.sizes[row], stops[row])
            asked.append((row, j, _strata(cells, sums.cells[terms], sums.factors[terms])))
            work += n_resamples * sum(len(stratum.counts) for _, stratum in asked[-1][2])
            if work > MAX_WORK:
                raise ValueError(
                    "That is too much work for a permutation test: n_resamples times the distinct "
                    f"values, over all comparisons, can be up to {MAX_WORK:,}. Use .btest(), which "
                    "has nearly as much power in large samples, or lower n_resamples."
                )
    result = np.full((len(columns[0][1].sizes), len(columns)), np.nan)
    for row, j, strata in track(asked, "comparisons"):
        extreme = _extreme(strata, roundings[j], ratio, n_resamples, seed)
        larger, smaller = (1 + extreme) / (1 + n_resamples)
        result[row, j] = min(1, len(sides) * min(larger if s == LOWER else smaller for s in sides))
    return result


def differ(strata: list[tuple[Floats, Ints, Bools]], level: float) -> bool:
    """Whether a trait of the units differs between two groups, in location or in spread.

    Each stratum has the trait's values, their counts, and which are the first group's. The tests
    are of ranks, and their `level` is approximate: this serves a warning, never a result.
    """
    each_tail = level / 4
    classes = [_by_rank(*stratum) for stratum in strata]
    folded = [own._replace(values=np.abs(own.values - 0.5)) for own in classes]
    return _scores_differ(classes, each_tail) or _scores_differ(folded, each_tail)


def _by_rank(values: Floats, counts: Ints, in_first: Bools) -> _Shuffled:
    """The units in classes, whose values are their ranks as a share of the whole."""
    places = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(places, counts)
    midranks = (totals.cumsum() - totals / 2) / totals.sum()
    found, classes = np.unique(np.floor(midranks * _CLASSES)[places], return_inverse=True)
    both, first = (np.bincount(classes, n).astype(np.int64) for n in (counts, counts * in_first))
    return _Shuffled((found + 0.5) / _CLASSES, np.ones(len(found)), both, first)


def _scores_differ(strata: list[_Shuffled], each_tail: float) -> bool:
    """Whether the first group's total score is in either tail of its permutation distribution."""
    excess = variance = 0.0
    for scores, _, counts, observed in strata:
        n, n_first = float(counts.sum()), float(observed.sum())
        centred = scores - scores @ counts / n
        excess += float(centred @ observed)
        variance += n_first * (n - n_first) / (n * (n - 1)) * float(centred**2 @ counts)
    if excess**2 <= special.ndtri(each_tail) ** 2 * variance:
        return False
    # The normal approximation overstates the evidence of a few odd units, so shuffle to confirm.
    affordable = _COUNTS_TO_CONFIRM // sum(len(stratum.counts) for stratum in strata)
    size = max(1000, min(int(10 / each_tail), affordable))
    rng = np.random.default_rng(0)
    changes = sum((s.draw(rng, size) - s.observed) @ s.values for s in strata)
    return bool(np.mean(np.sign(excess) * changes >= 0) <= each_tail)
