"""Limits and p-values from cells' own bounds, as in `docs/proofs/added-up.md`.

A cell is a pair: its weight, and its tail, which is a function that rises from a mean gap of 0 to
one of 1. Roots are found to 1e-13.
"""

import math

from scipy import optimize


def own_bound(tail, level):
    """The greatest mean gap whose tail is at most `level`, or 0."""
    if tail(1e-100) >= level:
        return 0.0
    return optimize.brentq(lambda v: tail(v) - level, 1e-100, 1, xtol=1e-15)


def lower_bound(cells, alpha):
    """Equation (1): the weighted total of the cells' bounds, each at an equal share of alpha."""
    return sum(weight * own_bound(tail, alpha / len(cells)) for weight, tail in cells)


def pvalue(cells, total):
    """Equation (3): the alpha at which the limit reaches `total`, or 1."""
    if lower_bound(cells, 1) <= total:
        return 1.0

    def excess(log_alpha):
        return lower_bound(cells, math.exp(log_alpha)) - total

    return math.exp(optimize.brentq(excess, -100, 0, xtol=1e-13))
