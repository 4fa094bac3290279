"""The law of a mean with uniform Dirichlet weights, by the B-spline recursion: O(n^2)."""

import numpy as np

from ..._typing import Floats, Ints


def cdf(knots: Floats, v: Floats, nobs: Ints | None = None) -> tuple[Floats, Floats]:
    """P(sum of D_j knots_j <= v) for each row, and its derivative in ln v.

    Each row of `knots` ascends from 0. The chance for a window of knots is a convex combination of
    the chances for the two windows that are one knot shorter, so nothing cancels.

    If the ascending `nobs` are given, a row ends after that many knots and its 0.
    """
    knots = np.ascontiguousarray(knots.T)
    longest = len(knots) - 1
    nobs = np.full(len(v), longest) if nobs is None else nobs
    ends = np.searchsorted(nobs, np.arange(longest + 1), side="right").tolist()
    probability, slope = np.empty((2, len(v)))
    room: Floats = v - knots
    chance: Floats = (room >= 0).astype(float)
    dropped = 0
    for span in range(1, longest + 1):
        # Tied knots have no difference between their chances, so any positive width will do.
        width = knots[span:] - knots[:-span]
        width += 1e-300
        density = chance[:-1] - chance[1:]
        density /= width
        step = np.multiply(room[:-span], density, out=width)
        chance = np.add(step, chance[1:], out=step)
        first, last = ends[span - 1], ends[span]
        if last > first:
            done = slice(first - dropped, last - dropped)
            probability[first:last], slope[first:last] = chance[0, done], density[0, done]
            if 4 * done.stop > chance.shape[1] > 32:  # worth copying to be rid of finished rows
                knots, room, chance = (a[:, done.stop :].copy() for a in (knots, room, chance))
                dropped = last
    return probability, nobs * v * slope
