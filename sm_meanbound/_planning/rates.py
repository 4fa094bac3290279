"""A number as a population: the rate of 1s among 0s and 1s."""

from typing import Any

import numpy as np

from .._checks import is_number
from .._inference.data.support import Support, parse_support, show
from .._margins import MANY_OPERATIONS
from .population import Population, of_masses, read_population


def read_populations(dists: dict[str, Any], support: Any) -> list[Population]:
    """The population for each named argument. If one is a rate, the support is {0, 1} for all."""
    if support is None and any(map(is_number, dists.values())):
        support = {0, 1}
    return [
        _read_rate(dist, support, name) if is_number(dist) else read_population(dist, support, name)
        for name, dist in dists.items()
    ]


def _read_rate(given: Any, support: Any, name: str) -> Population:
    if isinstance(given, bool | np.bool_):
        raise ValueError(f"{name}={given} is one outcome. Pass the rate, such as 0.3, or an array.")
    rate = float(given)
    parsed = parse_support(support)
    if (parsed.low, parsed.high) != (0, 1):
        raise ValueError(
            f"{name}={show(rate)} is read as a rate of 1s among 0s and 1s, but the support is "
            f"{parsed}. For a rate, from 0 to 1, leave out support. For other data a mean is not "
            "enough: pass an array of values or a SciPy distribution."
        )
    if not 0 <= rate <= 1:
        percent = f" For {rate:g}%, pass {rate / 100:g}." if 1 < rate <= 100 else ""
        raise ValueError(
            f"A number as {name} is a rate, from 0 to 1; got {show(rate)}.{percent} For other "
            "data, pass an array of values or a SciPy distribution, with its support."
        )
    return _of_rate(rate, parsed)


def _of_rate(rate: float, support: Support) -> Population:
    chances = np.array([1 - rate, rate])
    possible = chances > 0
    population = of_masses(np.array([0.0, 1.0])[possible], chances[possible], support)
    return population._replace(is_rate=True)


def moved(control: Population, effect: float) -> Population:
    """The rate that is greater by `effect`. Unlike a tilt, this can leave or reach 0 and 1."""
    rate = control.mean
    if not -MANY_OPERATIONS <= rate + effect <= 1 + MANY_OPERATIONS:
        lifts = f", or a lift from -1 to {1 / rate - 1:.4g}" if rate else ""
        raise ValueError(
            f"The second arm's rate would be {rate + effect:g}, outside 0 to 1. A rate of {rate:g} "
            f"allows an effect from {0 - rate:.4g} to {1 - rate:.4g}{lifts}. Neither is a "
            "percentage: two points more is effect=0.02, and 20% more is lift=0.2."
        )
    return _of_rate(min(max(rate + effect, 0), 1), control.support)
