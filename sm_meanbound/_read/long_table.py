"""Read a long table for `compare_groups`: its groups' samples, and its matched clusters."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._inference.matched import Matched
from .._inference.samples import Samples
from .._typing import Ints
from . import align, clusters, grouping
from .frames import Table, library_of, read_table
from .reader import read_groups
from .rows import Rows

#: Given the groups, the two in each comparison.
ChoosePairs = Callable[[pd.Index], tuple[Ints, Ints]]


@dataclass(frozen=True)
class Request:
    y: list[Hashable]
    by: list[Hashable]
    paired: bool
    choose_pairs: ChoosePairs
    #: The keywords of `read_groups`.
    reading: dict[str, Any]

    @property
    def given(self) -> dict[str, Any]:
        return {role: self.reading[role] for role in ("weights", "cluster")}

    @property
    def needed(self) -> list[Hashable]:
        return list(dict.fromkeys([*self.y, *self.by, *align.names_in(self.given)]))

    def check(self, frame: Table) -> None:
        for role, names in [("y", self.y), ("by", self.by)]:
            for name in names:
                if not frame.has(name) or (role == "y" and name not in frame.names):
                    raise ValueError(f"{role}={name!r} is not one of the columns, {frame.names}.")
        others = {*self.by, *align.names_in(self.given)}
        if len(set(self.y) - others) < len(self.y):
            raise ValueError(
                "y must name different columns, none of them in by, weights or cluster; got "
                f"{self.y}."
            )


@dataclass(frozen=True)
class Tally:
    """All that the comparisons need of the rows."""

    groups: pd.Index
    pairs: tuple[Ints, Ints]
    columns: list[Samples]
    n_rows: Ints | None
    #: For each column, if the comparisons are paired.
    matched: list[Matched] | None


def read_names(role: str, given: Any) -> list[Hashable]:
    names = list(given) if isinstance(given, list | pd.Index) else [given]
    if not names or not all(isinstance(name, Hashable) and name is not None for name in names):
        raise TypeError(
            f"{role} must be a column's name or a list of names; got {type(given).__name__}. Add "
            "computed values to the table as a column first."
        )
    return names


def own_supports(support: Any, y: list[Hashable], columns: list[Hashable]) -> Any:
    """A dict of supports may also cover columns of the table that are not compared."""
    if not isinstance(support, Mapping):
        return support
    return {key: each for key, each in support.items() if key in y or key not in columns}


def tally(rows: Rows, pairs: tuple[Ints, Ints], paired: bool) -> Tally:
    assert rows.groups is not None
    matched = [clusters.match(rows, j, pairs) for j in range(len(rows.names))] if paired else None
    if not paired and (overlap := clusters.Overlap.of(rows)):
        overlap.refuse(pairs, rows.groups.labels)
    return Tally(rows.groups.labels, pairs, rows.samples(), rows.n_rows, matched)


def read_long_table(data: Any, request: Request) -> Tally:
    """For a table in memory."""
    frame = None if isinstance(data, list | dict) else read_table(data, "data", request.needed)
    if frame is None or not frame.named:
        raise TypeError(
            "data must be a pandas, polars or Dask DataFrame or an Arrow table, with a row for "
            f"each observation; got {type(data).__name__}. For two separate samples use "
            "CompareMeansBounded.from_data(x1, x2, method='gaffke', combine='pooled')."
        )
    request.check(frame)
    reading: dict[str, Any] = {}
    if not frame.indexed:  # it has been given an index, which must not be matched with any labels
        lined = align.line_up(frame, request.given, frame)
        reading = {role: replace(each, indexed=False) for role, each in lined.items()}
    names = list(data.column_names if library_of(data) == "pyarrow" else data.columns)
    reading["support"] = own_supports(request.reading["support"], request.y, names)
    groupby = grouping.group(frame.data, request.by if len(request.by) > 1 else request.by[0])
    rows = read_groups(groupby[request.y], **(request.reading | reading))
    assert rows.groups is not None
    return tally(rows, request.choose_pairs(rows.groups.labels), request.paired)
