"""Lower bounds on the mean of gaps in [0, 1], from their formulas. None is cut at 0."""

import numpy as np
from scipy import stats


def anderson(gaps, alpha):
    n = len(gaps)
    envelope = np.maximum(np.arange(n + 1) / n - stats.ksone.isf(alpha, n), 0)
    return np.diff(envelope) @ np.sort(gaps)[::-1]


def hoeffding(gaps, alpha):
    return np.mean(gaps) - np.sqrt(np.log(1 / alpha) / (2 * len(gaps)))


def maurer_pontil(gaps, alpha):
    n = len(gaps)
    log = np.log(2 / alpha)
    return np.mean(gaps) - np.sqrt(2 * np.var(gaps, ddof=1) * log / n) - 7 * log / (3 * (n - 1))


def clopper_pearson(gaps, alpha):
    """For gaps of 0 or 1, of which some are 1."""
    ones = np.sum(gaps)
    return stats.beta.ppf(alpha, ones, len(gaps) - ones + 1)
