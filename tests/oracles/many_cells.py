"""The pooled test of many cells, by its definition in `docs/proofs/many-cells.md`.

A cell is a pair of arrays: its gaps, between 0 and 1, and its units' weights u. A split is an array
with a mean gap for each cell.
"""

import numpy as np
from scipy import integrate, linalg, optimize, special, stats

from .gaffke import exponential_sum_tail, gaffke_tail


def _terms(cells, scales, split):
    """Every x of equation (1), and M."""
    rates = [scale / len(gaps) for (gaps, _), scale in zip(cells, scales, strict=True)]
    x = [rate * u * (gaps - v) for (gaps, u), rate, v in zip(cells, rates, split, strict=True)]
    return np.concatenate(x), max(np.multiply(rates, split))


def cells_tail(cells, scales, split, M=None):
    """K of equation (1)."""
    x, own_m = _terms(cells, scales, split)
    return exponential_sum_tail([M or own_m, *-x])


def cells_ceiling(cells, scales, split):
    """The ceiling of equations (3) and (4) at one split, with its best stake, to about 1e-6."""
    x, M = _terms(cells, scales, split)
    x, counts = np.unique(x, return_counts=True)
    log_t = np.linspace(-20, 15, 141)
    t = np.exp(log_t)

    def log_ceiling(s):
        zeta = s * (1 + 1j * t)
        log_product = np.log(np.abs(1 + np.outer(zeta, x))) @ counts
        log_modulus = -log_product - np.log(np.abs(zeta * (1 - zeta * M)))
        peak = log_modulus.max()
        area = integrate.trapezoid(np.exp(log_modulus - peak) * s * t, log_t)
        return min(peak + np.log(area / np.pi), -np.log1p(s * x) @ counts)

    return np.exp(optimize.minimize_scalar(log_ceiling, bounds=(0, 1 / M)).fun)


def guard_score(gaps, u, v):
    """h of equation (2)."""
    n, ones = len(gaps), gaps.sum()
    if np.isin(gaps, (0, 1)).all() and np.all(u == 1) and 0 < ones < n:  # the tails are binomial
        least = min(special.bdtrc(ones - 1, n, v), special.bdtr(ones, n, v), 0.5)
    else:
        least = min(gaffke_tail(gaps, v, u), gaffke_tail(1 - gaps, 1 - v, u), 0.5)
    return special.ndtri(max(least, 1e-300)) ** 2


def guard_tail(cells, split):
    """The chance that chi-squared exceeds the sum of h."""
    total = sum(guard_score(*cell, v) for cell, v in zip(cells, split, strict=True))
    return stats.chi2.sf(total, len(cells))


def cells_accept(cells, scales, split, alpha):
    """Whether the exact test of many cells accepts a split."""
    guarded = guard_tail(cells, split) >= 0.05 * alpha
    return guarded and cells_tail(cells, scales, split) > 0.95 * alpha


def total_pvalue(cells, scales, weights, total, tail=cells_tail):
    """The greatest p-value of a split with this `total`. A limit is the total where it is alpha.

    It errs low: it is the p-value of the one split at which a local search finds it greatest.
    """
    means = np.array([np.average(gaps, weights=u) for gaps, u in cells])
    errors = np.array([np.sqrt((gaps.var() + 1 / len(gaps)) / len(gaps)) for gaps, _ in cells])

    # In standard errors, the splits are the point nearest to the data plus any move along a plane.
    normal = weights * errors
    nearest = normal * (total - weights @ means) / (normal @ normal)
    plane = linalg.null_space(normal[None])

    def split_at(move):
        return np.clip(means + errors * (nearest + plane @ move), 1e-9, 1)

    def pvalue(move):
        split = split_at(move)
        return min(tail(cells, scales, split) / 0.95, guard_tail(cells, split) / 0.05, 1)

    def objective(move):
        return -np.log(pvalue(move) + 1e-300)

    start = np.vstack([np.zeros(len(cells) - 1), np.eye(len(cells) - 1)])
    options = {"initial_simplex": start, "xatol": 0.1, "fatol": 1e-3}
    best = optimize.minimize(objective, start[0], method="Nelder-Mead", options=options)
    return pvalue(best.x)
