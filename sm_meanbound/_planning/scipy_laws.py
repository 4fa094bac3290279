"""One face for SciPy's distributions: the classic ones, frozen or not, and the newer ones."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

from .._margins import SPECIAL_FUNCTION
from .._typing import Floats

#: A distribution with no more values than this can be drawn as counts.
MAX_POINTS = 1024

# For checking a mean by integration, in standard deviations.
#: The error that is asked of each integral.
_INTEGRAL_TOLERANCE = 1e-7
#: A smaller miss is not corrected.
_LEAST_MISS = 1e-6
#: An end this far off is integrated to as if it were infinite.
_FAR = 100

Draw = Callable[[tuple[int, int], np.random.Generator], Floats]
#: Values, and their chances.
PointMasses = tuple[Floats, Floats]


class Distribution(NamedTuple):
    draw: Draw
    low: float
    high: float
    mean: float
    sd: float
    #: If it has few values: those, ascending, and their chances.
    masses: PointMasses | None
    quantile: Callable[[Floats], Floats]


def adapt(dist: Any, name: str) -> Distribution:
    """`dist` in the common form. `name` is that of the argument, for errors."""
    try:
        if isinstance(dist, stats.rv_continuous | stats.rv_discrete):
            dist = dist()  # otherwise the first argument of each method is its loc
        low, high = map(float, dist.support())
    except TypeError as error:
        raise TypeError(
            f"{name} needs one value for each parameter, as in stats.beta(1, 5)."
        ) from error
    if math.isnan(low):
        raise ValueError(f"{name} has a parameter that is outside its domain.")
    with np.errstate(all="ignore"):
        return (_classic if hasattr(dist, "rvs") else _newer)(dist, low, high)


def _classic(dist: Any, low: float, high: float) -> Distribution:
    """From a frozen distribution, which draws with `rvs`."""
    mean = float(dist.mean())
    sd = float(dist.std())
    family = getattr(dist, "dist", None)
    if not isinstance(family, stats.rv_discrete):

        def draw_continuous(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
            return dist.rvs(size=shape, random_state=rng)

        return Distribution(draw_continuous, low, high, mean, sd, None, dist.ppf)

    # SciPy casts a discrete draw to an integer after adding loc, so that is added here.
    shapes = dist.args[: family.numargs]
    keywords = dict(dist.kwds)
    loc = keywords.pop("loc", sum(dist.args[family.numargs :]))
    plain = family(*shapes, **keywords)
    listed = (family.xk, family.pk) if hasattr(family, "xk") else _on_integers(plain)
    masses = _few(listed)
    if masses is not None:
        points, chances = masses
        masses = points + loc, chances

    def draw(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        return plain.rvs(size=shape, random_state=rng) + float(loc)

    return Distribution(draw, low, high, mean, sd, masses, dist.ppf)


def _newer(dist: Any, low: float, high: float) -> Distribution:
    """From one of the newer random variables, which draw with `sample`."""
    mean = float(dist.mean())
    sd = float(dist.standard_deviation())
    discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(dist).__mro__)
    masses = _few(_on_integers(dist)) if discrete else None
    if not discrete and math.isfinite(mean) and 0 < sd < math.inf:
        mean = _refined(dist, mean, sd, low, high)
    return Distribution(
        lambda shape, rng: dist.sample(shape, rng=rng), low, high, mean, sd, masses, dist.icdf
    )


def _refined(dist: Any, mean: float, sd: float, low: float, high: float) -> float:
    """`mean`, unless the distribution function disproves it.

    SciPy integrates a density as if it were smooth, and so is off by 2e-4 for |Uniform(-1, 2)|.
    """
    miss, error = 0.0, 0.0
    for sign, tail, end in [(1, dist.ccdf, high), (-1, dist.cdf, low)]:
        reach = abs(end - mean) / sd
        area, area_error, *_ = integrate.quad(
            lambda z, sign=sign, tail=tail: tail(mean + sign * sd * z),
            0,
            reach if reach < _FAR else math.inf,
            epsabs=_INTEGRAL_TOLERANCE,
            full_output=True,
        )
        miss += sign * area
        error += area_error
    return mean + sd * miss if abs(miss) > 10 * error + _LEAST_MISS else mean


def _on_integers(dist: Any) -> PointMasses:
    low, high = map(float, dist.support())
    points = np.arange(low, high + 0.5) if high - low < MAX_POINTS else np.empty(0)
    return points, dist.pmf(points)


def _few(masses: PointMasses) -> PointMasses | None:
    """The points of positive chance, or None if they are many or are not the whole distribution."""
    points, chances = masses
    if len(points) > MAX_POINTS or not abs(chances.sum() - 1) < SPECIAL_FUNCTION:
        return None
    return points[chances > 0].astype(float), chances[chances > 0] / chances.sum()
