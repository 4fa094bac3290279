"""Ranges for the ranks of groups, from which of them are shown to be ahead of which."""

from typing import Any

import numpy as np

from .._typing import Bools, Floats, Ints

#: Summing in float64 may part equal means by these shares of the largest value, and of the range.
_TIED_BY_SIZE, _TIED_BY_RANGE = 1e-14, 1e-13


def tolerance(values: Floats, rounding: float) -> float:
    """How far apart two means of these `values` may be and still tie.

    `rounding` is what the data's own dtype may have put between two equal numbers.
    """
    if not len(values):
        return 0.0
    low, high = values.min(), values.max()
    return float(rounding + _TIED_BY_SIZE * max(-low, high) + _TIED_BY_RANGE * (high - low))


def ranges(
    means: Floats, tolerances: Floats, pairs: Ints, larger: Bools, smaller: Bools, ascending: bool
) -> list[Any]:
    """Each group's rank, best rank and worst, as floats with NaN if any group has no mean.

    Axis 1 of `means` is the groups. That of `larger` and `smaller` is the `pairs`, and they say
    whether the pair's first mean is shown to be so. Means within the `tolerances` of the last
    axis are tied, and share the better rank. The rank is always in its range.
    """
    above = means[:, :, None] - means[:, None] > tolerances
    shown = np.zeros_like(above)
    shown[:, pairs[:, 0], pairs[:, 1]] = larger
    shown[:, pairs[:, 1], pairs[:, 0]] |= smaller
    shown &= above  # to ignore a test that contradicts the estimates can only widen a range
    ahead, behind = (2, 1) if ascending else (1, 2)
    known = ~np.isnan(means)
    rank = 1 + above.sum(axis=ahead)
    best = 1 + shown.sum(axis=ahead)
    worst = known.sum(axis=1, keepdims=True) - shown.sum(axis=behind)
    found = [rank, best, worst]
    return found if known.all() else [np.where(known, each, np.nan) for each in found]
