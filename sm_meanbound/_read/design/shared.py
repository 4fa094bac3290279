"""Find the clusters that all groups share, on which paired ranks rest.

A cluster is shared, at a look, if it has every group that its segment and stratum have by then.
One partition of a table cannot tell which groups those are. So `candidates` keeps the clusters
that may be shared, and `settle` decides once all partitions are counted.
"""

import numpy as np

from ..._inference.data.pairs import Matched
from ..._inference.data.samples import Samples
from ..._typing import Ints
from ..containers.grouping import distinct
from .layout import Layout, Terms
from .matching import Pairs, match_moments
from .units import Units, moments


def has_all_pairs(terms: Terms, n_groups: int) -> bool:
    if terms.groups.shape[1] != 2:
        return False
    first, second = np.sort(terms.groups).T
    return len(np.unique(first * n_groups + second)) >= n_groups * (n_groups - 1) // 2


def candidates(units: Units, terms: Terms, layout: Layout) -> Pairs | None:
    """The pairs of the clusters that may be shared. None if those are simply all the pairs.

    The keys tell how many groups a cluster lacks: lacking * segments is added to its segment.
    """
    S, G, H, _ = layout.shape
    if G < 3 or not has_all_pairs(terms, G):
        return None
    units, numbers = moments(units, layout)
    held = [np.bincount(numbers, used)[numbers].astype(np.int64) for used in units.used]
    if all((count[used] == G).all() for count, used in zip(held, units.used, strict=True)):
        return None
    columns = []
    for values, used, count in zip(units.columns, units.used, held, strict=True):
        cells, starts = units.cells[used], units.starts[used]
        places = places_of(units.cells, G, H)
        kept = used & (units.starts < _outgrown(cells, starts, places, count, layout))
        tagged = units.cells + (G - count) * S * G * H
        column = units._replace(cells=tagged, columns=[values], used=[kept])
        columns += match_moments(column, numbers, terms, layout)
    return Pairs.of(columns)


def settle(
    found: Pairs, pairs: Pairs, keys: Ints, units: list[Samples], terms: Terms, layout: Layout
) -> Pairs | None:
    """Of the candidates `found`, the pairs of the shared clusters. None if that is all `pairs`.

    `units` has each column's samples, for the `keys` of the whole table.
    """
    (S, G, H, _), R = layout.shape, len(terms.groups)
    unit_cells, unit_starts, _ = split(keys, layout)
    tagged, starts, stops = split(found.keys, layout)
    lacking, cells = np.divmod(tagged, S * R * H)
    _, pair_starts, pair_stops = split(pairs.keys, layout)
    columns, same = [], True
    for own, every, samples in zip(found.columns, pairs.columns, units, strict=True):
        filled = samples.sizes > 0
        arrivals = unit_cells[filled], unit_starts[filled]
        ends = np.minimum(stops, _outgrown(*arrivals, places_of(cells, R, H), G - lacking, layout))
        n_looks = np.maximum(ends - starts, 0)[own.owners]
        same &= own.counts @ n_looks == every.counts @ (pair_stops - pair_starts)[every.owners]
        keyed = own._replace(owners=layout.key(cells, starts, ends)[own.owners])
        columns.append(Matched._make(field[n_looks > 0] for field in keyed))
    return None if same else Pairs.of(columns)


def split(keys: Ints, layout: Layout) -> tuple[Ints, Ints, Ints]:
    """The cells, starts and stops from which `Layout.key` made the `keys`."""
    n_looks = max(layout.shape[3], 1)
    rest, lasts = np.divmod(keys, n_looks)
    cells, starts = np.divmod(rest, n_looks)
    return cells, starts, lasts + 1


def places_of(cells: Ints, n_groups: int, n_strata: int) -> Ints:
    """As segment * strata + stratum."""
    return cells // (n_groups * n_strata) * n_strata + cells % n_strata


def _outgrown(cells: Ints, starts: Ints, places: Ints, counts: Ints, layout: Layout) -> Ints:
    """For each of `places`, the first look at which it has more groups than its count, or the
    number of looks if it never has. `cells` and `starts` are those of the observed units."""
    _, G, H, L = layout.shape
    present, codes = distinct(cells)
    firsts = np.full(len(present), L)
    np.minimum.at(firsts, codes, starts)
    owners = places_of(present, G, H)
    order = np.lexsort([firsts, owners])
    owners, firsts = np.append(owners[order], -1), np.append(firsts[order], L)
    newcomers = np.minimum(np.searchsorted(owners[:-1], places) + counts, len(present))
    return np.where(owners[newcomers] == places, firsts[newcomers], L)
