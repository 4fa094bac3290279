"""A cell of weighted units at every look, shared out among the points of a grid.

The grid only trades time against width: see equation (7) of `docs/proofs/boxes.md`.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._backends.boxes import box_starts
from ..._margins import TINY
from ..._typing import Bools, Floats, Ints

#: A step between values spans about 2**-bits of an octave in its distance from the median.
_VALUE_BITS = 4
#: The steps between weights, to an octave.
_WEIGHT_STEPS = 8
#: For each end of the support, so many of the units that could halve the wealth are not moved.
_KEPT = 200


class Shares(NamedTuple):
    """Parts of units, each of which arrives at some look at one of the points."""

    #: The value and the weight of each point.
    values: Floats
    unit_weights: Floats
    #: These have an entry for each part.
    looks: Ints
    points: Ints
    counts: Floats


def _value_lines(values: Floats, ends: list[float]) -> Floats:
    """Ascending values, from the least of `values` to the greatest."""
    ordered = np.sort(values)
    firsts = np.flatnonzero(box_starts(ordered, np.array([len(values)]), ends, _VALUE_BITS))
    low = ordered[firsts]
    high = ordered[np.append(firsts[1:], len(values)) - 1]

    # A run of values ends at the start of the next, unless that is far off.
    far = np.append(low[1:], np.inf) - high > high - low
    return np.union1d(low, high[far])


def _weight_lines(unit_weights: Floats, light: float) -> Floats:
    """Ascending weights, from the least to the greatest. Under `light` the steps are about even."""
    least = unit_weights.min()
    most = unit_weights.max()
    octaves = math.log2((most + light) / (least + light))
    lines = np.geomspace(least + light, most + light, math.ceil(octaves * _WEIGHT_STEPS) + 1)
    return np.union1d(lines[1:-1] - light, [least, most])


def _either_side(x: Floats, lines: Floats) -> list[tuple[Ints, Floats]]:
    """The lines under and over each x, with the shares of it that keep its mean."""
    under = np.searchsorted(lines, x, side="right") - 1
    over = np.minimum(under + 1, len(lines) - 1)
    step = np.maximum(lines[over] - lines[under], TINY)
    share = (x - lines[under]) / step
    return [(under, 1 - share), (over, share)]


def _first_costly(values: Floats, unit_weights: Floats, means: Floats, ends: list[float]) -> Bools:
    """Whether each unit is among the first that could halve the wealth, at a bet against `means`.

    While they are few, the greatest stakes count, and moving one could bring its factor to 0.
    """
    chosen = np.zeros(len(values), dtype=bool)
    for end in ends:
        mean_gaps = np.abs(means - end)
        losses = unit_weights * (mean_gaps - np.abs(values - end))
        chosen[np.flatnonzero(losses > mean_gaps / 2)[:_KEPT]] = True
    return chosen


def onto_grid(
    looks: Ints, values: Floats, counts: Ints, unit_weights: Floats, ends: list[float]
) -> Shares:
    """The units, in the order of their `looks`, each shared among the four points around it.

    The shares keep each unit's count, weight, and weight times value. So no concave function of
    the last two has a greater sum. `ends` are the support's finite ends.
    """
    # These are as of each unit's look.
    last = np.searchsorted(looks, looks, side="right") - 1
    weight = (counts * unit_weights).cumsum()[last]
    means = (counts * unit_weights * values).cumsum()[last] / np.maximum(weight, TINY)
    mean_weights = weight / counts.cumsum()[last]

    value_lines = _value_lines(values, ends)
    weight_lines = _weight_lines(unit_weights, max(mean_weights.min() / 2, TINY))
    point_values = value_lines.repeat(len(weight_lines))
    point_weights = np.tile(weight_lines, len(value_lines))

    # A unit that is kept has a point to itself, after those of the grid.
    kept = _first_costly(values, unit_weights, means, ends)
    parts = [(looks[kept], len(point_values) + np.arange(kept.sum()), counts[kept].astype(float))]
    point_values = np.append(point_values, values[kept])
    point_weights = np.append(point_weights, unit_weights[kept])

    moved_counts = np.where(kept, 0, counts)
    corners = product(_either_side(values, value_lines), _either_side(unit_weights, weight_lines))
    for (row, value_share), (column, weight_share) in corners:
        points = row * len(weight_lines) + column
        parts.append((looks, points, moved_counts * value_share * weight_share))
    arrivals, points, shares = map(np.concatenate, zip(*parts, strict=True))

    # Drop the points that get nothing.
    some = shares > 0
    used = np.bincount(points[some], minlength=len(point_values)) > 0
    places = used.cumsum() - 1
    return Shares(
        point_values[used], point_weights[used], arrivals[some], places[points[some]], shares[some]
    )
