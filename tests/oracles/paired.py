"""The ratio of two means for pairs, by its definition in docs/proofs/paired.md."""

import numpy as np

from .gaffke import gaffke_tail


def paired_ratio_tail(x, y, r, support):
    """The p-value of "mean x <= r mean y": Gaffke's, for the one sample x - r y."""
    a, b = support
    least = a - r * b
    return gaffke_tail(x - r * y - least, 0 - least)


def paired_ratio_limit(x, y, alpha, support):
    """The lower limit: the least r that is not rejected. It is high by under 1e-13 of itself."""
    a, b = support
    low = max(a / b, 1e-30)
    high = 1e30
    for _ in range(55):
        middle = np.sqrt(low * high)
        if paired_ratio_tail(x, y, middle, support) < alpha:
            low = middle
        else:
            high = middle
    return high
