"""Ranges for the ranks of groups, from which of them are shown to be ahead of which."""

from typing import Any

import numpy as np

from .._typing import Bools, Floats, Ints


def ranges(means: Floats, pairs: Ints, larger: Bools, smaller: Bools, ascending: bool) -> list[Any]:
    """Each group's rank, best rank and worst, as floats with NaN if any group has no mean.

    Axis 1 of `means` is the groups. That of `larger` and `smaller` is the `pairs`, and they say
    whether the pair's first mean is shown to be so. Tied means share the better rank.
    """
    count, sign = means.shape[1], 1 if ascending else -1
    above = np.zeros((len(means), count, count, *means.shape[2:]), dtype=bool)
    above[:, pairs[:, 0], pairs[:, 1]] = larger
    above[:, pairs[:, 1], pairs[:, 0]] |= smaller
    behind, ahead = (above.sum(axis=axis) for axis in (1, 2)[::sign])
    known = ~np.isnan(means)
    rank = 1 + (sign * means[:, None] < sign * means[:, :, None]).sum(axis=2)
    found = [rank, 1 + ahead, known.sum(axis=1, keepdims=True) - behind]
    return found if known.all() else [np.where(known, each, np.nan) for each in found]
