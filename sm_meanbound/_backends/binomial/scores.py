"""The score statistic Z = excess / sqrt(variance), between a floor and a ceiling.

The variance depends on a maximum-likelihood rate, which has a closed form that can lose digits. So
that is only a guess, and the slope of the likelihood confirms a bracket around it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._margins import EPSILON, LONG_CALCULATION, TINY
from ..._typing import Floats

#: A bracket is at least this share of the rate to each side, which float64 can resolve.
_LEAST_REACH = 4 * EPSILON
#: A bracket that fails grows by this factor. After so many times it holds every rate.
_GROWTH = 16
_MAX_GROWTHS = 260


class Likelihood(NamedTuple):
    """Some tables' log-likelihoods in the nuisance rate, at one value of the parameter."""

    #: The range of the rate.
    low: float
    high: float
    #: For each table, roughly the rate at which it is greatest.
    guess: Floats
    #: Its slope at a rate for each table, which falls with the rate.
    slope: Callable[[Floats], Floats]
    #: The variance at a rate, which is concave; and the most that it changes for a unit of rate.
    variance: Callable[[Floats], Floats]
    steepest: float


def quotient(top: Floats | float, bottom: Floats) -> Floats:
    """top / bottom for a bottom of 0 or more, with 0 / 0 as 0."""
    with np.errstate(over="ignore"):
        return top / np.maximum(bottom, TINY)


def rough_variance(likelihood: Likelihood) -> Floats:
    """The variance at the guess. It only steers searches."""
    return np.maximum(likelihood.variance(likelihood.guess), 0)


def score_range(excess: Floats, likelihood: Likelihood) -> tuple[Floats, Floats]:
    """A floor and a ceiling for each table's Z: equation (1) of `docs/proofs/binomial.md`.

    They hold but for rounding in the last digits, which the tolerance for ties covers.
    """
    guess = likelihood.guess
    reach = LONG_CALCULATION * rough_variance(likelihood) / likelihood.steepest
    reach = reach + _LEAST_REACH * guess + TINY

    for _ in range(_MAX_GROWTHS):
        below = np.maximum(guess - reach, likelihood.low)
        above = np.minimum(guess + reach, likelihood.high)
        with np.errstate(invalid="ignore", over="ignore"):
            rising = (below == likelihood.low) | (likelihood.slope(below) >= 0)
            falling = (above == likelihood.high) | (likelihood.slope(above) <= 0)
        confirmed = rising & falling
        if confirmed.all():
            break
        reach = np.where(confirmed, reach, _GROWTH * np.maximum(reach, EPSILON * EPSILON))

    # Inside the bracket the variance is within this of its value at the guess.
    change = likelihood.steepest * np.maximum(above - guess, guess - below)
    variance = rough_variance(likelihood)
    nearer = quotient(excess, np.sqrt(variance + change))
    farther = quotient(excess, np.sqrt(np.maximum(variance - change, 0)))
    return np.minimum(nearer, farther), np.maximum(nearer, farther)
