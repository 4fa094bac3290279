"""A long table's independent units: its rows, or its clusters as they stand at each look."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._labels import keys_of
from ..._runs import runs
from ..._typing import Bools, Floats, Ints
from ..containers.grouping import Groups, distinct
from ..rows import Clusters, Rows
from . import clusters
from .layout import Layout, Terms
from .study import Study


class Units(NamedTuple):
    """Each unit counts in its cell from one look up to another."""

    cells: Ints
    starts: Any
    stops: Any
    #: For each column, the values, which units have one, and their weights before any limit.
    columns: list[Floats]
    used: list[Bools]
    weights: list[Any]
    #: For clusters, each one's number among those of its segment, as segment * ids + id.
    owners: Any = None


def of_clusters(
    rows: Rows, ids: Clusters, cells: Ints, looks: Any, layout: Layout, study: Study
) -> Units:
    """`rows.weights` are each row's part in its cluster's mean."""
    _, G, H, L = layout.shape
    keys, codes = distinct(cells * L + looks if L > 1 else cells)
    means, totals = clusters.reduce(replace(rows, groups=Groups(pd.Index(keys), codes)), ids)
    assert means.groups is not None and means.clusters is not None
    cells, starts = np.divmod(keys[means.groups.codes], max(L, 1))
    owners = cells // max(G * H, 1) * len(ids.ids) + means.clusters.codes
    units = Units(cells, starts, np.full(len(cells), L), means.columns, means.used, totals, owners)
    observed = np.logical_or.reduce(means.used)
    if H > 1 and (found := _in_two(owners[observed], cells[observed] % H)):
        example = _name(ids.ids, found[0] % len(ids.ids))
        first, second = (_name(layout.strata, place) for place in found[1:])
        raise ValueError(
            f"The cluster {example!r} is in two strata, {first!r} and {second!r}, but each unit "
            "must be in one. If the ids start again in each stratum, write "
            f"cluster={[*study.strata, *_names_of(study.cluster)]}."
        )
    if L == 1 or not (found := _in_two(owners[observed], starts[observed])):
        return units
    if study.looks is None:
        example = _name(ids.ids, found[0] % len(ids.ids))
        first, second = (_name(layout.looks, place) for place in found[1:])
        raise ValueError(
            f"The cluster {example!r} has rows at two looks, {first} and {second}. Its mean "
            "changes as they arrive, which voids the anytime guarantee. Plan the number of looks "
            "with looks=, or give all of a cluster's rows the look at which it was complete."
        )
    return _so_far(units, L)


def _name(labels: Any, place: int) -> Any:
    return keys_of(labels[[place]])[0]


def _names_of(cluster: Any) -> list[Hashable]:
    return list(cluster) if isinstance(cluster, tuple) and len(cluster) < 10 else ["id"]


def _in_two(owners: Ints, places: Ints) -> tuple[int, int, int] | None:
    """An owner that has two places, and those, if there is one."""
    found, codes = distinct(owners)
    one = np.zeros(len(found), dtype=np.int64)
    one[codes] = places
    if not len(strays := np.flatnonzero(one[codes] != places)):
        return None
    both = sorted([int(one[codes[strays[0]]]), int(places[strays[0]])])
    return int(owners[strays[0]]), both[0], both[1]


def _so_far(units: Units, n_looks: int) -> Units:
    """Each cluster's mean over its rows so far, which counts until it has more."""
    order = np.lexsort([units.starts, units.owners, units.cells])
    cells, owners, starts = units.cells[order], units.owners[order], units.starts[order]
    new = (np.diff(cells, prepend=-1) != 0) | (np.diff(owners, prepend=-1) != 0)
    stops = np.where(np.append(new[1:], True), n_looks, np.roll(starts, -1))
    columns, totals, which = [], [], new.cumsum()
    for means, weights in zip(units.columns, units.weights, strict=True):
        means, weights = pd.Series(means[order]), pd.Series(weights[order], dtype=float)
        by_cluster = means.groupby(which)
        origin = by_cluster.transform("first")  # sums of distances keep the digits
        total = weights.groupby(which).cumsum()
        mean = origin + ((means - origin).fillna(0) * weights).groupby(which).cumsum() / total
        mean = mean.clip(by_cluster.transform("min"), by_cluster.transform("max"))
        columns.append(mean.where(total > 0).to_numpy())
        totals.append(total.to_numpy())
    return Units(cells, starts, stops, columns, [total > 0 for total in totals], totals, owners)


def refuse_shared(units: Units, terms: Terms, layout: Layout) -> None:
    """Raise if two groups that are reported together share a cluster in a segment."""
    if terms.groups.shape[1] > 1 and layout.groups is not None:
        _, G, H, _ = layout.shape
        used = np.logical_or.reduce(units.used)
        overlap = clusters.Overlap.among(
            units.cells[used] // H % G, distinct(units.owners[used])[1]
        )
        if terms.groups.shape[1] == 2:
            overlap.refuse(terms.pairs, layout.groups)
        else:
            overlap.refuse_in_contrasts(terms, layout.groups)


def moments(units: Units, layout: Layout) -> tuple[Units, Ints]:
    """The units, cut at every look at which their cluster changes in any group; and for each, a
    number that it shares with the same cluster's in the other groups."""
    n_looks, owners = layout.shape[3], distinct(units.owners)[1]
    if n_looks == 1:
        return units, owners
    changes = np.unique(owners * n_looks + units.starts)
    first, stop = np.searchsorted(changes, owners * n_looks + [units.starts, units.stops])
    numbers, which = runs(first, stop - first), np.arange(len(first)).repeat(stop - first)
    own, starts = np.divmod(changes, n_looks)
    stops = np.where(np.diff(own, append=-1) != 0, n_looks, np.roll(starts, -1))
    columns, used = [each[which] for each in units.columns], [each[which] for each in units.used]
    return Units(units.cells[which], starts[numbers], stops[numbers], columns, used, []), numbers
