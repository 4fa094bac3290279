"""Paired samples as one sample of differences."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._inference.difference import difference_support
from .._typing import Floats
from .numbers import as_array
from .rows import Rows, read_rows
from .weights import match_rows


def check_same_columns(shapes: tuple[Any, Any], labels: tuple[Any, Any]) -> None:
    """Two samples' columns are compared in order, so they must correspond."""
    if shapes[0][1:] != shapes[1][1:]:
        raise ValueError(
            f"The samples need the same columns; got shapes {shapes[0]} and {shapes[1]}."
        )
    if all(isinstance(index, pd.Index) for index in labels) and not labels[0].equals(labels[1]):
        raise ValueError(
            f"The samples need the same columns in the same order; got {list(labels[0])} and "
            f"{list(labels[1])}. Rename or reorder them, or pass arrays."
        )


def read_pairs(x1: Any, x2: Any, supports: tuple[Any, Any], weights: Any, missing: str) -> Rows:
    """x1 - x2, after checking each against its own support."""
    x1, x2 = as_array(x1, "x1"), as_array(x2, "x2")
    if x1.ndim and x2.ndim:
        x2 = match_rows(x2, x1, "the paired samples")
    if isinstance(weights, pd.Series):
        weights = match_rows(
            weights, x1 if hasattr(x1, "index") else x2, "the data and the weights"
        )
    first = read_rows(x1, supports[0], weights, missing)
    second = read_rows(x2, supports[1], first.weights, missing)
    check_same_columns((x1.shape, x2.shape), (first.labels, second.labels))

    ranges = list(map(difference_support, first.supports, second.supports))
    if any(np.isinf(support.low) and np.isinf(support.high) for support in ranges):
        raise ValueError(
            "With these supports a difference can be any number, so no bound can be guaranteed. "
            "Give at least one of the samples two finite ends."
        )
    with np.errstate(invalid="ignore"):  # rows that do not count may hold anything
        columns: list[Floats] = [a - b for a, b in zip(first.columns, second.columns, strict=True)]
    used = [a & b for a, b in zip(first.used, second.used, strict=True)]
    names: list[Hashable] = first.names if first.ndim == 2 else ["x1 - x2"]
    return replace(first, columns=columns, supports=ranges, used=used, names=names)
