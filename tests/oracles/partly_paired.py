"""Two groups that share some clusters, by the definition in docs/proofs/partly-paired.md.

`clusters` is four arrays with an entry for each cluster: the group's values x, the reference's
values y, and their weights u1 and u2. A weight is 0 where the cluster has no row in that group.
"""

from functools import cache

import numpy as np

from .fisher import greatest_over_splits
from .gaffke import exponential_sum_tail, gaffke_tail
from .paired import paired_ratio_tail


def shared_tail(d1, d2, u1, u2, v1, v2, t):
    """K: the chance that the sum of E Z is at most E_0 M, for the gaps d and the mean gaps v."""
    Z = u1 * (d1 - v1) + t * u2 * (d2 - v2)
    M = v1 + t * v2
    return exponential_sum_tail([M, *-Z])


def grid_of_t(above, below):
    """Each t of the grid, after the p-value of "mean above / mean below is rounded to t"."""
    step = 0.5 / np.sqrt(len(above))
    last = round(10 / step)
    for k in range(-last, last + 1):
        least = np.exp((k - 0.5) * step)
        greatest = np.exp((k + 0.5) * step)
        too_low = paired_ratio_tail(above, below, greatest, (0, 1)) if k < last else 1
        too_high = paired_ratio_tail(below, above, 1 / least, (0, 1)) if k > -last else 1
        yield min(1, too_low / 0.025, too_high / 0.025), np.exp(k * step)


def partly_paired_pvalue(clusters, support, value, ratios=False):
    """The p-value of "the difference, or the ratio, is at most `value`". It errs slightly low.

    The lower limit is the least value not rejected. For the upper one, exchange the groups.
    """
    x, y, u1, u2 = clusters
    a, b = support
    d1 = (x - a) / (b - a)
    d2 = (b - y) / (b - a)

    # The hypothesis is v1 + r v2 <= total, and only its boundary matters.
    r = value if ratios else 1
    total = (r * b - a) / (b - a) if ratios else 1 + value / (b - a)
    total = np.clip(total, 0, 1 + r)
    low = max(0, (total - 1) / r)
    high = min(1, total / r)

    @cache
    def own_pvalue(v1, v2):
        return min(gaffke_tail(d1, v1, u1), gaffke_tail(d2, v2, u2)) / 0.05

    def greatest_at(t):
        def of_split(along, _):
            v2 = low + along
            v1 = max(total - r * v2, 0)
            K = shared_tail(d1, d2, u1, u2, v1, v2, t)
            return min(K / 0.85, own_pvalue(v1, v2))

        return greatest_over_splits(of_split, high - low)

    grid = grid_of_t(u1 * x / b, u2 * y / b) if ratios else grid_of_t(u1, u2)
    best = 0.0
    for pvalue_of_t, t in sorted(grid, reverse=True):
        if pvalue_of_t > best:
            best = max(best, min(pvalue_of_t, greatest_at(t)))
    return best
