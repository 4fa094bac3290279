"""A distribution to simulate from: one of SciPy's, or a finite population."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._inference.support import Support, parse_support, show
from .._read.reader import read_rows
from .._typing import Floats

#: A distribution with no more values than this can be drawn as counts.
MAX_POINTS = 1024

Draw = Callable[[tuple[int, int], np.random.Generator], Floats]


class Population(NamedTuple):
    draw: Draw
    mean: float
    #: The standard deviation, which may be infinite or NaN.
    sd: float
    support: Support
    #: If it has few values: those, ascending, and their chances.
    points: Floats | None = None
    chances: Floats | None = None


def read_population(dist: Any, support: Any, name: str = "dist") -> Population:
    """Check that `dist` lies within `support` and has a mean."""
    if callable(getattr(dist, "support", None)):
        return _from_scipy(dist, parse_support(support), name)
    rows = read_rows(dist, support)
    values, parsed = rows.columns[0][rows.used[0]], rows.supports[0]
    if len(rows.columns) != 1 or len(values) == 0:
        raise ValueError("A population must be one column with at least one value.")
    mean, unit = float(np.clip(values.mean(), parsed.low, parsed.high)), np.ptp(values) or 1.0
    sd = float(unit * (values / unit).std())
    points, counts = np.unique(values, return_counts=True)
    few = (points, counts / len(values)) if len(points) <= MAX_POINTS else (None, None)
    return Population(lambda shape, rng: rng.choice(values, shape), mean, sd, parsed, *few)


def _from_scipy(dist: Any, support: Support, name: str) -> Population:
    try:
        low, high = map(float, dist.support())
        mean = float(dist.mean())
    except TypeError as error:
        raise TypeError(
            f"{name} needs a value for each parameter, as in stats.beta(1, 5)."
        ) from error
    if low < support.low or high > support.high:
        raise ValueError(
            f"{name} takes values from {show(low)} to {show(high)}, outside the support {support}."
        )
    if not np.isfinite(mean):
        raise ValueError(f"{name} must have a finite mean; got {mean}.")

    def checked(x: Floats) -> Floats:
        return read_rows(x.ravel(), support.argument, missing="raise").columns[0].reshape(x.shape)

    def draw(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        classic = hasattr(dist, "rvs")
        return checked(
            dist.rvs(shape, random_state=rng) if classic else dist.sample(shape, rng=rng)
        )

    with np.errstate(all="ignore"):
        sd = float(dist.std() if hasattr(dist, "std") else dist.standard_deviation())
    points, chances = _masses(dist, low, high)
    if not abs(chances.sum() - 1) < 1e-12:
        return Population(draw, mean, sd, support)
    return Population(draw, mean, sd, support, checked(points), chances / chances.sum())


def _masses(dist: Any, low: float, high: float) -> tuple[Floats, Floats]:
    """The values of a discrete distribution and their chances, if they are few."""
    listed = getattr(dist, "dist", dist)
    points = chances = np.empty(0)
    if hasattr(listed, "xk") and len(listed.xk) <= MAX_POINTS:
        points, chances = listed.xk + (low - listed.xk[0]), listed.pk
    elif hasattr(dist, "pmf") and high - low < MAX_POINTS:
        points = np.arange(low, high + 0.5)
        chances = dist.pmf(points)
    return points[chances > 0], chances[chances > 0]
