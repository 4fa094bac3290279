"""The ratio of two independent samples' means, by its definition.

`pvalue` is a test of a total of two mean gaps: `fisher.fisher_pvalue` or `pooled.pooled_pvalue`.
"""

import numpy as np
from scipy import optimize

#: A ratio under this is reported as the least possible.
LEAST_RATIO = 1e-9


def ratio_pvalue(pvalue, x, y, support, r):
    """The p-value of "the mean of x is at most r times that of y"."""
    a, b = support
    return pvalue(x - a, r * (b - y), max(r * b - a, 0))


def ratio_lower_limit(pvalue, x, y, support, alpha):
    """The least ratio that is not rejected, to 1e-10 of itself."""
    a, b = support

    def excess(log_r):
        return ratio_pvalue(pvalue, x, y, support, np.exp(log_r)) - alpha

    least = np.log(max(a / b, LEAST_RATIO))
    if excess(least) >= 0:
        return a / b
    return np.exp(optimize.brentq(excess, least, -np.log(LEAST_RATIO), xtol=1e-10))


def ratio_upper_limit(pvalue, x, y, support, alpha):
    """The greatest ratio that is not rejected."""
    reciprocal = ratio_lower_limit(pvalue, y, x, support, alpha)
    return 1 / reciprocal if reciprocal > 0 else np.inf
