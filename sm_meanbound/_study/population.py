"""A distribution to simulate from: one of SciPy's, or a finite population."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._inference.support import Support, parse_support, show
from .._read.reader import read_rows
from .._typing import Floats

Draw = Callable[[tuple[int, int], np.random.Generator], Floats]


class Population(NamedTuple):
    draw: Draw
    mean: float
    support: Support


def read_population(dist: Any, support: Any) -> Population:
    """Check that `dist` lies within `support` and has a mean."""
    if callable(getattr(dist, "support", None)):
        return _from_scipy(dist, parse_support(support))
    rows = read_rows(dist, support)
    values, parsed = rows.columns[0][rows.used[0]], rows.supports[0]
    if len(rows.columns) != 1 or len(values) == 0:
        raise ValueError("A population must be one column with at least one value.")
    mean = float(np.clip(values.mean(), parsed.low, parsed.high))
    return Population(lambda shape, rng: rng.choice(values, shape), mean, parsed)


def _from_scipy(dist: Any, support: Support) -> Population:
    try:
        low, high = map(float, dist.support())
        mean = float(dist.mean())
    except TypeError as error:
        raise TypeError("dist needs a value for each parameter, as in stats.beta(1, 5).") from error
    if low < support.low or high > support.high:
        raise ValueError(
            f"dist takes values from {show(low)} to {show(high)}, outside the support {support}."
        )
    if not np.isfinite(mean):
        raise ValueError(f"dist must have a finite mean; got {mean}.")

    def draw(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        x = (
            dist.rvs(shape, random_state=rng)
            if hasattr(dist, "rvs")
            else dist.sample(shape, rng=rng)
        )
        return read_rows(x.ravel(), support.argument, missing="raise").columns[0].reshape(shape)

    return Population(draw, mean, support)
