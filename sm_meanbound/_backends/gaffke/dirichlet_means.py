"""Gaffke's tail and bound, for many samples of any sizes. See `docs/proofs/gaffke.md`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._margins import SEVERAL_OPERATIONS, TINY_FACTOR
from ..._typing import Floats, Ints
from ..batches import chunks
from ..roots import invert, round_down
from . import events, spline_recursion
from .events import MIN_SERIES_NOBS, TOLERANCE, Term
from .samples import ScaledSamples

__all__ = ["TOLERANCE", "DirichletMeans", "Term", "guess_quantile"]

#: Samples solved together.
_SAMPLES_AT_ONCE = 4000
#: The most knots that are kept in place for the recursion.
_KNOTS_AT_ONCE = 30_000
#: So few samples are solved one by one, if none has more than `_FEW_NOBS` observations.
_FEW_SAMPLES = 4
_FEW_NOBS = 50
#: From this sum of its shapes on, a guess does without the Beta function.
_HUGE_BETA = 1e5
#: A Beta law with a greater sum is taken to have this one.
_GREATEST_BETA = 1e16


def guess_quantile(mean: Floats, variance: Floats, chance: Any) -> Floats:
    """The quantile of the Beta law with these moments: unchecked, so only a place to look."""
    size = np.minimum(mean * (1 - mean) / variance - 1, _GREATEST_BETA)
    a = mean * size
    b = (1 - mean) * size
    if np.max(size, initial=0) < _HUGE_BETA:
        return np.fmax(special.betaincinv(a, b, chance), 0)

    # SciPy's inverse fails at huge sizes, where the law is nearly a Gamma or a logit-normal one.
    a, b, chance, mean, size = np.broadcast_arrays(a, b, chance, mean, size)
    with np.errstate(all="ignore"):
        found = special.expit(special.logit(mean) + special.ndtri(chance) * np.sqrt(1 / a + 1 / b))

    plain = size < _HUGE_BETA
    low = ~plain & (a < _HUGE_BETA**0.5)
    high = ~plain & (b < _HUGE_BETA**0.5)
    found[plain] = special.betaincinv(a[plain], b[plain], chance[plain])
    found[low] = special.gammaincinv(a[low], chance[low]) / size[low]
    found[high] = 1 - special.gammainccinv(b[high], chance[high]) / size[high]
    return np.fmax(found, 0)


class DirichletMeans:
    """For each sample, the law of the mean of its gaps and one more 0, under Dirichlet weights.

    The samples are laid end to end, each as `sizes` descending distinct gaps with `counts`.
    """

    def __init__(self, values: Floats, counts: Ints, sizes: Ints) -> None:
        self._samples = ScaledSamples(values, counts, sizes)
        self.nobs = self._samples.nobs
        #: Each sample's largest gap.
        self.top = self._samples.top

    @cached_property
    def _mean_and_variance(self) -> tuple[Floats, Floats]:
        """Those of the Dirichlet-weighted mean, in units of the largest gap."""
        n = self.nobs
        share = n / (n + 1)
        mean = self._samples.mean
        variance = share * (self._samples.variance + mean**2 / (n + 1)) / (n + 2)
        return share * mean, variance

    @cached_property
    def centre(self) -> Floats:
        """A rough mean gap, to steer searches."""
        return self.top * self._mean_and_variance[0]

    @cached_property
    def spread(self) -> Floats:
        """A rough standard error, to steer searches."""
        return self.top * np.sqrt(self._mean_and_variance[1])

    def tail(self, rows: Ints, v: Floats, tolerance: float = TOLERANCE) -> Floats:
        """P(v) of equation (1) for each of `rows`, erring high by up to twice `tolerance` of it."""
        top = self.top[rows]
        result = (v >= top).astype(float)

        inside = np.flatnonzero((v > 0) & (v < top))
        scaled = np.maximum(v[inside] / top[inside], TINY_FACTOR)
        result[inside] = self._cdf(rows[inside], scaled, tolerance)[0]
        return np.clip(result, 0, 1)

    def pooled_tail(self, terms: Sequence[Term], threshold: Floats, tolerance: float) -> Floats:
        """The chance of each event in which several samples have a term, erring like `tail`."""
        greatest = [term.slope * (self.top[term.rows] > 0) - term.offset for term in terms]
        result = (np.max(greatest, axis=0) <= 0).astype(float)

        inside = np.flatnonzero((result == 0) & (threshold > 0))
        terms = [term.take(inside) for term in terms]
        threshold = threshold[inside]

        unit = np.max([threshold, *(term.slope for term in terms)], axis=0)
        terms = [Term(term.rows, term.offset / unit, term.slope / unit) for term in terms]
        scaled = np.maximum(threshold / unit, TINY_FACTOR)
        result[inside] = self._pooled_chance(terms, scaled, tolerance)
        return np.clip(result, 0, 1)

    def _pooled_chance(self, terms: Sequence[Term], v: Floats, tolerance: float) -> Floats:
        return events.chance(self._samples, terms, v, tolerance)[0]

    def quantile(self, rows: Ints, alpha: float) -> Floats:
        """Gaffke's bound for each of `rows`: the v at which the tail is `alpha`, erring low."""
        if 0 < len(rows) <= _FEW_SAMPLES and max(self.nobs[rows].tolist()) <= _FEW_NOBS:
            found = [self._solve_one(row, alpha) for row in rows.tolist()]
            if not math.isnan(sum(found)):
                return self.top[rows] * round_down(np.array(found))

        result = np.zeros(len(rows))
        solved = np.flatnonzero(self.top[rows] > 0)
        solved = solved[np.argsort(self.nobs[rows[solved]], kind="stable")]
        for part in chunks(len(solved), 1, _SAMPLES_AT_ONCE):
            result[solved[part]] = self._solve(rows[solved[part]], alpha)
        return self.top[rows] * result

    def _solve_one(self, row: int, alpha: float) -> float:
        """One small sample's scaled bound, not yet rounded down, or NaN."""
        gaps, counts = self._samples.entries(row)
        knots = gaps.repeat(counts).tolist()
        return spline_recursion.quantile(knots, alpha) if knots[0] > 0 else math.nan

    def _solve(self, rows: Ints, alpha: float) -> Floats:
        """The scaled bounds, erring low, of `rows` in ascending order of their size."""
        mean, variance = (moment[rows] for moment in self._mean_and_variance)
        start = guess_quantile(mean, variance, alpha)
        low = alpha * mean / 2  # the law is log-concave, so P(v) <= v / mean
        high = np.full(len(rows), 1 - SEVERAL_OPERATIONS)

        nobs = self.nobs[rows]
        if nobs[-1] > MIN_SERIES_NOBS or len(rows) * nobs[-1] > _KNOTS_AT_ONCE:
            return invert(lambda active, v: self._cdf(rows[active], v), alpha, low, high, start)

        knots = np.hstack([np.zeros((len(rows), 1)), self._samples.ascending(rows)])

        def cdf(active: Ints, v: Floats) -> tuple[Floats, Floats]:
            return spline_recursion.cdf(knots[active], v, nobs[active])

        return invert(cdf, alpha, low, high, start)

    def _cdf(self, rows: Ints, v: Floats, tolerance: float = TOLERANCE) -> tuple[Floats, Floats]:
        """The tail at a scaled v in (0, 1), and its slope in ln v."""
        term = Term(rows, offset=v, slope=np.ones(len(v)))
        return events.chance(self._samples, [term], v, tolerance)
