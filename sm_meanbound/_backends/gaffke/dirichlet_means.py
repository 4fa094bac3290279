"""Gaffke's tail for many samples of any sizes, alone or pooled, by the algorithm that suits each.

With independent unit exponentials E, the event is

    sum over samples g and their gaps d of E (slope_g d - offset_g)  <=  E_0 threshold,

where no offset exceeds the threshold. It is the same as "a mean of knots with uniform Dirichlet
weights is at most the threshold", for a knot of 0 and the knots threshold - offset_g + slope_g d.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._runs import runs
from ..._typing import Floats, Ints
from ..batches import by_cost, chunks
from ..roots import invert, round_down
from . import contour_integral, moment_series, spline_recursion

# These choose among algorithms that all err high, so they trade only time.
#: Up to this many observations the recursion is the fastest algorithm.
MIN_SERIES_NOBS = 64
#: Up to this many it can beat the contour, if few values repeat.
MAX_RECURSION_NOBS = 700
#: A sample with more distinct values than this is condensed for the contour.
MAX_KNOTS = 400
#: The recursion beats the contour up to this many observations for each root of a distinct value.
_RECURSED_PER_ROOT = 12 * 10**0.5
#: Samples solved together, and the most knots that are kept in place for the recursion.
_SAMPLES_AT_ONCE, _KNOTS_AT_ONCE = 4000, 30_000
#: So few samples, of at most so many observations, are solved one by one.
_FEW_SAMPLES, _FEW_NOBS = 4, 50
#: If no value is farther from the middle than this share of sqrt(n) sd, few moments will do.
_EVEN = 0.01
#: So will they at this tolerance.
_ROUGH = 1e-5
#: From this size on, a guess does without the Beta function.
_HUGE_BETA = 1e5

#: The error allowed to the series and the contour, as a share of the tail. It is added.
TOLERANCE = 1e-10
#: At huge counts the contour's rounding acts as a change in the threshold, of less than this share.
_CONTOUR_ROUNDING = 2e-15


def guess_quantile(mean: Floats, variance: Floats, chance: Any) -> Floats:
    """The quantile of the Beta law with these moments: unchecked, so only a place to look."""
    size = np.minimum(mean * (1 - mean) / variance - 1, 1e16)
    a, b = mean * size, (1 - mean) * size
    if np.max(size, initial=0) < _HUGE_BETA:
        return np.fmax(special.betaincinv(a, b, chance), 0)
    # SciPy's inverse fails at huge sizes, where the law is nearly a Gamma or a logit-normal one.
    a, b, chance, mean, size = np.broadcast_arrays(a, b, chance, mean, size)
    with np.errstate(all="ignore"):
        found = special.expit(special.logit(mean) + special.ndtri(chance) * np.sqrt(1 / a + 1 / b))
    plain = size < _HUGE_BETA
    low, high = (~plain & (shape < _HUGE_BETA**0.5) for shape in (a, b))
    found[plain] = special.betaincinv(a[plain], b[plain], chance[plain])
    found[low] = special.gammaincinv(a[low], chance[low]) / size[low]
    found[high] = 1 - special.gammainccinv(b[high], chance[high]) / size[high]
    return np.fmax(found, 0)


class Term(NamedTuple):
    """One sample's place in each of many events. Its gaps are in units of its largest."""

    rows: Ints
    offset: Floats
    slope: Floats

    def take(self, events: Any) -> "Term":
        return Term(self.rows[events], self.offset[events], self.slope[events])


class DirichletMeans:
    """Samples laid end to end, each as descending distinct gaps with counts."""

    def __init__(self, values: Floats, counts: Ints, sizes: Ints) -> None:
        self._counts, self._sizes, self._starts = counts, sizes, sizes.cumsum() - sizes
        self.nobs = np.add.reduceat(counts, self._starts)
        #: Each sample's largest gap.
        self.top = values[self._starts]
        self._values = values / np.where(self.top > 0, self.top, 1).repeat(sizes)
        self._condensed: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def _mean(self) -> Floats:
        return np.add.reduceat(self._values * self._counts, self._starts) / self.nobs

    @cached_property
    def _variance(self) -> Floats:
        squares = self._counts * (self._values - self._mean.repeat(self._sizes)) ** 2
        return np.add.reduceat(squares, self._starts) / self.nobs

    @cached_property
    def _law(self) -> tuple[Floats, Floats]:
        """The mean and variance of the Dirichlet-weighted mean, in units of the largest gap."""
        share = self.nobs / (self.nobs + 1)
        variance = share * (self._variance + self._mean**2 / (self.nobs + 1)) / (self.nobs + 2)
        return share * self._mean, variance

    @cached_property
    def centre(self) -> Floats:
        return self.top * self._law[0]

    @cached_property
    def spread(self) -> Floats:
        return self.top * np.sqrt(self._law[1])

    def tail(self, rows: Ints, v: Floats, tolerance: float = TOLERANCE) -> Floats:
        """P(the weighted mean of a sample and one more 0 is at most v)."""
        top = self.top[rows]
        result = (v >= top).astype(float)
        inside = np.flatnonzero((v > 0) & (v < top))
        scaled = np.maximum(v[inside] / top[inside], 1e-200)
        result[inside] = self._cdf(rows[inside], scaled, tolerance)[0]
        return np.clip(result, 0, 1)

    def quantile(self, rows: Ints, alpha: float) -> Floats:
        """The `alpha` quantile of that mean, erring low."""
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
        span = slice(self._starts[row], self._starts[row] + self._sizes[row])
        knots = self._values[span].repeat(self._counts[span]).tolist()
        return spline_recursion.quantile(knots, alpha) if knots[0] > 0 else math.nan

    def _solve(self, rows: Ints, alpha: float) -> Floats:
        mean, variance = (moment[rows] for moment in self._law)
        start = guess_quantile(mean, variance, alpha)
        low, high = alpha * mean / 2, np.full(len(rows), 1 - 1e-15)  # by Markov's inequality
        nobs = self.nobs[rows]
        if nobs[-1] <= MIN_SERIES_NOBS and len(rows) * nobs[-1] <= _KNOTS_AT_ONCE:
            knots = np.hstack([np.zeros((len(rows), 1)), self._ascending(rows)])

            def cdf(active: Ints, v: Floats) -> tuple[Floats, Floats]:
                return spline_recursion.cdf(knots[active], v, nobs[active])

            return invert(cdf, alpha, low, high, start)
        return invert(lambda active, v: self._cdf(rows[active], v), alpha, low, high, start)

    def _cdf(self, rows: Ints, v: Floats, tolerance: float = TOLERANCE) -> tuple[Floats, Floats]:
        return self._chance([Term(rows, v, np.ones(len(v)))], v, tolerance)

    def pooled_tail(self, terms: Sequence[Term], threshold: Floats, tolerance: float) -> Floats:
        """The chance of the event for several samples."""
        worst = [term.slope * (self.top[term.rows] > 0) - term.offset for term in terms]
        result = (np.max(worst, axis=0) <= 0).astype(float)
        inside = np.flatnonzero((result == 0) & (threshold > 0))
        terms, threshold = [term.take(inside) for term in terms], threshold[inside]
        unit = np.max([threshold, *(term.slope for term in terms)], axis=0)
        terms = [Term(term.rows, term.offset / unit, term.slope / unit) for term in terms]
        result[inside] = self._chance(terms, np.maximum(threshold / unit, 1e-200), tolerance)[0]
        return np.clip(result, 0, 1)

    def _chance(self, terms: Sequence[Term], v: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The chance of each event with the threshold `v`; for one sample, its slope in ln v."""
        nobs = sum(self.nobs[term.rows] for term in terms)
        found = np.full((2, len(v)), np.nan)
        if len(large := np.flatnonzero(nobs > MIN_SERIES_NOBS)):
            found[:, large] = self._by_series([t.take(large) for t in terms], v[large], tolerance)
        if not (left := np.isnan(found[0])).any():
            return found[0], found[1]
        knots = sum(np.minimum(self._sizes[term.rows], MAX_KNOTS) for term in terms)
        recursed = nobs <= np.clip(
            _RECURSED_PER_ROOT * np.sqrt(knots), 2 * MIN_SERIES_NOBS, MAX_RECURSION_NOBS
        )
        for events in by_cost(np.flatnonzero(left & recursed), 2 * nobs):
            found[:, events] = self._by_recursion([t.take(events) for t in terms], v[events])
        for events in by_cost(np.flatnonzero(left & ~recursed), contour_integral.COST * knots):
            found[:, events] = self._by_contour([t.take(events) for t in terms], v[events])
        return found[0], found[1]

    @staticmethod
    def _knots(term: Term, gaps: Floats, v: Floats) -> Floats:
        """Lowered to cover rounding, which counts when one sample dwarfs the other."""
        return np.maximum(v * (1 - 4e-16) - term.offset, 0)[:, None] + term.slope[:, None] * gaps

    @cached_property
    def _written_out(self) -> tuple[Floats, Ints]:
        """The small samples with their repeats, and where each ends."""
        small = self.nobs <= MAX_RECURSION_NOBS
        repeats = self._counts * small.repeat(self._sizes)
        return self._values.repeat(repeats), (self.nobs * small).cumsum()

    def _ascending(self, rows: Ints) -> Floats:
        """Small samples with their repeats, a row each, padded with their largest gap."""
        (values, stops), nobs = self._written_out, self.nobs[rows, None]
        return values[stops[rows, None] - 1 - np.minimum(np.arange(nobs.max()), nobs - 1)]

    def _by_recursion(self, terms: Sequence[Term], v: Floats) -> tuple[Floats, Floats]:
        columns, total = [np.zeros((len(v), 1))], sum(self.nobs[term.rows] for term in terms)
        for term in terms:
            knots = self._knots(term, self._ascending(term.rows), v)
            real = np.arange(knots.shape[1]) < self.nobs[term.rows, None]
            columns.append(np.where(real, knots, 3.0))  # the padding is above every knot
        knots = np.hstack(columns)
        if len(terms) > 1:
            knots = np.sort(knots, axis=1)[:, : np.max(total) + 1]
        return spline_recursion.cdf(knots, v, np.asarray(total))

    def _distinct(self, rows: Ints) -> tuple[Floats, Floats]:
        """The samples' gaps and counts, a row each, padded with counts of 0."""
        sizes = self._sizes[rows, None]
        crowded = np.unique(rows[sizes[:, 0] > MAX_KNOTS]).tolist()
        for row in set(crowded) - self._condensed.keys():
            span = slice(self._starts[row], self._starts[row] + self._sizes[row])
            self._condensed[row] = contour_integral.condense(self._values[span], self._counts[span])
        widths = [len(self._condensed[row][0]) for row in crowded]
        j = np.arange(max([sizes[sizes <= MAX_KNOTS].max(initial=1), *widths]))
        entries = self._starts[rows, None] + np.minimum(j, sizes - 1)
        gaps, counts = self._values[entries], np.where(j < sizes, self._counts[entries], 0.0)
        for row, width in zip(crowded, widths, strict=True):
            few, weights = self._condensed[row]
            gaps[rows == row] = np.pad(few, (0, len(j) - width), "edge")
            counts[rows == row] = np.pad(weights, (0, len(j) - width))
        return gaps, counts

    def _by_contour(self, terms: Sequence[Term], v: Floats) -> tuple[Floats, Floats]:
        knots: list[Floats] = [np.zeros((len(v), 1))]
        counts: list[Floats] = [np.ones((len(v), 1))]
        for term in terms:
            gaps, weights = self._distinct(term.rows)
            knots, counts = [*knots, self._knots(term, gaps, v)], [*counts, weights]
        raised = v * (1 + _CONTOUR_ROUNDING)
        probability, slope = contour_integral.cdf(np.hstack(knots), np.hstack(counts), raised)
        return probability * (1 + TOLERANCE), slope

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Ints, Floats]:
        """Each sample's midpoint, half-range and order, and its terms, NaN until needed."""
        least = self._values[self._starts + self._sizes - 1]
        radius = (self._values[self._starts] - least) / 2
        even = radius < _EVEN * np.sqrt(self.nobs * self._variance)
        order = np.where(even, moment_series.SHORT_ORDER, moment_series.ORDER)
        return least + radius, radius, order, np.full((moment_series.ORDER, len(least)), np.nan)

    def _series_part(self, term: Term, v: Floats, most: int) -> moment_series.Part:
        middle, radius, orders, terms = self._moments
        new = np.unique(term.rows[np.isnan(terms[0, term.rows])])
        for order in np.unique(orders[new]).tolist():
            rows = new[orders[new] == order]
            sizes = self._sizes[rows]
            entries = runs(self._starts[rows], sizes)
            x = self._values[entries] - middle[rows].repeat(sizes)
            x /= np.maximum(radius[rows], 1e-300).repeat(sizes)
            owners = np.arange(len(rows)).repeat(sizes)
            terms[:, rows] = moment_series.terms(x, self._counts[entries], owners, len(rows), order)
        rows, offset, slope = term
        return moment_series.Part(
            self.nobs[rows].astype(float),
            (offset - slope * middle[rows]) / v,
            slope * radius[rows] / v,
            (offset - slope * self._mean[rows]) / v,
            self._variance[rows] * (slope / v) ** 2,
            terms[:most, rows],
            np.minimum(orders[rows], most),
        )

    def _by_series(self, terms: Sequence[Term], v: Floats, tolerance: float) -> Floats:
        """NaN where the series cannot vouch for its answer."""
        most = moment_series.ROUGH_ORDER if tolerance >= _ROUGH else moment_series.ORDER
        with np.errstate(all="ignore"):
            parts = [self._series_part(term, v, most) for term in terms]
        return moment_series.vouched_chance(parts, tolerance)
