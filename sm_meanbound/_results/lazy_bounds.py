"""Lazy grouped bounds for a Dask DataFrame.

Each partition is checked and reduced to counts of distinct values. One task numbers the groups as
pandas would. The counts are shuffled so that each group's meet, and the bounds are gathered into
one partition, as Dask's own ``groupby.mean()`` does.
"""

from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from .._inference import one_mean as inference
from .._inference.samples import Samples, common_sizes
from .._inference.support import Support
from .._methods import Choice
from .._read.grouping import is_groupby, number_groups, read_groups, selected
from .._typing import Ints
from .by_group import GroupedStatsBounded, count_joint
from .shapes import Layout

_ONE_SIDED = {"lcb": "larger", "ucb": "smaller"}

_COUNTS = pd.DataFrame({"group": [0], "column": [0], "value": [0.0], "count": [0]}).iloc[:0]


def evaluate(
    groupby: Any, options: dict[str, Any], name: str, alpha: float, alternative: str = "two-sided"
) -> Any:
    """The lazy counterpart of the method `name` of `GroupedStatsBounded`."""
    frame, keys, settings = _take_apart(groupby, options.get("weights"))
    data = selected(groupby._meta)
    selection = data.name if data.ndim == 1 else data.columns.tolist()

    # The pandas route, run on no rows, checks every argument now and gives the result's types.
    empty = GroupedStatsBounded(frame._meta.groupby(keys, **settings)[selection], **options)
    meta = getattr(empty, name)(alpha)
    alpha, sides = inference.read_level(alpha, _ONE_SIDED.get(name, alternative))
    supports = [column.support for column in empty._columns]

    reading = {key: options.get(key) for key in ("support", "weights", "missing")}
    reduce = dask.delayed(partial(_reduce, keys, settings["dropna"], selection, reading), nout=2)
    groups, samples = zip(*map(reduce, frame.to_delayed()), strict=True)
    index, places, census = dask.delayed(_number, nout=3)(groups, settings, empty._simultaneous)
    counts = [dask.delayed(_counts)(part, places[i]) for i, part in enumerate(samples)]

    shuffled = dd.from_delayed(counts, meta=_COUNTS, verify_meta=False).shuffle("group")
    bound = dask.delayed(partial(_bound, supports, empty._choice, alpha, sides))
    limits = [bound(part, census) for part in shuffled.to_delayed()]
    result = dask.delayed(partial(_assemble, empty._layout, name))(limits, index)
    return dd.from_delayed([result], meta=meta, verify_meta=False)


def _take_apart(groupby: Any, weights: Any) -> tuple[Any, list[Any], dict[str, bool]]:
    """The frame, the keys, and the settings that pandas needs to group the same way."""
    if not is_groupby(getattr(groupby, "_meta", None)):
        raise TypeError(
            "Of Dask's collections only a GroupBy is supported: ddf.groupby('arm')['score']. "
            "For one sample, call .compute() or pass its value_counts() as weights."
        )
    frame, keys = groupby.obj, list(groupby.by)
    if frame.ndim != 2 or not all(map(pd.api.types.is_scalar, keys)):
        raise ValueError(
            "Group a Dask DataFrame by column names. Add computed keys with .assign()."
        )
    if weights is not None and not isinstance(weights, str):
        raise ValueError("With Dask, weights must be the name of a column.")
    if weights is not None and weights not in frame.columns and groupby._slice is not None:
        frame = type(frame)(frame.expr.frame)  # undo the selection of columns
    settings = {
        "sort": groupby.sort is not False,
        "dropna": groupby.dropna is not False,
        "observed": bool(groupby.observed),
    }
    return frame, keys, settings


def _reduce(
    keys: list[Any], dropna: bool, selection: Any, reading: dict[str, Any], part: pd.DataFrame
) -> tuple[tuple[pd.DataFrame, Ints], list[Samples]]:
    """One partition's groups with their sizes, and its samples."""
    groupby = part.groupby(keys, sort=False, observed=True, dropna=dropna)
    layout, columns, _ = read_groups(groupby[selection], **reading)
    nobs = np.column_stack([column.nobs for column in columns])
    return (layout.groups.to_frame(index=False), nobs), columns


def _number(
    groups: list[tuple[pd.DataFrame, Ints]], settings: dict[str, bool], simultaneous: bool
) -> tuple[pd.Index, list[Ints], tuple[int, list[frozenset[int]]]]:
    """The result's index, each partition's places in it, and what depends on all the groups."""
    frames, sizes = zip(*groups, strict=True)
    keys = concat(list(frames), ignore_index=True)
    index, places = number_groups(keys.groupby(keys.columns.tolist(), **settings))
    nobs = np.zeros((len(index), sizes[0].shape[1]), dtype=np.int64)
    np.add.at(nobs, places, np.concatenate(sizes))
    census = count_joint(nobs, simultaneous), [common_sizes(column) for column in nobs.T]
    return index, np.split(places, np.cumsum([len(frame) for frame in frames])[:-1]), census


def _counts(columns: list[Samples], places: Ints) -> pd.DataFrame:
    parts = [
        {"group": places.repeat(c.sizes), "column": j, "value": c.values, "count": c.counts}
        for j, c in enumerate(columns)
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _bound(
    supports: list[Support],
    choice: Choice,
    alpha: float,
    sides: tuple[int, ...],
    counts: pd.DataFrame,
    census: tuple[int, list[frozenset[int]]],
) -> pd.DataFrame:
    """The limits of the groups whose counts have met in one partition."""
    n_joint, common = census
    parts = []
    for j, support in enumerate(supports):
        rows = counts[counts["column"] == j]
        groups, codes = np.unique(rows["group"].to_numpy(), return_inverse=True)
        values, weights = rows["value"].to_numpy(), rows["count"].to_numpy()
        samples = Samples.from_rows(values, weights, codes, len(groups), support)
        lower, upper = inference.limits(
            samples.as_groups(common[j]), choice, alpha / n_joint, sides
        )
        parts.append({"group": groups, "column": j, "lower": lower, "upper": upper})
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _assemble(layout: Layout, name: str, parts: list[pd.DataFrame], index: pd.Index) -> Any:
    """All the limits, in the shape that the pandas route gives."""
    layout, limits = layout._replace(groups=index), pd.concat(parts)
    n_columns = 1 if layout.columns is None else len(layout.columns)
    lower, upper = np.full((2, len(index), n_columns), np.nan)
    cells = limits["group"].to_numpy(), limits["column"].to_numpy()
    lower[cells], upper[cells] = limits["lower"], limits["upper"]
    if name == "conf_int":
        return layout.intervals(lower, upper)
    return layout.wrap(lower if name == "lcb" else upper)
