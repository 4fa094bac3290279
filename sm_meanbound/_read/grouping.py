"""Take a pandas GroupBy apart. All reliance on its private attributes is here."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from .._inference.samples import Samples
from .._results.shapes import Layout
from .._typing import Ints
from .rows import column_named, read_rows
from .weights import read_weights


def is_groupby(data: object) -> bool:
    return isinstance(data, SeriesGroupBy | DataFrameGroupBy)


def is_dask(data: object) -> bool:
    return type(data).__module__.startswith("dask.")


def selected(groupby: Any) -> Any:
    """The Series or the columns that ``groupby.mean()`` would average."""
    return groupby._obj_with_exclusions


def number_groups(groupby: Any) -> tuple[pd.Index, Ints]:
    """The index of ``groupby.mean()``, and each row's place in it (-1 if its key is dropped).

    pandas' own group numbers skip unobserved categories and need not follow the result's order, so
    each is placed by way of the group's first row.
    """
    grouper = groupby._grouper
    rows = pd.Series(np.arange(len(groupby.obj)), groupby.obj.index)
    settings = {"sort": groupby.sort, "observed": groupby.observed, "dropna": groupby.dropna}
    first = rows.groupby(grouper, **settings).min()
    ids = grouper.ids if hasattr(grouper, "ids") else grouper.group_info[0]
    observed = np.flatnonzero(first.notna())
    places = np.full(ids.max(initial=-1) + 2, -1)
    places[ids[first.to_numpy()[observed].astype(np.intp)]] = observed
    return first.index, places[ids]


def _weights(groupby: Any, weights: Any) -> Any:
    """`weights` in the order of the grouped rows, which grouping by time may have sorted."""
    if isinstance(weights, str):
        # Selecting one column leaves the frame only in the hands of the keys.
        holders = [groupby.obj, *(grouping.obj for grouping in groupby._grouper.groupings)]
        frame = next((holder for holder in holders if isinstance(holder, pd.DataFrame)), None)
        weights = weights if frame is None else column_named(frame, weights)
    values = read_weights(weights, groupby.obj)
    order = getattr(groupby._grouper, "indexer", None)
    return values if order is None or isinstance(weights, pd.Series) else values[order]


def read_groups(
    groupby: Any, support: Any, weights: Any, missing: str | None
) -> tuple[Layout, list[Samples], list[Hashable]]:
    """The shape of the results, each column's checked samples, and the columns' names."""
    data = selected(groupby)
    if isinstance(weights, str) and data.ndim == 2:
        data = data.drop(columns=weights, errors="ignore")
    if weights is not None:
        weights = _weights(groupby, weights)
    index, codes = number_groups(groupby)
    if (codes < 0).any():
        keyed = codes >= 0
        data, codes, weights = (
            data[keyed],
            codes[keyed],
            None if weights is None else weights[keyed],
        )

    def locate(row: int) -> str:
        return f" in group {index[codes[[row]]].tolist()[0]!r}"

    rows = read_rows(data, support, weights, missing, locate)
    layout = Layout(index, rows.labels, rows.names[0], groupby.as_index)
    return layout, rows.samples(codes, len(index)), rows.names
