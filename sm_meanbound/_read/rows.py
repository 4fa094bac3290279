"""Check the rows of the data against their supports and weights. This happens here alone."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._inference.samples import Samples
from .._inference.support import Support, check_support_keys, parse_support
from .._typing import Bools, Floats, Ints
from .numbers import as_array, read_numbers
from .weights import read_weights

MISSING = ("raise", "drop")


@dataclass(frozen=True)
class Rows:
    """Checked data. Every row is still here, with NaN where a value is missing."""

    columns: list[Floats]
    supports: list[Support]
    #: A DataFrame's columns; None for any other input.
    labels: pd.Index | None
    #: Each column's label, position or Series name.
    names: list[Hashable]
    ndim: int
    weights: Floats | None
    #: For each column, the rows that are observations.
    used: list[Bools]

    def samples(self, codes: Ints | None = None, n_groups: int = 1) -> list[Samples]:
        """For each column, the observations of each group; `codes` numbers the rows' groups."""
        return [
            Samples.from_rows(
                values[used],
                None if self.weights is None else self.weights[used].astype(np.int64),
                None if codes is None else codes[used],
                n_groups,
                support,
            )
            for values, used, support in zip(self.columns, self.used, self.supports, strict=True)
        ]


def read_rows(
    data: Any,
    support: Any,
    weights: Any = None,
    missing: str | None = None,
    locate: Callable[[int], str] = lambda row: "",
) -> Rows:
    """Read and check `data`.

    `missing` is "raise", "drop" (whole rows) or None (skip column by column). `locate` names a
    row's group for an error.
    """
    if missing is not None:
        check_choice("missing", missing, MISSING)
    given, data = data, as_array(data, "data")
    if data.ndim not in (1, 2):
        found = type(given).__name__ if data.ndim == 0 else f"{data.ndim} dimensions"
        raise TypeError(
            f"data must be a list, Series, DataFrame, or 1-D or 2-D array; got {found}."
        )
    if isinstance(data, pd.DataFrame) and isinstance(weights, str):
        weights, data = column_named(data, weights), data.drop(columns=weights)
    if weights is not None:
        weights = read_weights(weights, data)

    names, raw = _split(data)
    places = [f" in column {name!r}" if name is not None else "" for name in names]
    numbers = [read_numbers(column, place) for column, place in zip(raw, places, strict=True)]
    supports = [
        parse_support(argument, column.dtype.kind == "b", place)
        for argument, column, place in zip(
            _by_column(support, names, data.ndim), numbers, places, strict=True
        )
    ]
    used = _used([column.values for column in numbers], weights, missing, places)

    def admit(j: int) -> Floats:
        return supports[j].admit(*numbers[j], used[j], lambda row: places[j] + locate(row))

    labels = data.columns if isinstance(data, pd.DataFrame) else None
    columns = [admit(j) for j in range(len(names))]
    return Rows(columns, supports, labels, names, data.ndim, weights, used)


def column_named(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame.columns:
        raise ValueError(f"weights={name!r} is not one of the columns, {list(frame.columns)}.")
    return frame[name]


def _split(data: Any) -> tuple[list[Hashable], list[Any]]:
    if data.ndim == 1:
        return [getattr(data, "name", None)], [data]
    if data.shape[1] == 0:
        raise ValueError("data has no columns of values.")
    if isinstance(data, pd.DataFrame):
        return data.columns.tolist(), [column for _, column in data.items()]
    return list(range(data.shape[1])), [data[:, j] for j in range(data.shape[1])]


def _by_column(support: Any, names: list[Hashable], ndim: int) -> list[Any]:
    if not isinstance(support, Mapping):
        return [support] * len(names)
    # .agg hands over one column at a time, so there the other columns' entries are no mistake.
    if ndim == 2:
        check_support_keys(support, names)
    return [support.get(name) for name in names]


def _used(
    columns: list[Floats], weights: Floats | None, missing: str | None, places: list[str]
) -> list[Bools]:
    counted = np.ones(len(columns[0]), dtype=bool) if weights is None else weights > 0
    if missing != "drop" and weights is not None and np.isnan(weights).any():
        raise ValueError("weights has missing values. Fill them in, or pass missing='drop'.")
    used = [counted & ~np.isnan(values) for values in columns]
    if missing == "drop":
        return [np.logical_and.reduce(used)] * len(columns)
    if missing == "raise":
        for present, place in zip(used, places, strict=True):
            if count := np.count_nonzero(counted) - np.count_nonzero(present):
                raise ValueError(
                    f"{count:,} value{' is' if count == 1 else 's are'} missing{place}. Pass "
                    "missing='drop' to leave out the rows that have one."
                )
    return used
