"""The ranks of a comparison's groups. Paired groups are ranked on the clusters that all share."""

from collections.abc import Callable

import numpy as np

from ..._entry_points import warn
from ..._inference import ranks
from ..._inference.column import ColumnOfSums
from ..._inference.data.support import LOWER, UPPER
from ..._inference.family import Family
from ..._inference.sample_grid import Grid
from ..._labels import keys_of
from ..._read.design import shared
from ..._typing import Floats, Ints
from .cells import ColumnCells, Table
from .design import Design

_GROUPS_NAMED = 5
_WAYS_OUT = (
    "Leave out the groups that have few of the clusters, or compare each pair on its own clusters "
    "with .summary_frame()."
)


def grids(
    grid: Grid, design: Design, alpha: float, ascending: bool, holm: Callable[[Floats], Floats]
) -> dict[str, Floats]:
    """The columns of `ranks`. `holm` adjusts a grid of p-values."""
    (S, G, _, L), pairs = design.layout.shape, design.terms.groups
    if design.contrasts is not None or not shared.has_all_pairs(design.terms, G):
        raise ValueError(
            "Ranks need all pairs of groups. Call compare_groups without control, pairs or "
            "contrasts."
        )
    if design.shared is not None:
        design = design._replace(pairs=design.shared)
    cells = [ColumnCells(grid, design, j) for j in range(len(grid.columns))]
    columns = [each.column() for each in cells]
    means = np.stack([each.group_means() for each in cells], axis=2).reshape(S, G, L, -1)
    if design.pairs is not None:
        _check_clusters(cells, design)
        means = _shared_means(means, columns, pairs)

    family = Family(columns, grid.simultaneous, L, design.looks or 1)
    values = [float(design.compare == "ratio")] * len(cells)
    pvalues = np.hstack([family.test(values, alpha, [side])[0] for side in (LOWER, UPPER)])
    shown = holm(pvalues) < alpha / _sequences(grid, design)
    larger, smaller = np.moveaxis(shown.reshape(S, len(pairs), L, 2, -1), 3, 0)
    roundings = design.roundings or [0.0] * len(cells)
    tolerances = [
        ranks.tolerance(column.values, rounding)
        for column, rounding in zip(grid.columns, roundings, strict=True)
    ]
    found = ranks.ranges(means, np.array(tolerances), pairs, larger, smaller, ascending)
    named = zip(["estimate", "rank", "best", "worst"], [means, *found], strict=True)
    return {name: each.reshape(-1, len(cells)) for name, each in named}


def _sequences(grid: Grid, design: Design) -> int:
    """The number of anytime tests that share alpha: they start again when a late group makes the
    earlier clusters unshared."""
    if design.shared is None or not grid.choice.general.holds_at_every_look:
        return 1
    stops = shared.split(design.shared.keys, design.layout)[2]
    return max(1, len(np.unique(stops)))


def _shared_means(own: Floats, columns: list[ColumnOfSums], pairs: Ints) -> Floats:
    """The groups' means on the shared clusters. Like their `own`, by [segment, group, look,
    column]. A group that is alone keeps its own."""
    S, _, L, _ = own.shape
    sides = np.stack([column.sides for column in columns], axis=2).reshape(
        2, S, -1, L, len(columns)
    )
    means = np.full(own.shape, np.nan)
    for groups, side in zip(pairs.T, sides, strict=True):
        # A group has one mean in all of its pairs, but for those that are NaN.
        np.fmax.at(means.swapaxes(0, 1), groups, side.swapaxes(0, 1))
    several = (~np.isnan(own)).sum(axis=1, keepdims=True) > 1
    matched = ~np.isnan(means).all(axis=1, keepdims=True)
    if (several & ~matched).any():
        message = "No cluster is in all of the groups"
        if not matched.any():
            raise ValueError(
                f"{message}, or a stratum has none that is, so there is nothing to rank them on. "
                f"{_WAYS_OUT}"
            )
        warn(f"{message} in some segment, stratum, column or look. The ranks there are NaN.")
    return np.where(several, means, own)


def _check_clusters(cells: list[ColumnCells], design: Design) -> None:
    """Warn of the clusters that are left out, and refuse if it is unknown which are shared."""
    assert design.layout.groups is not None
    (_, G, H, L), pairs = design.layout.shape, design.terms.groups
    left_out = np.zeros(G, dtype=np.int64)
    for each in cells:
        places = np.unique(shared.places_of(each.units.present, G, H))
        nobs = _by_place(each.units, places, G, H, L)
        matched = _by_place(each.reported, places, len(pairs), H, L)
        n_groups = (nobs > 0).sum(axis=1, keepdims=True)
        if not design.knows_shared:
            # Every pair has the same clusters if each has as many as the smallest group.
            least = np.where(nobs > 0, nobs, nobs.max(initial=0)).min(axis=1, keepdims=True)
            compared = (nobs[:, pairs] > 0).all(axis=2)
            if (compared & (n_groups > 2) & (matched != least)).any():
                raise ValueError(
                    "Paired ranks rest on the clusters that all groups share. This result was "
                    "saved by an earlier release, which did not record them. Call compare_groups "
                    "on the data again."
                )
        unshared = (nobs - matched.max(axis=1, keepdims=True)) * ((nobs > 0) & (n_groups > 1))
        left_out = np.maximum(left_out, unshared.sum(axis=0).max(axis=1))
    if not left_out.any():
        return
    keys, losers = keys_of(design.layout.groups), np.flatnonzero(left_out)
    losers = losers[np.argsort(-left_out[losers], kind="stable")]
    named = ", ".join(f"{left_out[j]:,} of {keys[j]!r}" for j in losers[:_GROUPS_NAMED])
    more = f", and some of {len(losers) - _GROUPS_NAMED:,} more" * (len(losers) > _GROUPS_NAMED)
    warn(
        "The ranks and their estimates are for the clusters that all groups share, which may "
        f"differ from the rest. Clusters left out: {named}{more}."
    )


def _by_place(table: Table, places: Ints, n_rows: int, n_strata: int, n_looks: int) -> Ints:
    """The numbers of units by [segment and stratum, group or pair, look]."""
    nobs = np.zeros((len(places), n_rows, n_looks), dtype=np.int64)
    own = np.searchsorted(places, shared.places_of(table.present, n_rows, n_strata))
    nobs[own, table.present // n_strata % n_rows] = table.timeline.nobs.reshape(-1, n_looks)
    return nobs
