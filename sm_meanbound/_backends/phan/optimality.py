"""Check a solution of the paper's program from values of T alone, with no help from the solver.

Sorted samples form a simplex, whose corners have k gaps of 1 and then gaps of 0. A solution is
probed a step towards each corner. T is convex and the objective is linear, so a mixture of two
probes is feasible if the same mixture of their values of T is within the level. The best mixture
shows what the solver left behind. With a linear T and a whole step it is the optimum itself.
"""

from collections.abc import Callable

import numpy as np

from ..._typing import Floats


def probes(gaps: Floats, step: float, bounded: bool) -> Floats:
    """`gaps`, moved by `step` towards each corner. With one end the corners move out to suit."""
    n = len(gaps)
    radius = 1.0 if bounded else 2 * max(1.0, gaps[0])
    return gaps + step * (radius * np.tri(n + 1, n, -1) - gaps)


def _best_mixture(rises: Floats, costs: Floats, room: float) -> float:
    """The least cost of a mixture of points whose rise in T is at most `room`."""
    inside = rises <= room
    if not inside.any():
        return np.inf
    best = costs[inside].min()
    cheaper = ~inside & (costs < best)
    rise, cost = rises[inside, None], costs[inside, None]
    mixed = cost + (room - rise) / (rises[cheaper] - rise) * (costs[cheaper] - cost)
    return float(mixed.min(initial=best))


def errors(
    T: Callable[[Floats], Floats],
    sample: Floats,
    level: float,
    spacings: Floats,
    solution: Floats,
    step: float,
    bounded: bool,
) -> tuple[float, float]:
    """How far the solution's gap may be above the optimal one, and how far below it.

    A gain that the probes find at the solution's own T is extrapolated over the whole way to the
    corners. One that comes from unused room under the `level` counts twice.
    """
    points = np.vstack([solution, probes(solution, step, bounded)])
    values, gap = T(points), float(spacings @ solution)
    if not np.isfinite(values[0]):
        return np.inf, np.inf
    defined = np.isfinite(values)
    rises, costs = values[defined] - values[0], points[defined] @ spacings - gap
    rounding = 4e-16 * abs(level)
    sideways, allowed = (
        _best_mixture(rises, costs, room) for room in (rounding, level - values[0] + rounding)
    )
    shortfall = -sideways / step + 2 * max(sideways - allowed, 0)
    # The sample itself is feasible, and no gap is negative.
    at_sample = float(spacings @ sample) - gap
    return min(max(shortfall, -at_sample), gap), min(allowed, at_sample)
