"""Cells at each look, from the spans of looks over which their units count."""

from typing import Any, NamedTuple

import numpy as np

from ..._backends.boxed_samples import box_starts
from ..._runs import runs
from ..._typing import Floats, Ints
from .pairs import Matched
from .samples import Samples
from .support import Support

#: A cell with more entries than this is binned, for a method that allows it.
_CROWDED = 4000
#: A bin spans 2**-bits of an octave in its distance from the median.
_BIN_BITS = 5
#: The most counts, one for each bin and look, that are held for a cell.
_MAX_TABLE = 4_000_000


class Entries(NamedTuple):
    """The observations of many cells, in no order."""

    owners: Ints
    values: Floats
    counts: Ints
    #: The units' weights over the greatest possible; or for pairs, the second members' values.
    others: Floats | None


class Spans(NamedTuple):
    """For each sample of units: its cell, the first look at which it counts, and the first at
    which it no longer does. The cells ascend."""

    cells: Ints
    starts: Ints
    stops: Ints
    n_cells: int
    n_looks: int

    def running(self, amounts: Any) -> Any:
        """The total of the spans' `amounts` at each cell and look, as one flat array."""
        width = self.n_looks + 1
        changes = np.zeros(self.n_cells * width, dtype=amounts.dtype)
        np.add.at(changes, self.cells * width + self.starts, amounts)
        np.subtract.at(changes, self.cells * width + self.stops, amounts)
        return changes.reshape(-1, width).cumsum(axis=1)[:, :-1].ravel()


class _Bins(NamedTuple):
    low: Floats
    high: Floats
    unit_weights: Floats | None
    #: By [look, bin]: the count so far, and the total of the distances above `low`.
    counts: Ints
    totals: Floats

    def entries(self, looks: Ints) -> Entries:
        """Each bin's values are spread to its ends, but for one that keeps their total.

        That can only lower the sum of a concave function over them.
        """
        owners, bins = self.counts[looks].nonzero()
        count, total = self.counts[looks[owners], bins], self.totals[looks[owners], bins]
        low, high = self.low[bins], self.high[bins]
        width = np.maximum(high - low, 1e-300)
        at_high = np.clip(total / width, 0, count - 1).astype(np.int64)
        between = np.clip(low + (total - at_high * width), low, high)
        counts = np.concatenate([count - 1 - at_high, np.ones_like(count), at_high])
        used = counts > 0
        unit_weights = (
            None if self.unit_weights is None else np.tile(self.unit_weights[bins], 3)[used]
        )
        values = np.concatenate([low, between, high])[used]
        return Entries(np.tile(owners, 3)[used], values, counts[used], unit_weights)


class Timeline:
    """Samples numbered cell * looks + look, which need not all be in memory.

    `units` has a sample, or an owner, for each span.
    """

    nobs: Ints
    #: A row for each: its mean, and for pairs those of the second members and the differences.
    means: Floats
    #: Roughly the number of entries in each.
    costs: Ints
    _sizes: Ints

    def __init__(
        self, units: Samples | Matched, support: Support, spans: Spans, binned: bool
    ) -> None:
        self.support, self._spans, self._units = support, spans, units
        self.paired = isinstance(units, Matched)
        weights: Any
        if isinstance(units, Matched):
            self._all = Entries(units.owners, units.x, units.counts, units.y)
            self._sizes = np.bincount(units.owners, minlength=len(spans.cells))
            weights, columns = units.counts, [units.x, units.y, units.x - units.y]
        else:
            owners, self._sizes = np.arange(len(units)).repeat(units.sizes), units.sizes
            self._all = Entries(owners, units.values, units.counts, units.unit_weights)
            weights = (
                units.counts if units.unit_weights is None else units.counts * units.unit_weights
            )
            columns = [units.values]
        self._starts = self._sizes.cumsum() - self._sizes
        self.nobs = self._running(self._all.counts).astype(np.int64)
        self.costs = spans.running(self._sizes).astype(np.int64)
        with np.errstate(invalid="ignore", divide="ignore"):
            means = np.column_stack([self._running(weights * each) for each in columns])
            means = means / self._running(weights)[:, None]
        means[:, :2] = np.clip(means[:, :2], support.low, support.high)
        self.means = np.where(self.nobs[:, None] > 0, means, np.nan)
        self._edges = np.searchsorted(spans.cells, np.arange(spans.n_cells + 1))
        self._bins: dict[int, _Bins] = {}
        if (
            binned
            and not self.paired
            and spans.n_looks > 1
            and (spans.stops == spans.n_looks).all()
        ):
            costs = self.costs.reshape(-1, spans.n_looks)
            for cell in np.flatnonzero(costs[:, -1] > _CROWDED).tolist():
                if (bins := self._binned(cell)) is not None:
                    self._bins[cell] = bins
                    np.minimum(costs[cell], max(3 * len(bins.low), _CROWDED + 1), out=costs[cell])

    def _running(self, amounts: Floats | Ints) -> Floats:
        totals, filled = np.zeros(len(self._sizes), amounts.dtype), self._sizes > 0
        totals[filled] = np.add.reduceat(amounts, self._starts[filled])
        return self._spans.running(totals)

    def _of_spans(self, spans: Ints, owners: Ints) -> Entries:
        entries, (_, values, counts, others) = (
            runs(self._starts[spans], self._sizes[spans]),
            self._all,
        )
        others = None if others is None else others[entries]
        return Entries(owners.repeat(self._sizes[spans]), values[entries], counts[entries], others)

    def _binned(self, cell: int) -> _Bins | None:
        own, n_looks = np.arange(*self._edges[cell : cell + 2]), self._spans.n_looks
        looks, values, counts, unit_weights = self._of_spans(own, self._spans.starts[own])
        ordered = np.sort(values)
        ends = [end for end in (self.support.low, self.support.high) if np.isfinite(end)]
        firsts = np.flatnonzero(box_starts(ordered, np.array([len(values)]), ends, _BIN_BITS))
        low, high = ordered[firsts], ordered[np.append(firsts[1:], 0) - 1]
        bins = np.searchsorted(low, values, side="right") - 1
        if unit_weights is not None:
            unit_weights, classes = np.unique(unit_weights, return_inverse=True)
            keys, bins = np.unique(bins * len(unit_weights) + classes, return_inverse=True)
            low, high = low[keys // len(unit_weights)], high[keys // len(unit_weights)]
            unit_weights = unit_weights[keys % len(unit_weights)]
        if (size := n_looks * len(low)) > _MAX_TABLE or 3 * len(low) > len(values):
            return None
        tables = [
            np.bincount(looks * len(low) + bins, each, size).reshape(n_looks, -1).cumsum(axis=0)
            for each in (counts, counts * (values - low[bins]))
        ]
        return _Bins(low, high, unit_weights, tables[0].astype(np.int64), tables[1])

    def nobs_in(self, cells: Ints) -> Ints:
        """The cell -1 is one that has no rows."""
        return np.append(self.nobs, 0)[cells]

    def entries(self, cells: Ints) -> Entries:
        places, (own, looks) = np.arange(len(cells)), np.divmod(cells, self._spans.n_looks)
        binned = np.isin(own, [*self._bins]) & (self.costs[cells] > _CROWDED)
        counts = np.diff(self._edges)[own] * ~binned
        spans, owners = runs(self._edges[own], counts), places.repeat(counts)
        now = looks[owners]
        current = (self._spans.starts[spans] <= now) & (now < self._spans.stops[spans])
        parts = [self._of_spans(spans[current], owners[current])]
        for cell in np.unique(own[binned]).tolist():
            some = places[binned & (own == cell)]
            found = self._bins[cell].entries(looks[some])
            parts.append(found._replace(owners=some[found.owners]))
        if len(parts) == 1:
            return parts[0]
        fields = zip(*parts, strict=True)
        return Entries._make(None if f[0] is None else np.concatenate(f) for f in fields)

    def samples(self, cells: Ints) -> Samples:
        if isinstance(self._units, Samples) and self._spans.n_looks == 1:
            return self._units.take(cells)
        owners, values, counts, unit_weights = self.entries(cells)
        return Samples.from_rows(values, counts, owners, len(cells), self.support, unit_weights)
