"""Fisher's combination of two Gaffke tails, by its definition."""

import numpy as np
from scipy import optimize, stats

from .gaffke import gaffke_tail


def greatest_over_splits(function, total):
    """The greatest function(v1, v2) with v1 + v2 = total, on grids that close in on each peak.

    It errs low, by the function's change over about 3e-6 of the total.
    """

    def at(v1):
        return function(v1, max(total - v1, 0))

    grid = np.linspace(0, total, 81)
    values = np.array([at(v1) for v1 in grid])
    peaks = (values >= np.append(values[1:], 0)) & (values > np.append(-1, values[:-1]))

    best = values.max()
    for peak in grid[peaks]:
        for step in total / 80 / 4.0 ** np.arange(1, 7):
            near = np.clip(peak + step * np.arange(-4, 5), 0, total)
            found = [at(v1) for v1 in near]
            peak = near[np.argmax(found)]
            best = max(best, *found)
    return best


def fisher_pvalue(gaps1, gaps2, total):
    """The p-value of "the two mean gaps add up to at most `total`"."""

    def product(v1, v2):
        return gaffke_tail(gaps1, v1) * gaffke_tail(gaps2, v2)

    q = greatest_over_splits(product, total)
    return stats.chi2.sf(-2 * np.log(q), df=4) if q > 0 else 0.0


def least_total(pvalue, gaps1, gaps2, alpha):
    """The least total that pvalue(gaps1, gaps2, total) does not reject, to 1e-10."""

    def excess(total):
        return pvalue(gaps1, gaps2, total) - alpha

    if excess(0) >= 0:
        return 0.0
    return optimize.brentq(excess, 0, 2 * (max(gaps1) + max(gaps2)), xtol=1e-10)
