"""Frequency weights."""

import numpy as np

from .._inference.support import show
from .._typing import Floats
from .frames import Table
from .numbers import read_numbers

#: float64 holds every whole number up to here.
MAX_TOTAL = 2**53


def check_total(weights: Floats) -> None:
    rough = np.nansum(weights, dtype=float)
    if rough > MAX_TOTAL / 2 and sum(map(int, weights[weights > 0].tolist())) > MAX_TOTAL:
        raise ValueError(f"weights may add up to at most 2**53; got {rough:g}.")


def read_weights(weights: Table) -> Floats:
    """A whole, non-negative weight for each row, or NaN where it is missing."""
    if len(weights.names) != 1:
        raise ValueError(
            f"weights must hold one number for each row; got shape {weights.data.shape}."
        )
    values = read_numbers(weights.columns[0], " in weights").values
    invalid = (values < 0) | (values > np.floor(values)) | np.isinf(values)
    if invalid.any():
        raise ValueError(
            f"weights must be whole-number counts, 0 or more; got {show(values[invalid][0])}. "
            "Fractional or negative weights void the guarantee, and so does rounding them. For "
            "importance weights that are known in advance and have an expected value of 1, bound "
            "the mean of weight * value with support=(0, None)."
        )
    check_total(values)
    return values
