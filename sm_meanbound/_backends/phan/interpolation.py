"""Interpolate the exact bound of one sample size, for when many samples share that size."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..._typing import Floats

#: A cell is kept if the fit through half its nodes predicts the rest, and the probes, this closely.
TOLERANCE = 5e-7
#: Interpolated values are lowered by this share.
MARGIN = 5e-6

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
# A cell this narrow that still fails is steep or noisy, and its values are computed directly.
_LEAST_WIDTH = 1 / 16


#: For each cell that has been tried, the coefficients of its fit, or None if that failed.
Fits = dict[tuple[float, float], Floats | None]


def interpolate(
    f: Callable[[Floats], Floats], start: float, stop: float, x: Floats, fits: Fits | None = None
) -> Floats:
    """Values just under a positive ``f(x)``, for `x` in [start, stop]; `f` kinks at the integers.

    Cells are halved, at an integer while they hold one, until a Chebyshev fit passes. Only cells
    that hold some `x` are built, and a cell does not depend on `x`, so neither does a result depend
    on the others asked for with it. `fits` keeps the cells for later calls about the same `f`.
    """
    result, fits = np.empty(len(x)), {} if fits is None else fits
    cells = [(start, stop, np.arange(len(x)))]
    while cells:
        fits.update(_fit(f, [(a, b) for a, b, _ in cells if (a, b) not in fits]))
        failed = []
        for a, b, rows in cells:
            if (fit := fits[a, b]) is not None:
                result[rows] = chebyshev.chebval(2 * (x[rows] - a) / (b - a) - 1, fit)
            elif b - a <= _LEAST_WIDTH:
                result[rows] = f(x[rows])
            else:
                middle = _middle(a, b)
                left = x[rows] <= middle
                failed += [(a, middle, rows[left]), (middle, b, rows[~left])]
        cells = [cell for cell in failed if len(cell[2])]
    return result * (1 - MARGIN)


def _fit(f: Callable[[Floats], Floats], cells: list[tuple[float, float]]) -> Fits:
    if not cells:
        return {}
    points = np.array([np.append(_NODES, _probes(a, b)) for a, b in cells])
    where = [a + (b - a) * (t + 1) / 2 for (a, b), t in zip(cells, points, strict=True)]
    found, fits = f(np.concatenate(where)).reshape(points.shape), {}
    for cell, t, values in zip(cells, points, found, strict=True):
        at_nodes = values[: len(_NODES)]
        coarse = chebyshev.chebfit(_NODES[::2], at_nodes[::2], _DEGREE // 2)
        passed = np.abs(chebyshev.chebval(t, coarse) - values).max() <= TOLERANCE * values.min()
        fits[cell] = chebyshev.chebfit(_NODES, at_nodes, _DEGREE) if passed else None
    return fits


def _probes(a: float, b: float) -> Floats:
    """Two kinks and the points half-way to the next, on [-1, 1]: a ripple the nodes might miss."""
    kinks = np.floor(a + (b - a) * np.array([0.2, 0.8]))
    return np.clip(2 * (np.append(kinks, kinks + 0.5) - a) / (b - a) - 1, -1, 1)


def _middle(a: float, b: float) -> float:
    nearest = math.floor((a + b) / 2 + 0.5)
    return nearest if a < nearest < b else (a + b) / 2
