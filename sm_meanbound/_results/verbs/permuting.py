"""The permutation test of a comparison: what it refuses, and what it warns of."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..._entry_points import warn
from ..._inference import permutation
from ..._inference.sample_grid import Grid
from ..._labels import keys_of
from ..._runs import runs
from ..._typing import Floats, Ints
from .cells import ColumnCells
from .design import Design

#: The level that a reader is taken to hold ``pvalue_adj`` against.
USUAL_ALPHA = 0.05
#: About how often a call warns of sizes or weights that differ only by chance.
_FALSE_ALARMS = 0.002


def check_design(grid: Grid, design: Design) -> None:
    if design.contrasts is not None:
        raise ValueError(
            "A permutation test exchanges units between two groups, so it does not take "
            "contrasts. Name pairs= instead, or test the contrasts with .btest()."
        )
    if design.layout.looks is not None or grid.choice.general.holds_at_every_look:
        raise ValueError(
            "A permutation test holds at one look, whose size was fixed in advance, so it does "
            "not take over or method='anytime'. Use .btest(), or leave those out."
        )


def warn_of_few_resamples(
    pvalues: Floats, multiple: int, n_resamples: int, adjust: Callable[[Floats], Floats]
) -> None:
    """If no adjusted p-value could reject. A p-value is at least `multiple` / (1 + n_resamples)."""
    tested = ~np.isnan(pvalues)
    if not tested.any():
        return

    def least_adjusted(least: float) -> float:
        return float(np.nanmin(adjust(np.where(tested, min(least, 1), np.nan))))

    if (floor := least_adjusted(multiple / (1 + n_resamples))) < USUAL_ALPHA:
        return
    tiny = 2.0**-40  # a correction multiplies a p-value this small by a constant
    needed = math.floor(multiple * least_adjusted(tiny) / tiny / USUAL_ALPHA + 1e-6)
    count = int(tested.sum())
    warn(
        f"With {count:,} comparison{'s' * (count > 1)} and n_resamples={n_resamples}, no "
        f"pvalue_adj can be under {floor:.2g}, whatever the data. To reach {USUAL_ALPHA} takes at "
        f"least n_resamples={needed}, and ten times that is better."
    )


def warn_of_unlike_units(
    grid: Grid, design: Design, cells: list[ColumnCells], filled: Sequence[Ints]
) -> None:
    """If the clusters' sizes or the units' weights differ between two groups beyond chance."""
    assert design.layout.groups is not None
    traits = []
    for j, column in enumerate(grid.columns):
        if design.cluster_sizes is not None:
            traits.append(("clusters' sizes", j, *design.cluster_sizes[j]))
        if column.unit_weights is not None:
            traits.append(("units' weights", j, column.unit_weights, column.counts, column.sizes))
    n_tests = sum(len(filled[j]) for _, j, *_ in traits)
    for noun, j, values, counts, lengths in traits:
        if (values == values[:1]).all():
            continue
        starts = lengths.cumsum() - lengths
        for groups, samples in _comparisons(design, cells[j], filled[j]):
            strata = []
            for both in samples:
                entries = runs(starts[both], lengths[both])
                in_first = np.arange(len(entries)) < lengths[both[0]]
                strata.append((values[entries], counts[entries], in_first))
            if permutation.differ(strata, _FALSE_ALARMS / n_tests):
                first, second = keys_of(design.layout.groups[groups])
                warn(
                    f"The {noun} differ between {first!r} and {second!r} by more than chance "
                    "explains. The permutation test needs whole units to be exchangeable, sizes "
                    "and weights included, so it may reject for that alone, though the rows' "
                    "values have one distribution. To test the means, use .btest()."
                )
                return


def _comparisons(design: Design, cells: ColumnCells, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each of the `rows`: its two groups, and their samples by [stratum, group]."""
    (_, G, H, _), sums = design.layout.shape, cells.sums
    stops = sums.sizes.cumsum()
    for row in rows:
        segment, pair = divmod(row, len(design.terms.groups))
        groups = design.terms.groups[pair]
        terms = sums.cells[stops[row] - sums.sizes[row] : stops[row]]
        strata = np.unique(cells.reported.present[terms] % H)
        yield groups, np.searchsorted(design.keys, (segment * G + groups) * H + strata[:, None])
