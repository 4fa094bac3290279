"""The wealth, by its definition."""

import numpy as np
from scipy import special

_STAKES = 2.0 ** (-np.arange(64) / 2)
_PRIOR = 1 / ((np.arange(64) + 3) * (np.arange(64) + 4))
_PRIOR /= _PRIOR.sum()


def _log_products(gaps, counts, u, v, stakes):
    with np.errstate(divide="ignore"):
        logs = np.log1p(np.maximum(stakes[..., None] * u * (gaps - v[:, None, None]), -1))
    return np.where(counts > 0, logs, 0) @ counts


def log_wealth(gaps, v, counts=None, u=1.0):
    """ln W at each of `v`."""
    v, counts = np.atleast_1d(v), np.ones(len(gaps)) if counts is None else np.asarray(counts)
    logs = _log_products(np.asarray(gaps, float), counts, u, v, _STAKES / v[:, None])
    return special.logsumexp(logs, axis=1, b=_PRIOR)


def log_joint_wealth(samples, v1, v2):
    """ln W for two samples of (gaps, counts, u) on (0, 1), at each pair of `v1` and `v2`."""
    both = list(zip(samples, (v1, v2), strict=True))
    shared = sum(_log_products(*s, v, np.minimum(2 * _STAKES, 1 / v[:, None])) for s, v in both)
    own = [log_wealth(gaps, v, counts, u) for (gaps, counts, u), v in both]
    terms = [special.logsumexp(shared, axis=1, b=_PRIOR), own[0] + own[1], *own]
    return special.logsumexp(terms, axis=0, b=np.array([[0.6], [0.2], [0.1], [0.1]]))
