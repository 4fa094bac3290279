"""The multinomial bound on three gaps 1 > middle > 0, by its definition.

The maximum is taken on a grid, so the tail errs low and the bound errs high.
"""

import numpy as np

from .enumeration import chances, compositions
from .gaffke import gaffke_bound


def as_extreme(middle, counts, alpha):
    """S: the outcomes whose Gaffke bound is at least that of `counts`."""

    def bound(outcome):
        return gaffke_bound(np.repeat([1, middle, 0], outcome), alpha)

    least = bound(counts) * (1 - 1e-12)
    return np.array([each for each in compositions(sum(counts), 3) if bound(each) >= least])


def multinomial_tail(middle, outcomes, v):
    """The greatest chance of the `outcomes` over the distributions whose mean gap is v."""
    at_middle = np.linspace(0, min(v / middle, (1 - v) / (1 - middle)), 500)
    at_one = v - middle * at_middle
    laws = np.column_stack([at_one, at_middle, 1 - at_one - at_middle]).clip(0, 1)
    return chances(outcomes, laws).sum(axis=1).max()


def multinomial_bound(middle, outcomes, alpha):
    """The least v at which that chance exceeds alpha, by bisection."""
    low = 0.0
    high = 1.0
    for _ in range(30):
        v = (low + high) / 2
        if multinomial_tail(middle, outcomes, v) <= alpha:
            low = v
        else:
            high = v
    return high
