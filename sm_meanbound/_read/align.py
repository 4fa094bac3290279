"""Line up with the data whatever is given for each row: weights, clusters, a second sample.

This happens here alone, before any row is dropped or averaged.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Ints
from .frames import Table, read_table

#: For data that pandas has sorted, the user's position of each row. Otherwise None.
Order = Callable[[], Ints | None]


def is_name(given: Any) -> bool:
    """Whether `given` names a column, rather than holding something for each row."""
    return given is not None and pd.api.types.is_scalar(given)


def names_in(given: Mapping[str, Any]) -> list[Hashable]:
    return [each for each in given.values() if is_name(each)]


def look_up(role: str, name: Hashable, frame: Table) -> Table:
    """The column that the argument `role` names."""
    if frame.has(name):
        return frame.get(name)
    if frame.named:
        raise ValueError(f"{role}={name!r} is not one of the columns, {frame.names}.")
    raise ValueError(
        f"{role}={name!r} can only name a column of a DataFrame, and this data keeps no other "
        f"columns. Pass the column itself, {role}=df[{name!r}], or select the data with a list of "
        f"columns: [[{frame.names[0] or 'score'!r}]]."
    )


def line_up(
    table: Table, given: Mapping[str, Any], frame: Table, order: Order = lambda: None
) -> dict[str, Table]:
    """Each of `given` in the row order of `table`. Names are looked up in `frame`, which has it.

    Things with an index are matched by label, with the data or else with the first of them. The
    others go by position.
    """
    lined, index = {}, table.index
    for role, other in given.items():
        if is_name(other):
            lined[role] = look_up(role, other, frame)
        elif other is not None:
            other = read_table(other, role)
            lined[role] = _matched(other, role, len(table), index, order)
            if index is None and other.indexed:
                index = other.index
    return lined


def _matched(other: Table, role: str, length: int, index: pd.Index | None, order: Order) -> Table:
    labels = other.index
    if index is None or labels is None:
        if len(other) != length:
            raise ValueError(f"The data and {role} differ in length: {length} and {len(other)}.")
        positions = order()
        return other if positions is None else other.take(positions)
    if len(other) == length:
        if index is labels or index.equals(labels):
            if (positions := None if index.is_unique else order()) is None:
                return other
        elif index.is_unique and labels.is_unique:
            positions = labels.get_indexer(index)
            if (positions >= 0).all():
                return other.take(positions)
            positions = None
        else:
            positions = order()
        if positions is not None and labels[positions].equals(index):
            return other.take(positions)
    raise ValueError(
        f"The indexes of the data and {role} differ, so their rows cannot be matched. Label the "
        "rows of both by the unit's id with .set_index(id), and then use .reindex(data.index) "
        f"on {role} if it has other rows."
    )


def refuse_stray_counts(values: list[Any], weights: Table) -> None:
    """Refuse ``value_counts()`` beside unlabelled `values` that are its labels in another order."""
    labels = weights.index
    if labels is None or labels.nlevels != len(values):
        return
    if isinstance(labels, pd.RangeIndex) and (labels.start, labels.name) == (0, None):
        return  # pandas' default labels say nothing
    try:
        keys = np.array([labels.get_level_values(j).to_numpy() for j in range(len(values))], float)
    except (TypeError, ValueError):
        return
    data = np.array(values, float)
    same = np.array_equal(keys[:, np.lexsort(keys)], data[:, np.lexsort(data)], equal_nan=True)
    if same and not np.array_equal(keys, data, equal_nan=True):
        raise ValueError(
            "The labels of weights are the data's values in another order, so by position each "
            "count would go to the wrong value. Pass the labels as the data: "
            "mb.conf_int(counts.index, weights=counts, ...)."
        )


def check_same_columns(shapes: tuple[Any, Any], names: tuple[Any, Any]) -> None:
    """Two samples' columns are compared in order, so they must correspond. Names may be None."""
    if shapes[0][1:] != shapes[1][1:]:
        raise ValueError(
            f"The samples need the same columns; got shapes {shapes[0]} and {shapes[1]}."
        )
    if None not in names and not pd.Index(names[0]).equals(pd.Index(names[1])):
        raise ValueError(
            f"The samples need the same columns in the same order; got {names[0]} and "
            f"{names[1]}. Select the same list of columns from both, after renaming any that "
            "differ only in name."
        )
