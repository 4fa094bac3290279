"""Read a long table in memory for a verb: number its keys, check its rows, and count them."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools
from . import align, clusters, grouping, tally
from .foreign import column_names
from .frames import Table, is_groupby, read_table
from .grouping import Groups, distinct
from .layout import Layout, Terms, in_time_order
from .rows import check_rows
from .study import KEYS, Study
from .tally import Tally
from .weights import read_sample_weights, read_weights

#: Given the layout, what is reported.
Choose = Callable[[Layout], Terms]


def number(data: pd.DataFrame, names: list[Hashable]) -> Groups:
    """The sorted keys that occur in these columns, and each row's place, or -1 if it has none."""
    return grouping.number_groups(grouping.group(data, names if len(names) > 1 else names[0]))


def number_keys(data: pd.DataFrame, study: Study) -> tuple[list[Groups | None], Bools | slice]:
    """For each of `KEYS`; and the rows that are kept, which have a group and a segment."""
    found = [number(data, names) if (names := getattr(study, role)) else None for role in KEYS]
    keyed = [each.codes >= 0 for each in found[:2] if each is not None]
    kept = slice(None) if all(each.all() for each in keyed) else np.logical_and.reduce(keyed)
    for j, (role, each) in enumerate(zip(KEYS, found, strict=True)):
        if each is None:
            continue
        codes = each.codes[kept]
        if count := int((codes < 0).sum()):
            raise ValueError(
                f"The value of {role} is missing in {count:,} row{'s' * (count > 1)}. "
                "Leaving them out would change what is estimated: fill them in, "
                + ("give them a stratum of their own, " if role == "strata" else "")
                + "or drop those rows yourself."
            )
        if not isinstance(kept, slice):
            places, codes = distinct(codes)
            found[j] = Groups(each.labels[places], codes)
    return found, kept


def count(
    frame: Table,
    study: Study,
    keys: tuple[list[Groups | None], Bools | slice],
    layout: Layout,
    terms: Terms,
) -> Tally:
    """The tally of `frame`, whose `keys` are numbered as in `layout`."""
    numbered, kept = keys
    lined = align.line_up(frame, study.given, frame)
    table = Table(frame.data[study.y], True)
    if not isinstance(kept, slice):
        table, lined = table.take(kept), {role: each.take(kept) for role, each in lined.items()}
    weights = read_weights(lined["weights"]) if "weights" in lined else None
    rows = check_rows(table, study.support, weights, study.missing, numbered[1])
    cells = np.zeros(len(table), dtype=np.int64)
    for each, size in zip(numbered[:3], layout.shape, strict=False):
        if each is not None:
            cells = cells * size + each.codes
    looks = 0 if numbered[3] is None else numbered[3].codes
    ids = clusters.read_ids(lined["cluster"], weights) if "cluster" in lined else None
    masses = None
    if "sample_weight" in lined:
        masses = read_sample_weights(lined["sample_weight"], np.logical_or.reduce(rows.used))
    return tally.count(
        replace(rows, groups=None), ids, masses, (cells, looks), layout, terms, study
    )


def read_long_table(data: Any, study: Study, choose: Choose) -> tuple[Layout, Terms, Tally]:
    if is_groupby(data):
        raise TypeError("Pass the DataFrame itself, not a GroupBy, and name its keys in by.")
    wanted = [*study.y, *study.keys, *align.possible_names(study.given)]
    frame = None if isinstance(data, list | dict) else read_table(data, "data", wanted)
    if frame is None or not frame.named:
        raise TypeError(
            "data must be a pandas, polars or Dask DataFrame or an Arrow table, with a row for "
            f"each observation; got {type(data).__name__}. For one sample use DescrStatsBounded, "
            "and for two separate samples CompareMeansBounded.from_data(x1, x2, method='gaffke', "
            "combine='pooled')."
        )
    study = study.on(frame, column_names(data))
    keys = number_keys(frame.data, study)
    layout = Layout(*(None if each is None else each.labels for each in keys[0]))
    layout.check(study)
    if (looks := keys[0][3]) is not None:
        order = in_time_order(looks.labels, study.over[0])
        layout = layout._replace(looks=looks.labels[order])
        keys[0][3] = Groups(layout.looks, np.argsort(order)[looks.codes])
    terms = choose(layout)
    return layout, terms, count(frame, study, keys, layout, terms)
