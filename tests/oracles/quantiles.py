"""Limits for a quantile, by trying every rank."""

from scipy import stats


def quantile_limits(x, q, alpha, low, high):
    """Each limit at the one-sided level `alpha`, on the support from `low` to `high`."""
    count = stats.binom(len(x), q)
    ranked = list(enumerate(sorted(x), start=1))
    lower = max((value for r, value in ranked if count.cdf(r - 1) <= alpha), default=low)
    upper = min((value for r, value in ranked if count.sf(r - 1) <= alpha), default=high)
    return lower, upper
