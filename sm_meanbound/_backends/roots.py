"""Invert many distribution functions at once, erring low."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Floats, Ints

#: Roots are rounded down to this many bits, so that the last digits of a result do not depend on
#: which other rows were solved beside it.
ROOT_BITS = 36

_MAX_STEPS = 200
_TINY = 1e-300

#: ``cdf(rows, v)`` gives P(V <= v) and its derivative with respect to ln v.
Cdf = Callable[[Ints, Floats], tuple[Floats, Floats]]


def settled(miss: Any, jump: Any, log_alpha: float) -> Any:
    """Convergence is quadratic: the step from a miss of 1e-6 lands within about 1e-12."""
    return (abs(miss) < 1e-6 * min(1.0, -log_alpha)) & (abs(jump) < 1e-5)


def invert(cdf: Cdf, alpha: float, low: Floats, high: Floats, start: Floats) -> Floats:
    """The `alpha` quantile of each row, known to lie in ``0 < low <= quantile <= high``.

    Newton's method on ln P against ln v, which is exact for a power-law tail and keeps relative
    precision in tiny quantiles. A step that would leave the bracket is replaced by bisection.
    """
    log_alpha = math.log(alpha)
    roots = np.empty(len(low))
    rows = np.arange(len(low))
    v = np.minimum(np.maximum(start, low), high)
    for step in range(_MAX_STEPS):
        probability, slope = cdf(rows, v)
        probability = np.maximum(probability, _TINY)
        miss = log_alpha - np.log(probability)
        below = miss > 0
        low, high = np.where(below, v, low), np.where(below, high, v)
        jump = miss * probability / np.maximum(slope, _TINY)
        newton = v * np.exp(np.minimum(jump, 50.0))
        converged = settled(miss, jump, log_alpha)
        trusted = converged | ((newton > low) & (newton < high) & (step < 20))
        v = newton if trusted.all() else np.where(trusted, newton, np.sqrt(low) * np.sqrt(high))
        done = converged | (high - low <= 1e-13 * high)
        if done.any():
            roots[rows[done]] = np.where(converged, v, low)[done]
            if done.all():
                break
            rows, v, low, high = rows[~done], v[~done], low[~done], high[~done]
    else:
        roots[rows] = low
    return round_down(roots)


def round_down(roots: Floats) -> Floats:
    fraction, exponent = np.frexp(roots)
    return np.ldexp(np.floor(np.ldexp(fraction, ROOT_BITS) - 0.5), exponent - ROOT_BITS)
