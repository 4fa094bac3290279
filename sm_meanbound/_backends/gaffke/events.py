"""The chance of Gaffke's event, for one sample or several pooled, by the algorithm that suits it.

With independent unit exponentials E, the event is

    sum over samples g and their gaps d of E (slope_g d - offset_g)  <=  E_0 v,

where no offset exceeds the threshold v. It is the same as "a mean of knots with uniform Dirichlet
weights is at most v", for a knot of 0 and the knots v - offset_g + slope_g d. For one sample it is
equation (2) of `docs/proofs/gaffke.md`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._margins import FEW_OPERATIONS, MANY_OPERATIONS
from ..._typing import Floats, Ints
from ..batches import by_cost
from . import contour_integral, moment_series, spline_recursion
from .samples import MAX_KNOTS, MAX_RECURSION_NOBS, ScaledSamples

#: The error allowed to the series and the contour, as a share of the tail. It is added.
TOLERANCE = 1e-10
#: From this tolerance up, few moments will do.
_ROUGH_TOLERANCE = 1e-5

# These two choose among algorithms for the same number, so they trade only time.
#: Up to this many observations the recursion is the fastest algorithm.
MIN_SERIES_NOBS = 64
#: The recursion beats the contour up to this many observations for each root of a distinct value.
_RECURSED_PER_ROOT = 12 * 10**0.5

#: Thresholds and slopes are at most 1, so knots are at most 2.
_ABOVE_EVERY_KNOT = 3.0


class Term(NamedTuple):
    """One sample's place in each of many events. Its gaps are in units of its largest."""

    rows: Ints
    offset: Floats
    slope: Floats

    def take(self, events: Any) -> "Term":
        return Term(self.rows[events], self.offset[events], self.slope[events])


def chance(
    samples: ScaledSamples, terms: Sequence[Term], v: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The chance of each event, and for one sample its slope in ln v.

    The series and the contour err high. The recursion is exact but for rounding.
    """

    def only(events: Ints) -> list[Term]:
        return [term.take(events) for term in terms]

    nobs = sum(samples.nobs[term.rows] for term in terms)
    found = np.full((2, len(v)), np.nan)

    large = np.flatnonzero(nobs > MIN_SERIES_NOBS)
    if len(large):
        found[:, large] = _by_series(samples, only(large), v[large], tolerance)
    left = np.isnan(found[0])
    if not left.any():
        return found[0], found[1]

    n_knots = sum(np.minimum(samples.sizes[term.rows], MAX_KNOTS) for term in terms)
    break_even = _RECURSED_PER_ROOT * np.sqrt(n_knots)
    recursed = nobs <= np.clip(break_even, 2 * MIN_SERIES_NOBS, MAX_RECURSION_NOBS)
    for events in by_cost(np.flatnonzero(left & recursed), 2 * nobs):
        found[:, events] = _by_recursion(samples, only(events), v[events])
    for events in by_cost(np.flatnonzero(left & ~recursed), contour_integral.COST * n_knots):
        found[:, events] = _by_contour(samples, only(events), v[events])
    return found[0], found[1]


def _knots(term: Term, gaps: Floats, v: Floats) -> Floats:
    """[event, gap]. Lowered to cover rounding, which counts when one sample dwarfs the other."""
    least = np.maximum(v * (1 - FEW_OPERATIONS) - term.offset, 0)
    return least[:, None] + term.slope[:, None] * gaps


def _by_recursion(
    samples: ScaledSamples, terms: Sequence[Term], v: Floats
) -> tuple[Floats, Floats]:
    """The chance and its slope, for events in ascending order of their number of observations."""
    columns = [np.zeros((len(v), 1))]
    for term in terms:
        knots = _knots(term, samples.ascending(term.rows), v)
        real = np.arange(knots.shape[1]) < samples.nobs[term.rows, None]
        columns.append(np.where(real, knots, _ABOVE_EVERY_KNOT))

    nobs = np.asarray(sum(samples.nobs[term.rows] for term in terms))
    knots = np.hstack(columns)
    if len(terms) > 1:
        knots = np.sort(knots, axis=1)[:, : nobs.max() + 1]
    return spline_recursion.cdf(knots, v, nobs)


def knots_and_counts(
    samples: ScaledSamples, terms: Sequence[Term], v: Floats
) -> tuple[Floats, Floats]:
    """Each event's distinct knots, with the knot of 0, and their counts. Both are [event, knot]."""
    knots: list[Floats] = [np.zeros((len(v), 1))]
    counts: list[Floats] = [np.ones((len(v), 1))]
    for term in terms:
        gaps, weights = samples.distinct(term.rows)
        knots.append(_knots(term, gaps, v))
        counts.append(weights)
    return np.hstack(knots), np.hstack(counts)


def _by_contour(samples: ScaledSamples, terms: Sequence[Term], v: Floats) -> tuple[Floats, Floats]:
    """The chance, erring high, and its slope."""
    knots, counts = knots_and_counts(samples, terms, v)

    # At huge counts the contour's rounding acts as a change in the threshold.
    raised = v * (1 + MANY_OPERATIONS)
    probability, slope = contour_integral.cdf(knots, counts, raised)
    return probability * (1 + TOLERANCE), slope


def _series_weights(
    samples: ScaledSamples, term: Term, v: Floats, max_order: int
) -> moment_series.SampleWeights:
    """A summary of the sample's weights (offset - slope d) / v in each event."""
    rows, offset, slope = term
    moments = samples.moments(rows)
    terms = moments.terms[:max_order, rows]
    order = np.minimum(moments.order[rows], max_order)

    middle = (offset - slope * moments.middle[rows]) / v
    radius = slope * moments.half_range[rows] / v
    mean = (offset - slope * samples.mean[rows]) / v
    variance = samples.variance[rows] * (slope / v) ** 2
    nobs = samples.nobs[rows].astype(float)
    return moment_series.SampleWeights(nobs, middle, radius, mean, variance, terms, order)


def _by_series(
    samples: ScaledSamples, terms: Sequence[Term], v: Floats, tolerance: float
) -> Floats:
    """Two rows: the chance, erring high or NaN if the series cannot vouch for it; and its slope."""
    rough = tolerance >= _ROUGH_TOLERANCE
    max_order = moment_series.ROUGH_ORDER if rough else moment_series.ORDER
    with np.errstate(all="ignore"):
        parts = [_series_weights(samples, term, v, max_order) for term in terms]
    return moment_series.vouched_chance(parts, tolerance)
