"""All that a verb needs of a long table's rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._inference.data.samples import Samples
from ..._inference.data.support import Support
from ..._typing import Bools, Floats, Ints
from ..containers.grouping import distinct
from ..rows import Clusters, Rows
from ..weights import check_total
from . import matching, shared, units
from .layout import Layout, Terms
from .matching import Pairs
from .study import Study
from .units import Units
from .unobserved import Unobserved

_SIZES = Support(0.0, np.inf)


@dataclass(frozen=True)
class Tally:
    #: Ascending, as `Layout.key` gives them. Each column has a sample for each.
    keys: Ints
    columns: list[Samples]
    #: By [segment * groups + group, column]: the rows that are used, if they are not the units.
    n_rows: Ints | None
    #: If clusters count equally, two such grids: the rows' counts, and their values' totals.
    row_sums: Floats | None
    #: For each column, the number of units that are heavier than `max_weight`.
    capped: Ints
    pairs: Pairs | None
    #: If the comparisons are paired, the id of a cluster in each group.
    examples: dict[int, Any]
    unobserved: Unobserved
    #: As `shared.candidates` gives them.
    candidates: Pairs | None
    #: Like `columns`, but of each cluster's number of rows, if a permutation test could need them.
    cluster_sizes: list[Samples] | None
    #: For each column, the most by which a dtype narrower than float64 may have moved a value.
    roundings: list[float]

    @classmethod
    def merged(cls, parts: "list[Tally]") -> "Tally":
        """From tallies of different units."""
        keys = distinct(np.concatenate([part.keys for part in parts]))[0]
        columns = _merged_samples(keys, parts, [part.columns for part in parts])
        cluster_sizes = _added(
            [part.cluster_sizes for part in parts], partial(_merged_samples, keys, parts)
        )
        n_rows, row_sums, capped = (
            _added([getattr(part, name) for part in parts], sum)
            for name in ("n_rows", "row_sums", "capped")
        )
        pairs = _added([part.pairs for part in parts], Pairs.merged)
        examples = {group: key for part in parts for group, key in part.examples.items()}
        unobserved = Unobserved.merged([part.unobserved for part in parts])
        candidates = None
        if any(part.candidates for part in parts):
            candidates = _added([part.candidates or part.pairs for part in parts], Pairs.merged)
        roundings = np.max([part.roundings for part in parts], axis=0).tolist()
        return cls(
            keys,
            columns,
            n_rows,
            row_sums,
            capped,
            pairs,
            examples,
            unobserved,
            candidates,
            cluster_sizes,
            roundings,
        )


def _merged_samples(keys: Ints, parts: list[Tally], columns: list[list[Samples]]) -> list[Samples]:
    """For each column, a sample for each of `keys`, from the `columns` of each part."""
    merged = []
    for same in zip(*columns, strict=True):
        check_total(np.array([each.nobs.sum() for each in same]))
        codes = [
            np.searchsorted(keys, part.keys).repeat(each.sizes)
            for part, each in zip(parts, same, strict=True)
        ]
        values, counts, unit_weights = (
            _added([getattr(each, name) for each in same], np.concatenate)
            for name in ("values", "counts", "unit_weights")
        )
        owners, support = np.concatenate(codes), same[0].support
        merged.append(Samples.from_rows(values, counts, owners, len(keys), support, unit_weights))
    return merged


def _added(parts: list[Any], add: Any) -> Any:
    return None if parts[0] is None else add(parts)


def count(
    rows: Rows,
    ids: Clusters | None,
    sample_weight: Floats | None,
    places: tuple[Ints, Any],
    layout: Layout,
    terms: Terms,
    study: Study,
) -> Tally:
    """`places` are each row's cell and look."""
    (S, G, H, L), (cells, looks) = layout.shape, places
    counts, supports = rows.weights, rows.supports
    unobserved = Unobserved.of(rows, ids, sample_weight, cells)
    if sample_weight is not None:
        rows = replace(rows, used=[used & (sample_weight > 0) for used in rows.used])
    roundings = list(map(_rounding, rows.columns, rows.used, rows.precisions))
    n_rows = row_sums = pairs = candidates = sizes = cluster_sizes = None
    groups = cells // H if H > 1 else cells
    if counts is not None or ids is not None:
        n_rows = np.column_stack([np.bincount(groups[used], None, S * G) for used in rows.used])
    if ids is None:
        found = Units(cells, looks, L, rows.columns, rows.used, [sample_weight] * len(supports))
    else:
        weighted = rows
        if sample_weight is not None:
            weighted = replace(rows, weights=sample_weight * (1 if counts is None else counts))
        found, counts = units.of_clusters(weighted, ids, cells, looks, layout, study), None
        if layout.looks is None and terms.groups.shape[1] == 2:
            sizes = found.weights
            if sample_weight is not None:
                sizes = units.of_clusters(rows, ids, cells, looks, layout, study).weights
        supports = [support.hull.with_rounding_error() for support in supports]
        if study.paired:
            pairs = matching.match(found, terms, layout)
            candidates = shared.candidates(found, terms, layout)
        else:
            units.refuse_shared(found, terms, layout)
            row_sums = None if study.weighted else _row_sums(found, layout)

    keys, codes = distinct(layout.key(found.cells, found.starts, found.stops))
    columns, capped = [], np.zeros(len(supports), dtype=np.int64)
    for j, (values, used, support) in enumerate(
        zip(found.columns, found.used, supports, strict=True)
    ):
        some, unit_weights = slice(None) if used.all() else used, None
        if study.max_weight is not None:
            heavy = used & (found.weights[j] > study.max_weight * (1 + 1e-12)) & (found.stops == L)
            capped[j] = heavy.sum() if counts is None else counts[heavy].sum()
            with np.errstate(over="ignore"):
                unit_weights = np.clip(found.weights[j][some] / study.max_weight, 1e-100, 1)
            support = replace(support, members=None)
        repeats = None if counts is None else counts[some].astype(np.int64)
        owners = None if len(keys) == 1 else codes[some]
        columns.append(
            Samples.from_rows(values[some], repeats, owners, len(keys), support, unit_weights)
        )
    examples = _example_ids(found, ids.ids, layout) if ids is not None and study.paired else {}
    if sizes is not None:
        cluster_sizes = [
            Samples.from_rows(own[used].astype(float), None, codes[used], len(keys), _SIZES)
            for own, used in zip(sizes, found.used, strict=True)
        ]
    return Tally(
        keys,
        columns,
        n_rows,
        row_sums,
        capped,
        pairs,
        examples,
        unobserved,
        candidates,
        cluster_sizes,
        roundings,
    )


def _rounding(values: Floats, used: Bools, precision: float) -> float:
    """A unit in the last place of the largest value, or more. Whole numbers count as exact."""
    if not precision:
        return 0.0
    values = values[used]
    return precision * float(np.abs(values[values != np.rint(values)]).max(initial=0))


def _row_sums(found: Units, layout: Layout) -> Floats:
    S, G, H, L = layout.shape
    sums = np.empty((2, S * G, len(found.columns)))
    for j, (means, used, sizes) in enumerate(zip(*found[3:6], strict=True)):
        last = used & (found.stops == L)
        for row, amounts in enumerate([sizes[last], sizes[last] * means[last]]):
            sums[row, :, j] = np.bincount(found.cells[last] // H, amounts, S * G)
    return sums


def _example_ids(found: Units, ids: pd.Index, layout: Layout) -> dict[int, Any]:
    _, G, H, _ = layout.shape
    groups, firsts = np.unique(found.cells // H % G, return_index=True)
    return dict(zip(groups.tolist(), ids[found.owners[firsts] % len(ids)].tolist(), strict=True))
