"""The wealth of `docs/proofs/anytime.md` by its definition, through to p-values and limits."""

import numpy as np
from scipy import optimize, special

# Equation (1).
STAKES = 2.0 ** (-np.arange(64) / 2)
PRIOR = 1 / ((np.arange(64) + 3) * (np.arange(64) + 4))
PRIOR /= PRIOR.sum()


def _log_products(gaps, counts, u, v, stakes):
    """The sums of ln(1 + stake u (gap / v - 1)), with a row for each of `v`."""
    v = v[:, None, None]
    returns = stakes[..., None] * u * ((gaps - v) / v)
    with np.errstate(divide="ignore"):
        logs = np.log1p(returns)
    return np.where(counts > 0, logs, 0) @ counts


def log_wealth(gaps, v, counts=None, u=1.0):
    """ln W of equation (2), at each of `v`."""
    v = np.atleast_1d(v)
    counts = np.ones(len(gaps)) if counts is None else np.asarray(counts)
    logs = _log_products(np.asarray(gaps, float), counts, u, v, STAKES)
    return special.logsumexp(logs, axis=1, b=PRIOR)


def pvalue(gaps, v, counts=None, u=1.0):
    """Equation (3), for "the mean gap is at most v"."""
    return np.exp(-max(log_wealth(gaps, v, counts, u).item(), 0))


def lower_bound(gaps, alpha, counts=None, u=1.0):
    """The mean gap at which W is 1 / alpha, to 1e-13 of itself."""

    def excess(log_v):
        return log_wealth(gaps, np.exp(log_v), counts, u).item() + np.log(alpha)

    return np.exp(optimize.brentq(excess, -80, np.log(max(gaps)), xtol=1e-13))


def log_joint_wealth(samples, v1, v2):
    """ln W of equation (4), for two samples of (gaps, counts, u) on (0, 1), at `v1` and `v2`."""
    shared, own = 0, []
    for (gaps, counts, u), v in zip(samples, (v1, v2), strict=True):
        stakes = np.minimum(2 * STAKES * v[:, None], 1)  # s times v
        shared = shared + _log_products(gaps, counts, u, v, stakes)
        own.append(log_wealth(gaps, v, counts, u))
    terms = [special.logsumexp(shared, axis=1, b=PRIOR), own[0] + own[1], *own]
    return special.logsumexp(terms, axis=0, b=np.array([[0.6], [0.2], [0.1], [0.1]]))


def joint_pvalue(samples, difference=0.0, ratio=1.0):
    """The p-value of "mean1 <= ratio * mean2 + difference".

    The first sample's gaps are its values, and the second's are 1 less its values. The least W is
    sought on ever finer grids, so the result can only err low.
    """
    low = max(0, -difference / ratio) + 1e-12
    high = min(1, (1 - difference) / ratio) - 1e-12
    for _ in range(5):
        mean2 = np.linspace(low, high, 33)
        logs = log_joint_wealth(samples, ratio * mean2 + difference, 1 - mean2)
        best = logs.argmin()
        low, high = mean2[max(best - 1, 0)], mean2[min(best + 1, 32)]
    return np.exp(-max(logs[best], 0))


def joint_lower_bound(samples, alpha, compare, shift=0.0):
    """The "difference" or "ratio" at which the p-value is alpha, to 1e-9.

    A ratio is of the means plus `shift`, and is sought up to 20, or the most that is possible.
    """

    def excess(value):
        if compare == "difference":
            return joint_pvalue(samples, value) - alpha
        return joint_pvalue(samples, (value - 1) * shift, value) - alpha

    most = min(20, 1 + 0.999 / shift) if shift else 20
    ends = (-0.999, 0.999) if compare == "difference" else (1 / most, most)
    return optimize.brentq(excess, *ends, xtol=1e-9)
