"""Read a long Dask table for a verb, at once. Only counts come back from the workers."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from .. import long_table
from ..containers import align, lookalikes
from ..containers.foreign import computed
from ..containers.frames import Table
from ..containers.grouping import Groups
from ..containers.lookalikes import Alike
from ..design.layout import Layout, Terms
from ..design.study import KEYS, Study
from ..design.tally import Tally
from ..long_table import Choose
from ..rows import check_rows
from ..weights import WEIGHTS
from . import partitions


def read_distributed_table(frame: Any, study: Study, choose: Choose) -> tuple[Layout, Terms, Tally]:
    """As `read_long_table`, in two passes over the partitions: for the keys, then the counts."""
    if not hasattr(type(frame), "columns") or frame.ndim != 2:
        raise TypeError(
            f"data must be a DataFrame; got Dask's {type(frame).__name__}. Pass the frame itself, "
            "and name its keys in by."
        )

    # The arguments are checked before any work, on a frame with no rows.
    empty = partitions.no_rows(frame)
    study = replace(study, **partitions.with_names(study.given, frame))
    study = study.on(Table(empty, True), list(empty))
    align.line_up(Table(empty, True), study.given, Table(empty, True))
    check_rows(Table(empty[study.y], True), study.support, None, study.missing)

    # The keys come first, so that every partition numbers them in the same way.
    weights = {role: study.given[role] for role in WEIGHTS}
    frame = partitions.only(frame, [*study.y, *study.keys, *align.names_in(study.given)])
    keyed = partitions.only(frame, [*study.keys, *align.names_in(weights)])
    labels = dask.delayed(partial(_labels, study, weights))
    found = computed(*map(labels, keyed.to_delayed())) if study.keys else [[None] * len(KEYS)]
    layout, _ = long_table.lay_out(map(_together, zip(*found, strict=True)), study)
    terms = choose(layout)

    count = dask.delayed(partial(_count, study, layout, terms))
    parts = computed(*map(count, partitions.whole_clusters(frame, study.cluster).to_delayed()))
    lookalikes.warn_of_ids(*(alike for _, alike in parts))
    return layout, terms, Tally.merged([tally for tally, _ in parts])


def _labels(study: Study, weights: dict[str, Any], part: pd.DataFrame) -> list[pd.Index | None]:
    keys = long_table.number_keys(Table(part, True), study, weights)
    return [each and each.labels for each in keys.numbered]


def _together(parts: tuple[Any, ...]) -> pd.Index | None:
    if parts[0] is None:
        return None
    keys = partitions.in_pandas_order([each.to_frame(index=False) for each in parts])
    return long_table.number(keys, list(keys)).labels


def _count(
    study: Study, layout: Layout, terms: Terms, part: pd.DataFrame
) -> tuple[Tally, tuple[Alike, ...]]:
    """A partition's tally, with its keys numbered as in the whole table; and its alike ids."""
    keys = long_table.number_keys(Table(part, True), study, study.given)
    numbered = keys.numbered
    for j, (own, labels) in enumerate(zip(numbered, layout, strict=True)):
        if own is not None and labels is not None:
            places = {key: place for place, key in enumerate(labels)}
            codes = np.array([places[key] for key in own.labels], dtype=np.int64)
            numbered[j] = Groups(labels, codes[own.codes])
    tally, alike = long_table.count(Table(part, True), study, keys, layout, terms)
    return Tally.merged([tally]), alike
