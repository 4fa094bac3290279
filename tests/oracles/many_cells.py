"""The pooled test of many cells, by its definition."""

import numpy as np
from scipy import special, stats

from .gaffke import exponential_sum_tail, gaffke_tail


def cells_tail(cells, scales, split, M=None):
    """K for cells of (gaps, u), whose mean gaps are `split`."""
    rates = [scale / len(gaps) for (gaps, _), scale in zip(cells, scales, strict=True)]
    parts = [rate * u * (v - gaps) for (gaps, u), rate, v in zip(cells, rates, split, strict=True)]
    return exponential_sum_tail([M or max(np.multiply(rates, split)), *np.concatenate(parts)])


def guard_score(gaps, u, v):
    least = min(gaffke_tail(gaps, v, u), gaffke_tail(1 - gaps, 1 - v, u), 0.5)
    return special.ndtri(max(least, 1e-300)) ** 2


def cells_accept(cells, scales, split, alpha):
    """Whether the exact test of many cells accepts a split."""
    total = sum(guard_score(*cell, v) for cell, v in zip(cells, split, strict=True))
    guarded = total <= stats.chi2.isf(0.05 * alpha, len(cells))
    return guarded and cells_tail(cells, scales, split) > 0.95 * alpha
