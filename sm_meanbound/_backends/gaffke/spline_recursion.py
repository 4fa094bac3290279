"""The law of a mean with uniform Dirichlet weights, by the B-spline recursion: O(n^2)."""

import math

import numpy as np
from scipy import special

from ..._margins import TINY
from ..._typing import Floats, Ints
from ..roots import MAX_JUMP, settled

_NEWTON_STEPS = 7
#: A quantile under this is left to `cdf` and a bracketed search.
_LEAST_QUANTILE = 1e-30


def cdf(knots: Floats, v: Floats, nobs: Ints | None = None) -> tuple[Floats, Floats]:
    """P(sum of D_j knots_j <= v) for each row, and its derivative in ln v.

    Each row of `knots` ascends from 0. The chance for a window of knots is a convex combination of
    the chances for the two windows that are one knot shorter, so nothing cancels. This is
    equation (3) of `docs/proofs/gaffke.md`, and is exact but for rounding.

    If the ascending `nobs` are given, a row ends after that many knots and its 0.
    """
    knots = np.ascontiguousarray(knots.T)
    longest = len(knots) - 1
    nobs = np.full(len(v), longest) if nobs is None else nobs
    ends = np.searchsorted(nobs, np.arange(longest + 1), side="right").tolist()
    probability, slope = np.empty((2, len(v)))

    # These are [first knot of the window, row].
    room: Floats = v - knots
    chance: Floats = (room >= 0).astype(float)
    dropped = 0
    for span in range(1, longest + 1):
        # Tied knots have no difference between their chances, so any positive width will do.
        width = knots[span:] - knots[:-span]
        width += TINY
        density = chance[:-1] - chance[1:]
        density /= width
        step = np.multiply(room[:-span], density, out=width)
        chance = np.add(step, chance[1:], out=step)

        # The rows from `first` to `last` have just this many observations, and are finished.
        first = ends[span - 1]
        last = ends[span]
        if last > first:
            done = slice(first - dropped, last - dropped)
            probability[first:last] = chance[0, done]
            slope[first:last] = density[0, done]
            if 4 * done.stop > chance.shape[1] > 32:  # worth copying to be rid of finished rows
                knots, room, chance = (a[:, done.stop :].copy() for a in (knots, room, chance))
                dropped = last
    return probability, nobs * v * slope


def quantile(knots: list[float], alpha: float) -> float:
    """The `alpha` quantile for one sample, whose knots descend from 1, and one more knot of 0.

    It is not yet rounded down, and is NaN if Newton's method does not settle.

    This is the scalar twin of `cdf` with `roots.invert`. It stays because one small sample is the
    commonest call, and for a few dozen knots NumPy's overhead is nearly all of their cost. It works
    on plain floats, and skips the windows that lie on one side of v. Tests hold both to the same
    plain version.
    """
    n = len(knots)
    log_alpha = math.log(alpha)

    # Start from the Beta law with the same mean and variance.
    mean = sum(knots) / (n + 1)
    variance_of_knots = sum([k * k for k in knots]) / (n + 1) - mean * mean
    size = mean * (1 - mean) * (n + 2) / variance_of_knots - 1
    v = float(special.betaincinv(mean * size, (1 - mean) * size, alpha))

    for _ in range(_NEWTON_STEPS):
        if not _LEAST_QUANTILE < v < 1:
            break

        below = [v - knot for knot in knots if knot < v] + [v]
        chances = [1.0] * len(below)  # for each window's first knot, as its last moves up
        for above in [knot - v for knot in reversed(knots) if knot >= v]:
            chance = 0.0
            shorter = chances[-1]
            chances = [
                chance := chance + (other - chance) * room / (room + above)
                for room, other in zip(below, chances, strict=False)
            ]
        slope = n * v * (shorter - (chances[-2] if len(below) > 1 else 0.0))
        if not (chance > 0 and slope > 0):
            break

        miss = log_alpha - math.log(chance)
        jump = miss * chance / slope
        v *= math.exp(min(jump, MAX_JUMP))
        if settled(miss, jump, log_alpha):
            return v
    return math.nan
