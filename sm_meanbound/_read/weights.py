"""Frequency weights, and matching a Series to the data's rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._inference.support import show
from .._typing import Floats
from .numbers import as_array, read_numbers

#: float64 holds every whole number up to here.
MAX_TOTAL = 2**53


def match_rows(other: Any, data: Any, what: str) -> Any:
    """`other` in the row order of `data`, matched by index where both have one."""
    labelled = pd.Series | pd.DataFrame
    if isinstance(other, labelled) and isinstance(data, labelled):
        if other.index.equals(data.index):
            return other
        unique = other.index.is_unique and data.index.is_unique
        if not (unique and len(other) == len(data) and data.index.isin(other.index).all()):
            raise ValueError(
                f"The indexes of {what} differ, so their rows cannot be matched. Give them the "
                "same labels, or match by position with .to_numpy()."
            )
        return other.reindex(data.index)
    if len(other) != len(data):
        raise ValueError(f"{what.capitalize()} differ in length: {len(data)} and {len(other)}.")
    return other


def read_weights(weights: Any, data: Any) -> Floats:
    """A whole, non-negative weight for each row of `data`, or NaN where it is missing."""
    if isinstance(weights, str):
        raise ValueError(
            f"weights={weights!r} can only name a column of a DataFrame. Pass the weights "
            "themselves, or select the data as a list of columns: [['score']]."
        )
    weights = as_array(weights, "weights")
    if weights.ndim == 2 and weights.shape[1] == 1:
        weights = weights.iloc[:, 0] if isinstance(weights, pd.DataFrame) else weights[:, 0]
    if weights.ndim != 1:
        raise ValueError(f"weights must hold one number for each row; got shape {weights.shape}.")
    weights = match_rows(weights, data, "the data and the weights")
    values = read_numbers(weights, " in weights").values
    invalid = (values < 0) | (values > np.floor(values)) | np.isinf(values)
    if invalid.any():
        raise ValueError(
            f"weights must be whole-number counts, 0 or more; got {show(values[invalid][0])}. "
            "Fractional or negative weights void the guarantee. For importance sampling, bound "
            "the mean of weight * value with support=(0, inf)."
        )
    if np.nansum(values) > MAX_TOTAL:
        raise ValueError(f"weights may add up to at most 2**53; got {np.nansum(values):g}.")
    return values
