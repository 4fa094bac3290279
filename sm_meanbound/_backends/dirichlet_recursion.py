"""The law of a mean with uniform Dirichlet weights, by the B-spline recursion: O(n^2)."""

import numpy as np

from .._typing import Floats


def cdf(knots: Floats, v: Floats) -> tuple[Floats, Floats]:
    """P(sum of D_j knots_j <= v) for each row, and its derivative in ln v.

    Each row of `knots` ascends from 0 to 1. The chance for a window of knots is a convex
    combination of the chances for the two windows that are one knot shorter, so nothing cancels.
    """
    knots = np.ascontiguousarray(knots.T)
    n = len(knots) - 1
    room = v - knots
    chance = (room >= 0).astype(float)
    for span in range(1, n + 1):
        # Tied knots have no difference between their chances, so any positive width will do.
        density = (chance[:-1] - chance[1:]) / (knots[span:] - knots[:-span] + 1e-300)
        chance = chance[1:] + room[:-span] * density
    return chance[0], n * v * density[0]
