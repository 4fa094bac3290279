"""Indexes into runs of an array."""

import numpy as np

from ._typing import Ints


def runs(starts: Ints, sizes: Ints) -> Ints:
    """The runs ``start, start + 1, ...`` of the given sizes, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)
