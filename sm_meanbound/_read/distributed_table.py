"""Read a long Dask table for `compare_groups`, at once. Only counts come back from the workers."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd

from .._inference.matched import Matched
from .._typing import Ints
from . import partitions
from .frames import Table
from .grouping import Groups
from .long_table import Request, Tally, own_supports, tally


def read_distributed_table(frame: Any, request: Request) -> Tally:
    if not hasattr(type(frame), "columns") or frame.ndim != 2:
        raise TypeError(
            f"data must be a DataFrame; got Dask's {type(frame).__name__}. Pass the frame itself, "
            "and name its keys in by."
        )
    empty = partitions.no_rows(frame)
    request = replace(request, reading=partitions.with_names(request.reading, frame))
    request.check(Table(empty, True))
    support = own_supports(request.reading["support"], request.y, list(empty))
    settings = {"sort": True, "dropna": True, "observed": True}
    plan = partitions.Plan(request.by, settings, request.y, request.reading | {"support": support})
    supports = plan.read(empty).supports  # checks every argument before any work

    # The groups come first, so that the pairs are known to every partition.
    frame = frame[[name for name in request.needed if name in empty]]
    groups, _ = plan.number(list(dask.compute(*plan.keys_by_partition(frame))))
    pairs = request.choose_pairs(groups)
    count = dask.delayed(partial(_count, plan, groups, pairs, request.paired))
    parts = dask.compute(*map(count, plan.whole_clusters(frame).to_delayed()))

    every = np.arange(len(groups))
    sizes = [np.column_stack([column.nobs for column in part.columns]) for part in parts]
    partitions.add_up(sizes, [every] * len(parts), len(groups))
    counts = pd.concat([partitions.as_counts(part.columns, every) for part in parts])
    columns = [partitions.from_counts(counts, j, every, each) for j, each in enumerate(supports)]
    n_rows = None if parts[0].n_rows is None else np.sum([part.n_rows for part in parts], axis=0)
    matched = None
    if request.paired:
        matched = [_distinct(each) for each in zip(*(part.matched for part in parts), strict=True)]
    examples = {group: key for part in parts for group, key in part.examples.items()}
    return Tally(groups, pairs, columns, n_rows, matched, examples)


def _count(
    plan: partitions.Plan,
    groups: pd.Index,
    pairs: tuple[Ints, Ints],
    paired: bool,
    part: pd.DataFrame,
) -> Tally:
    rows, places = plan.read(part), {key: j for j, key in enumerate(groups)}
    assert rows.groups is not None
    own = np.array([places[key] for key in rows.groups.labels], dtype=np.intp)
    clusters = rows.clusters
    if clusters is not None:
        n_rows = partitions.add_up([clusters.n_rows], [own], len(groups))
        clusters = clusters._replace(n_rows=n_rows)
    rows = replace(rows, groups=Groups(groups, own[rows.groups.codes]), clusters=clusters)
    found = tally(rows, pairs, paired)
    return replace(found, matched=found.matched and [_distinct([each]) for each in found.matched])


def _distinct(parts: Any) -> Matched:
    """Matched means, with each that repeats counted once."""
    table = pd.concat([pd.DataFrame(part._asdict()) for part in parts])
    counted = table.groupby(["owners", "x", "y"], as_index=False).sum()
    return Matched(*(counted[name].to_numpy() for name in Matched._fields))
