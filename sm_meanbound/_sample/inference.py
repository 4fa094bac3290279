"""Put a method's answers about gaps into the data's units."""

import math
from collections.abc import Sequence

import numpy as np

from .._methods import Choice, envelope
from .._methods.base import Method
from .._typing import Floats
from .samples import LOWER, UPPER, Samples
from .support import Support

#: The sides that each alternative bounds. They share alpha equally.
SIDES = {"two-sided": (LOWER, UPPER), "larger": (LOWER,), "smaller": (UPPER,)}

# A gap is lowered by this share, to cover rounding in the sums and special functions behind it.
_ROUNDING = 1e-14


def method_for(choice: Choice, support: Support) -> Method:
    method = choice.method(support.two_valued)
    if method.needs_both_ends and not support.bounded:
        raise ValueError(
            f"{method.label} needs a support with two finite ends; got {support}. With one end use "
            "the default method and T, method='gaffke' or method='anderson'."
        )
    return method


def step_in(end: float, distance: Floats, side: int) -> Floats:
    """The point `distance` inside the `end` on `side`, rounded towards that end."""
    point = end - side * (distance * (1 - _ROUNDING))
    return np.where(side * (end - point) > distance, np.nextafter(point, end), point)


def limits(
    samples: Samples, choice: Choice, alpha: float, sides: Sequence[int]
) -> tuple[Floats, Floats]:
    """Each sample's lower and upper limit, with `alpha` shared among `sides`.

    A side that is not asked for, or that faces an infinite end, is the end of the support.
    """
    method = method_for(choice, samples.support)
    parts = [_block_limits(block, method, alpha, sides) for block in samples.blocks()]
    lower, upper = np.concatenate(parts, axis=1)
    return lower, upper


def _block_limits(
    samples: Samples, method: Method, alpha: float, sides: Sequence[int]
) -> tuple[Floats, Floats]:
    support = samples.support
    found = {side: np.full(len(samples.filled), samples.end(side)) for side in (LOWER, UPPER)}
    finite = [side for side in sides if math.isfinite(samples.end(side))]
    if finite and len(samples.filled):
        bounds = method.bound(samples.gaps(finite), alpha / len(sides)).reshape(len(finite), -1)
        for side, gap in zip(finite, bounds, strict=True):
            point = step_in(samples.end(side), support.scale * gap[::side], side)
            found[side] = np.minimum(np.maximum(point, support.low), support.high)
    return samples.pad(found[LOWER]), samples.pad(found[UPPER])


def describe(samples: Samples, choice: Choice, alpha: float) -> dict[str, str]:
    """How bounds at the one-sided level `alpha` are computed, for a summary's header."""
    side = UPPER if math.isfinite(samples.support.high) else LOWER
    header = method_for(choice, samples.support).describe(samples.gaps([side]), alpha)
    return {**header, "Support": str(samples.support)}


def cdf_band(samples: Samples, row: int, alpha: float) -> tuple[Floats, Floats, float]:
    """One sample's distinct values, its CDF at them, and Anderson's half-width at `alpha`."""
    values, counts = samples.entries(row)
    n = int(samples.nobs[row])
    return values, counts.cumsum() / n, envelope.width("ks", n, alpha / 2)
