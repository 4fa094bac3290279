"""The factor C by which a bound on the inversion integral's modulus improves on Chernoff's.

Equations are those of `docs/proofs/many-cells.md`. Here t is in units of the stake s.
"""

import numpy as np
from scipy import special

from ..._margins import HUGE_TERM, LONG_CALCULATION, SPECIAL_FUNCTION, TINY
from ..._typing import Bools, Floats

#: Where the integrand of C is evaluated, in units of its width. Any ascending list from 0 is valid.
_HEIGHTS = np.array([0, 0.45, 0.9, 1.4, 2, 2.8, 4, 6, 10, 20, 60])


def log_factor(A: Floats, y: Floats, allowed: Bools, reach: Floats) -> Floats:
    """At least ln min(C, 1), for C of equation (4), at every split in the `allowed` intervals.

    `A`, `y` and `allowed` are [problem, cell, interval], and the first two come from
    `BoxedSamples.moduli`. `reach` is s M for each problem, between 0 and 1.
    """
    A = np.where(allowed, A, HUGE_TERM)
    y = np.where(allowed, y, 1)
    room = 1 - reach

    curvature = A.min(axis=2).sum(axis=1) + 1 + (reach / room) ** 2
    width = 1 / np.sqrt(curvature)
    t = width[:, None] * _HEIGHTS

    log_numerator = _log_numerator(A, y, t)
    log_pole_at_zero = np.log1p(t**2)
    log_pole_at_m = np.log(room[:, None] ** 2 + (t * reach[:, None]) ** 2)
    log_integrand = log_numerator - (log_pole_at_zero + log_pole_at_m) / 2
    near = _area_under_chords(t, log_integrand)

    # Equation (8): past the last height, the numerator is held at its value there.
    far = np.exp(log_numerator[:, -1]) * np.arcsinh(room / (t[:, -1] * reach)) / room

    log_c = np.log((near + far) / np.pi) + LONG_CALCULATION
    return np.minimum(log_c, 0)  # 1 is valid too: it gives Chernoff's bound


def _log_numerator(A: Floats, y: Floats, t: Floats) -> Floats:
    """At least ln of the product in C, by equation (6). It and `t` are [problem, height].

    At each height, each cell takes the interval that makes the product greatest.
    """
    powers = A / y
    result = np.zeros(t.shape)
    for j in range(1, t.shape[1]):
        decays = powers * np.log1p(t[:, j, None, None] ** 2 * y)
        result[:, j] = -decays.min(axis=2).sum(axis=1) / 2
    return result


def _area_under_chords(t: Floats, logs: Floats) -> Floats:
    """At least the integral, up to the last `t`, of a falling function that is log-convex in t^2.

    This is equation (7). `logs` are the function's logarithms at `t`; both are [problem, height].
    """
    values = np.exp(logs)
    slopes = -np.diff(logs) / np.diff(t**2)
    b = np.maximum(np.sqrt(np.maximum(slopes, 0)), TINY)

    from_start = values[:, :-1] * special.erfcx(b * t[:, :-1])
    from_end = values[:, 1:] * special.erfcx(b * t[:, 1:])
    chords = (from_start - from_end * (1 - SPECIAL_FUNCTION)) * (np.sqrt(np.pi) / 2) / b

    # Where a chord is nearly flat, that difference cancels, and a rectangle is the closer bound.
    rectangles = values[:, :-1] * np.diff(t)
    return np.fmin(chords, rectangles).sum(axis=1)
