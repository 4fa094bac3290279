"""Every possible sample, and its chance."""

import itertools

import numpy as np
from scipy import special


def compositions(n, parts):
    """Every way to count n observations into `parts` values, a row each."""
    heads = [h for h in itertools.product(range(n + 1), repeat=parts - 1) if sum(h) <= n]
    return np.array([[*head, n - sum(head)] for head in heads])


def chances(counts, distributions):
    """P(sample | distribution): a row for each distribution, a column for each row of counts."""
    n = counts[0].sum()
    log_ways = special.gammaln(n + 1) - special.gammaln(counts + 1).sum(axis=1)
    return np.exp(log_ways + special.xlogy(counts, np.asarray(distributions)[:, None]).sum(axis=2))
