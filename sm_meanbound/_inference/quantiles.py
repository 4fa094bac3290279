"""Exact limits for a quantile, from order statistics: `docs/proofs/quantiles.md`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from .._margins import SEVERAL_OPERATIONS
from .._typing import Floats, Ints
from .data.samples import Samples
from .data.support import LOWER, UPPER

#: Past this size SciPy's Beta function loses digits, as if q were off in its last bits.
_MAX_ACCURATE_NOBS = 10**9


def binomial_guess(n: Any, p: Any, z: Floats) -> Floats:
    """The Cornish-Fisher expansion of a binomial quantile, at the normal score `z`."""
    z = np.clip(z, -40, 40)
    sd = np.sqrt(n * p * (1 - p))
    skew = (1 - 2 * p) * (z * z - 1) / 6
    return n * p + z * sd + skew


def binomial_rank(n: Any, p: Any, chance: Any, above: bool = False) -> Ints:
    """The least k with P(B <= k) > `chance`, for B ~ Binomial(n, p); or, if `above`, the least with
    P(B > k) <= `chance`. It is found from the forward function alone."""
    n, p, chance = np.broadcast_arrays(n, p, chance)

    def reached(rows: Any, k: Ints) -> Any:
        shapes = np.maximum(k, 0) + 1.0, np.maximum(n[rows] - k, 1), p[rows]
        if above:
            inside = special.betainc(*shapes) <= chance[rows]
        else:
            inside = special.betaincc(*shapes) > chance[rows]
        return (k >= n[rows]) | ((k >= 0) & inside)

    guess = binomial_guess(n, p, special.ndtri(chance) * (-1 if above else 1)).astype(np.int64)
    low = np.clip(guess - 1, -1, n)
    high = np.clip(guess + 1, -1, n)

    # Where the guess does not bracket the rank, search the whole range.
    low = np.where(reached(..., low), -1, low)
    high = np.where(reached(..., high), high, n)
    while len(rows := np.flatnonzero(high - low > 1)):
        middle = (low[rows] + high[rows]) // 2
        found = reached(rows, middle)
        low[rows[~found]] = middle[~found]
        high[rows[found]] = middle[found]
    return high


def limits(samples: Samples, q: float, alpha: float, sides: Sequence[int]) -> tuple[Floats, Floats]:
    """Each sample's limits for its `q` quantile, with `alpha` shared among `sides`.

    The r-th smallest value is above the quantile only if fewer than r are at or below it, and below
    it only if r or more are below it. Both counts are bounded by a Binomial(n, q).
    """
    nobs = samples.nobs[samples.filled]
    each = alpha / len(sides)
    sizes, back = np.unique(nobs, return_inverse=True)
    ends = samples.counts.cumsum()
    found = []
    for side in (LOWER, UPPER):
        limit = np.full(len(nobs), samples.support.end(side))
        if side in sides:
            outward = min(q * (1 + side * SEVERAL_OPERATIONS), 1)
            shares = np.where(sizes > _MAX_ACCURATE_NOBS, outward, q)
            ranks = binomial_rank(sizes, shares, each, side == UPPER)[back] + (side == UPPER)
            known = (ranks >= 1) & (ranks <= nobs)
            entries = np.searchsorted(ends, (nobs.cumsum() - nobs + ranks)[known])
            limit[known] = samples.values[entries]
        found.append(samples.pad(limit))
    return found[0], found[1]
