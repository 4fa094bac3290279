"""Populations made from another: tilted to a new mean, or condensed to a few values."""

import math
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from .._checks import is_number
from . import rates
from .population import Population, of_masses

#: A condensed population has at most so many values, and keeps twice as many moments less one.
_NODES = 12
#: One with no more values than this is left as it is.
_FEW = 32
#: An effect within this share of the farthest is refused, as no finite theta gives it.
_TOO_NEAR = 1e-12
#: Of the search for a tilt, which is over asinh(theta).
_TILT_TOLERANCE = 1e-14
#: A new basis vector that is shorter than this is rounding: the population has no more values.
_NEGLIGIBLE_LENGTH = 1e-12


def read_effect(control: Population, effect: Any, lift: Any) -> float:
    """The difference of the means that one of the two arguments asks for."""
    name, given = ("effect", effect) if lift is None else ("lift", lift)
    if not (is_number(given) and math.isfinite(given)):
        raise ValueError(f"{name} must be a finite number; got {given!r}.")
    if lift is not None and control.mean <= 0:
        raise ValueError(
            f"lift is a share of the mean, which must be positive, but is {control.mean:g}. Pass "
            "effect, the difference of the means."
        )
    return float(effect) if lift is None else float(lift) * control.mean


def reach(control: Population, sign: float) -> float:
    """The effect in this direction that a tilt approaches."""
    if control.is_rate:
        return (1 if sign > 0 else 0) - control.mean
    if math.isinf(control.ends[1 if sign > 0 else 0]):
        raise ValueError(
            f"dist has no {'upper' if sign > 0 else 'lower'} end, so it cannot be tilted that way. "
            "Pass an array of capped values, or the second arm itself as dist2."
        )
    return float(control.outline()[0][-1 if sign > 0 else 0] - control.mean)


def tilted(control: Population, effect: float) -> Population:
    """`control`, with its chances times exp(theta x) so that its mean grows by `effect`."""
    if effect == 0:
        return control
    if control.is_rate:
        return rates.moved(control, effect)
    farthest = reach(control, effect)
    points, chances = control.outline()
    mean = control.mean
    if abs(effect) >= abs(farthest) * (1 - _TOO_NEAR) or effect * farthest < 0:
        low = points[0]
        high = points[-1]
        lifts = (
            f", or a lift from {low / mean - 1:.4g} to {high / mean - 1:.4g}" if mean > 0 else ""
        )
        raise ValueError(
            f"No tilt of dist has a mean of {mean + effect:g}: it only reweights the values that "
            f"dist has, so the mean stays strictly between {low:g} and {high:g}. That is an effect "
            f"from {low - mean:.4g} to {high - mean:.4g}{lifts}."
        )

    # Measured from the new mean, the tilted values must average 0.
    x = (points - mean - effect) / np.ptp(points)
    logs = np.log(chances)

    def weights(scaled: float) -> Any:
        return special.softmax(logs + math.sinh(scaled) * x)

    root = optimize.brentq(lambda scaled: weights(scaled) @ x, -100, 100, xtol=_TILT_TOLERANCE)
    found = weights(root)
    treated = of_masses(points[found > 0], found[found > 0], control.support)
    return treated._replace(mean=mean + effect)


def condensed(population: Population, n_nodes: int = _NODES) -> Population:
    """Gauss's quadrature rule for the population, by Lanczos's method."""
    few = population.points is not None and len(population.points) <= _FEW
    if few or not all(map(math.isfinite, population.ends)):
        return population
    points, chances = population.outline()
    unit = np.ptp(points) or 1.0
    x = (points - points @ chances) / unit

    # The rows of `basis` are the orthonormal polynomials at x, times the roots of the chances.
    basis = np.sqrt(chances)[None]
    while len(basis) < n_nodes:
        new = x * basis[-1]
        for _ in range(2):  # once leaves too much of the earlier vectors
            new -= basis.T @ (basis @ new)
        if (length := np.linalg.norm(new)) < _NEGLIGIBLE_LENGTH:
            break
        basis = np.vstack([basis, new / length])

    # The nodes are the eigenvalues of multiplication by x, in that basis.
    nodes, vectors = linalg.eigh(basis * x @ basis.T)
    nodes = np.clip(population.mean + unit * nodes, points[0], points[-1])
    found = of_masses(nodes, vectors[0] ** 2 / (vectors[0] ** 2).sum(), population.support)
    return found._replace(mean=population.mean)
