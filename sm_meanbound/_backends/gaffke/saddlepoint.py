"""For planning alone: the pooled tail by the saddlepoint approximation. It errs on either side.

Where one sample dwarfs the other, the series does not apply and the contour is slow.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._typing import Floats
from ..batches import chunks
from . import events
from .dirichlet_means import DirichletMeans
from .events import Term

#: It is used if one sample is so many times the other's size, and both have so few distinct values.
_LOPSIDED = 20
_FEW_VALUES = 64
#: Under this many observations the exact recursion is as quick.
_LEAST_NOBS = 100
#: Newton's method stops after a step of so many standard errors.
_TOLERANCE = 1e-5
_MAX_STEPS = 60
#: The correction to the signed root divides by it, and is left out under this.
_LEAST_ROOT = 1e-2
#: A weight over this share of E_0's dominates after the tilt, which spoils the approximation.
_GREATEST_WEIGHT = 0.8


class RoughDirichletMeans(DirichletMeans):
    """Its `pooled_tail` is within a few percent of the true one."""

    def _pooled_chance(self, terms: Sequence[Term], v: Floats, tolerance: float) -> Floats:
        """The approximation where it is close, and elsewhere the chance itself."""
        nobs = np.array([self.nobs[term.rows] for term in terms])
        n_values = sum(self._samples.sizes[term.rows] for term in terms)
        lopsided = nobs.max(axis=0) >= np.maximum(_LOPSIDED * nobs.min(axis=0), _LEAST_NOBS)
        if not (lopsided & (n_values <= _FEW_VALUES)).all():
            return super()._pooled_chance(terms, v, tolerance)

        found = np.full(len(v), np.nan)
        for part in chunks(len(v), _FEW_VALUES):
            some = [term.take(part) for term in terms]
            knots, counts = events.knots_and_counts(self._samples, some, v[part])
            a = 1 - knots[:, 1:] / v[part, None]
            close = a.max(axis=1) <= _GREATEST_WEIGHT
            found[part][close] = _chance(a[close], counts[close, 1:])

        rest = np.flatnonzero(np.isnan(found))
        if len(rest):
            others = [term.take(rest) for term in terms]
            found[rest] = super()._pooled_chance(others, v[rest], tolerance)
        return found


def _chance(a: Floats, counts: Floats) -> Floats:
    """About P(E_0 + X >= 0) for each row, where X is the sum of a Gamma(count) and a < 1.

    E_0 often dominates, and is far from normal, so it is integrated exactly. That leaves P(X >= 0)
    and E[e^X; X < 0], which is a tail of X tilted by e^X.
    """
    log_mgf = -(counts * np.log1p(-a)).sum(axis=1)
    log_tilted_tail = _log_tail(-a / (1 - a), counts)
    return np.exp(_log_tail(a, counts)) + np.exp(log_mgf + log_tilted_tail)


def _log_tail(a: Floats, counts: Floats) -> Floats:
    """About ln P(sum of a Gamma(count) >= 0) for each row."""
    has_gain = a.max(axis=1) > 0
    both = has_gain & (a.min(axis=1) < 0)
    found = np.where(has_gain, 0, -np.inf)
    found[both] = special.log_ndtr(-_corrected_root(a[both], counts[both]))
    return found


def _corrected_root(a: Floats, counts: Floats) -> Floats:
    """Barndorff-Nielsen's r*, for rows that have weights `a` of both signs."""
    low = 1 / a.min(axis=1)
    high = 1 / a.max(axis=1)
    s = np.zeros(len(a))
    for _ in range(_MAX_STEPS):
        tilted = a / (1 - s[:, None] * a)
        mean = (counts * tilted).sum(axis=1)
        variance = (counts * tilted**2).sum(axis=1)
        settled = mean**2 <= _TOLERANCE**2 * variance
        if settled.all():
            break

        low = np.where(mean < 0, s, low)
        high = np.where(mean < 0, high, s)
        newton = s - mean / variance
        inside = (low < newton) & (newton < high)
        s = np.where(settled, s, np.where(inside, newton, low / 2 + high / 2))

    exponent = (counts * np.log1p(-s[:, None] * a)).sum(axis=1)
    root = np.sign(s) * np.sqrt(2 * np.maximum(exponent, 0))
    far = np.abs(root) > _LEAST_ROOT
    wald = s * np.sqrt(variance)
    root[far] += np.log(wald[far] / root[far]) / root[far]
    return root
