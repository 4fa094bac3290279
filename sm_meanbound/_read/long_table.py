"""Read a long table for `compare_groups`: its groups' samples, and its matched clusters."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._entry_points import warn
from .._inference.matched import Matched
from .._inference.samples import Samples
from .._labels import keys_of
from .._typing import Ints
from . import align, clusters, grouping
from .foreign import column_names
from .frames import Table, is_groupby, read_table
from .reader import read_groups
from .rows import Rows

#: Pairing that leaves out more than this share of the clusters gets a warning.
_MANY_UNMATCHED = 0.2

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

    def resolved(self, frame: Table) -> "Request":
        """The same, with the arguments that name columns of `frame` marked as such."""
        return replace(self, reading=self.reading | align.resolve_all(self.given, frame))

    @property
    def needed(self) -> list[Hashable]:
        return list(dict.fromkeys([*self.y, *self.by, *align.names_in(self.given)]))

    def check(self, frame: Table) -> None:
        for role, names in [("y", self.y), ("by", self.by)]:
            for name in names:
                if not frame.has(name) or (role == "y" and name not in frame.names):
                    raise ValueError(f"{role}={name!r} is not one of the columns, {frame.names}.")
                frame.refuse_repeated(name)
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
    #: If they are paired, the id of a cluster in each group.
    examples: dict[int, Any]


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
    examples = clusters.example_ids(rows) if paired else {}
    return Tally(rows.groups.labels, pairs, rows.samples(), rows.n_rows, matched, examples)


def check_matches(found: Tally) -> None:
    """Refuse pairing that matched nothing, and warn if it left out many clusters."""
    if found.matched is None:
        return
    (first, second), keys = found.pairs, keys_of(found.groups)
    nobs = np.array([column.nobs for column in found.columns])
    matched = np.array([np.bincount(m.owners, m.counts, len(first)) for m in found.matched])
    possible = np.minimum(nobs[:, first], nobs[:, second]) > 0
    left_out = np.where(
        possible, 1 - matched / np.maximum(nobs[:, first] + nobs[:, second] - matched, 1), 0
    )

    def worst(shares: Any) -> tuple[int, int]:
        pair = shares.max(axis=0).argmax()
        return first[pair], second[pair]

    if (left_out == 1).any():
        a, b = worst(left_out)
        message = (
            f"No cluster is in both {keys[a]!r} and {keys[b]!r}: their ids are such as "
            f"{found.examples[a]!r} and {found.examples[b]!r}."
        )
        if not matched.any():
            raise ValueError(
                f"{message} Give the same unit the same id, of the same type, in every group. If "
                "the units differ, leave out paired=True."
            )
        warn(f"{message} Comparisons with no match are NaN.")
    if (partly := np.where(left_out < 1, left_out, 0)).max(initial=0) > _MANY_UNMATCHED + 1e-12:
        a, b = worst(partly)
        warn(
            f"{partly.max():.0%} of the clusters in {keys[a]!r} or {keys[b]!r} lack the other "
            "group, and are left out. The answer is for those that have both, which may differ "
            "from the rest."
        )


def read_long_table(data: Any, request: Request) -> Tally:
    """For a table in memory."""
    if is_groupby(data):
        raise TypeError("Pass the DataFrame itself, not a GroupBy, and name its keys in by.")
    wanted = [*request.y, *request.by, *align.possible_names(request.given)]
    frame = None if isinstance(data, list | dict) else read_table(data, "data", wanted)
    if frame is None or not frame.named:
        raise TypeError(
            "data must be a pandas, polars or Dask DataFrame or an Arrow table, with a row for "
            f"each observation; got {type(data).__name__}. For two separate samples use "
            "CompareMeansBounded.from_data(x1, x2, method='gaffke', combine='pooled')."
        )
    request = request.resolved(frame)
    request.check(frame)
    reading: dict[str, Any] = {}
    if not frame.indexed:  # it has been given an index, which must not be matched with any labels
        lined = align.line_up(frame, request.given, frame)
        reading = {role: replace(each, indexed=False) for role, each in lined.items()}
    reading["support"] = own_supports(request.reading["support"], request.y, column_names(data))
    groupby = grouping.group(frame.data, request.by if len(request.by) > 1 else request.by[0])
    rows = read_groups(groupby[request.y], **(request.reading | reading))
    assert rows.groups is not None
    return tally(rows, request.choose_pairs(rows.groups.labels), request.paired)
