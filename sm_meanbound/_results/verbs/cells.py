"""Turn a design into sums over cells. Segments, strata, looks and contrasts differ only here."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._inference.column import ColumnOfSums
from ..._inference.data.sums import Sums
from ..._inference.data.timeline import Timeline
from ..._inference.engines.choose import EngineChooser
from ..._inference.sample_grid import Grid
from ..._read.containers.grouping import distinct
from ..._read.design.layout import Terms
from ..._runs import runs
from ..._typing import Floats, Ints
from .design import Design

MAX_CELLS = 2000
_MAX_TERMS = 20_000_000

_NOUNS = {"mean": "means", "diff": "differences", "ratio": "ratios"}


class SegmentStrata(NamedTuple):
    """The strata of each segment, in order."""

    segments: Ints
    #: Places in the layout's strata. Those past its end are absent from the data.
    strata: Ints
    #: By [slot, look].
    weights: Floats
    nobs: Ints


class Table(NamedTuple):
    """The cells that have rows, in ascending order, at each look."""

    present: Ints
    timeline: Timeline

    def find(self, cells: Ints, looks: Ints, n_looks: int) -> Ints:
        """Their numbers in the timeline, or -1."""
        places = np.searchsorted(self.present, cells)
        return np.where(np.append(self.present, -1)[places] == cells, places * n_looks + looks, -1)


class ColumnCells:
    """The cells of column `j`."""

    def __init__(self, grid: Grid, design: Design, j: int) -> None:
        self._design, self._choice, self._j = design, grid.choice, j
        self._shape, samples = design.layout.shape, grid.columns[j]
        present, self._spans = design.layout.spans(design.keys)
        _refuse_past(len(present) * self._shape[3])
        timeline = Timeline(samples, samples.support, self._spans, grid.choice.general.takes_bins)
        self.units = Table(present, timeline)

    @cached_property
    def reported(self) -> Table:
        """The cells that the rows of the result are made of: of pairs, if there are any."""
        if (pairs := self._design.pairs) is None:
            return self.units
        present, spans = self._design.layout.spans(pairs.keys)
        support = self.units.timeline.support
        return Table(present, Timeline(pairs.columns[self._j], support, spans, False))

    @cached_property
    def segment_strata(self) -> SegmentStrata:
        (S, G, H, L), mix = self._shape, self._design.mix
        if mix is None:
            return SegmentStrata(
                np.arange(S), np.zeros(S, int), np.ones((S, L)), np.zeros((S, L), int)
            )
        present, timeline = self.units
        segments, strata = present // (G * H), present % H
        if mix.rule == "given":
            named = np.flatnonzero(mix.shares)
            _refuse_past(S * len(named) * L)
            own = np.arange(S).repeat(len(named)), np.tile(named, S)
            counted = mix.shares[strata] > 0
            places: Ints = (segments * len(named) + np.searchsorted(named, strata))[counted]
        else:
            keys, places = distinct(segments * H + strata)
            own, counted = np.divmod(keys, H), np.ones(len(present), dtype=bool)
        nobs = np.zeros((len(own[0]), L), dtype=np.int64)
        np.add.at(nobs, places, timeline.nobs.reshape(-1, L)[counted])
        if mix.rule == "given":
            return SegmentStrata(*own, mix.shares[own[1], None] * np.ones(L), nobs)
        weights = nobs.astype(float)
        if mix.rule == "equal":  # over the strata that have had any rows
            firsts = np.full(len(nobs), L)
            np.minimum.at(firsts, places[self._spans.cells], self._spans.starts)
            weights = (firsts[:, None] <= np.arange(L)).astype(float)
        totals = np.zeros((S, L))
        np.add.at(totals, own[0], weights)
        return SegmentStrata(*own, weights / np.maximum(totals[own[0]], 1), nobs)

    def _sums(self, terms: Terms, paired: bool) -> Sums:
        """A row for each segment, row of `terms` and look."""
        (S, G, H, L), segment_strata, R = self._shape, self.segment_strata, len(terms.groups)
        table = self.reported if paired else self.units
        plus, minus = (_exact_sums(np.maximum(sign * terms.factors, 0)) for sign in (1, -1))
        if paired:
            G, terms = R, Terms.of_groups(R)
        looks, active = segment_strata.weights.T.nonzero()
        moments = segment_strata.segments[active] * L + looks
        active, widths = (
            active[np.argsort(moments, kind="stable")],
            np.bincount(moments, None, S * L),
        )
        n_groups = np.count_nonzero(terms.factors, axis=1)
        if (most := widths.max(initial=0) * n_groups.max(initial=0)) > MAX_CELLS:
            raise ValueError(
                f"A result would be a sum over {most:,} cells (groups times strata), and the limit "
                f"is {MAX_CELLS:,}. Merge strata, by a rule fixed in advance."
            )
        _refuse_past(int(widths.sum()) * int(n_groups.sum()))

        segment, row, look = np.unravel_index(np.arange(S * R * L), (S, R, L))
        moment, (owner, place) = segment * L + look, (terms.factors != 0)[row].nonzero()
        slot = active[runs((widths.cumsum() - widths)[moment[owner]], widths[moment[owner]])]
        owner, place = (each.repeat(widths[moment[owner]]) for each in (owner, place))
        cells = (segment[owner] * G + terms.groups[row[owner], place]) * H + segment_strata.strata[
            slot
        ]
        cells = np.where(segment_strata.strata[slot] < H, table.find(cells, look[owner], L), -1)
        factors = terms.factors[row[owner], place] * segment_strata.weights[slot, look[owner]]
        sizes = shares = widths[moment] * n_groups[row]
        if self._choice.general.holds_at_every_look and L > 1:  # a cell keeps its share of alpha
            shares = widths.reshape(S, L).max(axis=1)[segment] * n_groups[row]
        return Sums(cells, factors, sizes, plus[row], minus[row], shares)

    @cached_property
    def sums(self) -> Sums:
        return self._sums(self._design.terms, self._design.pairs is not None)

    def _has_fixed_mix(self) -> bool:
        """Weights by size move as rows arrive, and equal ones move if a stratum starts late."""
        if self._design.mix is not None and self._design.mix.rule == "size":
            return False
        weights = self.segment_strata.weights
        return bool((weights == weights[:, :1]).all())

    def column(self) -> ColumnOfSums:
        """The rows of the result."""
        design = self._design
        engines = EngineChooser(
            self._choice,
            design.combine,
            ratios=design.compare == "ratio",
            weighted=bool(design.weighting),
            fixed_mix=self._has_fixed_mix(),
        )
        noun = _NOUNS[design.compare] if design.contrasts is None else "contrasts"
        return ColumnOfSums(self.reported.timeline, self.sums, engines, self._shape[3], noun)

    def group_means(self) -> Floats:
        """By [segment * groups + group, look], with the strata's weights."""
        _, G, _, L = self._shape
        sums = self._sums(Terms.of_groups(G), False)
        engines = EngineChooser(self._choice, self._design.combine)
        return ColumnOfSums(self.units.timeline, sums, engines, L, "means").estimate.reshape(-1, L)

    def reweighted(self, weights: Floats) -> "ColumnCells":
        """The same cells, with other weights for the strata, by [slot, look]."""
        other = copy.copy(self)
        other.segment_strata = self.segment_strata._replace(weights=weights)
        vars(other).pop("sums", None)
        return other

    def last_unobserved(self) -> Ints:
        """For each slot of a mix by size, the units that are left out for a missing outcome."""
        (_, G, H, _), segment_strata, unobserved = (
            self._shape,
            self.segment_strata,
            self._design.unobserved,
        )
        counts = np.zeros(len(segment_strata.strata), dtype=np.int64)
        if unobserved is not None:
            keys = unobserved.cells // (G * H) * H + unobserved.cells % H
            totals = pd.Series(unobserved.units[:, self._j]).groupby(keys).sum()
            counts[:] = totals.reindex(
                segment_strata.segments * H + segment_strata.strata, fill_value=0
            )
        return counts

    def last_weighted_means(self) -> Floats:
        """By [segment, group], for weighted units: the mean with no regard to the strata."""
        (S, G, H, L), (present, timeline) = self._shape, self.units
        owners, values, counts, unit_weights = timeline.entries(np.arange(len(present)) * L + L - 1)
        assert unit_weights is not None
        groups, weights = present[owners] // H, counts * unit_weights
        totals = np.bincount(groups, weights * values, S * G)
        with np.errstate(invalid="ignore"):
            return (totals / np.bincount(groups, weights, S * G)).reshape(S, G)

    def last_nobs(self, paired: bool = False) -> Ints:
        """At the last look, in all strata: by [segment, group], or for pairs [segment, row]."""
        (S, G, H, L), (present, timeline) = self._shape, self.reported if paired else self.units
        nobs = np.zeros((S, len(self._design.terms.groups) if paired else G), dtype=np.int64)
        np.add.at(nobs.reshape(-1), present // H, timeline.nobs[L - 1 :: L])
        return nobs


def _exact_sums(rows: Floats) -> Floats:
    return rows.sum(axis=1) if rows.shape[1] <= 2 else np.array([*map(math.fsum, rows)])


def _refuse_past(count: int) -> None:
    if count > _MAX_TERMS:
        raise ValueError(
            f"That is {count:,} cells, over all segments, strata and looks, and the limit is "
            f"{_MAX_TERMS:,}. Select fewer, or look less often."
        )
