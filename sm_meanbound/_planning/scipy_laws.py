"""One face for SciPy's distributions: the classic ones, frozen or not, and the newer ones."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

from .._typing import Floats

#: A distribution with no more values than this can be drawn as counts.
MAX_POINTS = 1024

Draw = Callable[[tuple[int, int], np.random.Generator], Floats]
Masses = tuple[Floats, Floats]


class Law(NamedTuple):
    draw: Draw
    low: float
    high: float
    mean: float
    sd: float
    #: If it has few values: those, ascending, and their chances.
    masses: Masses | None
    quantile: Callable[[Floats], Floats]


def adapt(dist: Any, name: str) -> Law:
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


def _classic(dist: Any, low: float, high: float) -> Law:
    moments, family = (float(dist.mean()), float(dist.std())), getattr(dist, "dist", None)
    if not isinstance(family, stats.rv_discrete):
        return Law(
            lambda shape, rng: dist.rvs(size=shape, random_state=rng),
            low,
            high,
            *moments,
            None,
            dist.ppf,
        )
    # SciPy casts a discrete draw to an integer after adding loc, so that is added here.
    shapes, keywords = dist.args[: family.numargs], dict(dist.kwds)
    loc = keywords.pop("loc", sum(dist.args[family.numargs :]))
    plain = family(*shapes, **keywords)
    listed = (family.xk, family.pk) if hasattr(family, "xk") else _on_integers(plain)
    masses = _few(listed)

    def draw(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        return plain.rvs(size=shape, random_state=rng) + float(loc)

    return Law(draw, low, high, *moments, masses and (masses[0] + loc, masses[1]), dist.ppf)


def _newer(dist: Any, low: float, high: float) -> Law:
    mean, sd = float(dist.mean()), float(dist.standard_deviation())
    discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(dist).__mro__)
    masses = _few(_on_integers(dist)) if discrete else None
    if not discrete and math.isfinite(mean) and 0 < sd < math.inf:
        mean = _refined(dist, mean, sd, low, high)
    return Law(
        lambda shape, rng: dist.sample(shape, rng=rng), low, high, mean, sd, masses, dist.icdf
    )


def _refined(dist: Any, mean: float, sd: float, low: float, high: float) -> float:
    """`mean`, unless the distribution function disproves it.

    SciPy integrates a density as if it were smooth, and so is off by 2e-4 for |Uniform(-1, 2)|.
    """
    miss, error = 0.0, 0.0
    for sign, tail, end in [(1, dist.ccdf, high), (-1, dist.cdf, low)]:
        reach = abs(end - mean) / sd
        area, doubt, *_ = integrate.quad(
            lambda z, sign=sign, tail=tail: tail(mean + sign * sd * z),
            0,
            reach if reach < 100 else math.inf,
            epsabs=1e-7,
            full_output=True,
        )
        miss, error = miss + sign * area, error + doubt
    return mean + sd * miss if abs(miss) > 10 * error + 1e-6 else mean


def _on_integers(dist: Any) -> Masses:
    low, high = map(float, dist.support())
    points = np.arange(low, high + 0.5) if high - low < MAX_POINTS else np.empty(0)
    return points, dist.pmf(points)


def _few(masses: Masses) -> Masses | None:
    points, chances = masses
    if len(points) > MAX_POINTS or not abs(chances.sum() - 1) < 1e-12:
        return None
    return points[chances > 0].astype(float), chances[chances > 0] / chances.sum()
