"""W(v), the mixture over stakes of the product of 1 + stake u (d / v - 1), bounded from below."""

from functools import partial

import numpy as np

from ..._typing import Floats, Ints
from ..batches import chunks
from ..boxed_samples import BoxedSamples
from ..search import least_gap

# The stakes and their weights are part of the method's definition.
_J = np.arange(64)
STAKES = 2.0 ** (-_J / 2)
LOG_WEIGHTS = -np.log((_J + 3) * (_J + 4)) - np.log(1 / 3 - 1 / 67)

#: Stands for the logarithm of 0.
RUIN = -1e100

# These trade time against width.
#: A product that cannot reach e to this power is not worth computing closely.
_HOPELESS = -25
#: For one sample, the error allowed in a product's logarithm, and in a bound as a share of it.
_SLACK, _PRECISION = 1e-11, 1e-12
#: For so few small samples it is quicker to compute every product.
_FEW = 2
#: A bound lies about so many times as far from the mean as Gaffke's.
WIDER = 1.6


def log_products(
    boxed: BoxedSamples, rows: Ints, v: Floats, stakes: Floats, slack: float
) -> Floats:
    """For each row of `stakes`, floors under the sums of ln(1 + stake u (d - v)).

    ln(1 + y) >= y - y^2 / (2 (1 - b)) for y >= -b. That serves where it is within `slack`, and
    where the product is too small to count.
    """
    v = v[:, None]
    if boxed.exact and len(rows) <= _FEW and slack == _SLACK:
        return np.fmax(boxed.log_products(rows, v, stakes), RUIN)
    with np.errstate(all="ignore"):
        linear, squares = boxed.sums(rows, v, stakes)
        fall, rise = stakes * v, stakes * np.maximum(boxed.top[rows, None] - v, 0)
        floors = np.where(fall < 1, linear - squares / (2 - 2 * fall), RUIN)
        hopeless = linear - squares / (2 + 2 * rise) < _HOPELESS
        rough = ~(hopeless | ((squares * (fall + rise) < slack) & (fall < 0.5)))
    if len(needed := np.flatnonzero(rough.any(axis=0))):
        span = slice(needed[0], needed[-1] + 1)
        close = boxed.log_products(rows, v, stakes[:, span])
        floors[:, span] = np.where(rough[:, span], close, floors[:, span])
    return np.fmax(floors, RUIN)


def above_zero(boxed: BoxedSamples, rows: Ints, v: Floats) -> Floats:
    """`v`, raised so that a stake over it is finite. Wealth falls with v."""
    top = boxed.top[rows]
    return np.maximum(v, np.maximum(np.where(top > 0, top, 1) * 1e-100, 1e-306))


def tail(boxed: BoxedSamples, rows: Ints, v: Floats) -> Floats:
    """min(1, 1 / W), erring high."""
    result, v = np.empty(len(v)), above_zero(boxed, rows, v)
    for part in chunks(len(v), len(STAKES)):
        logs = log_products(boxed, rows[part], v[part], STAKES / v[part, None], _SLACK)
        logs += LOG_WEIGHTS
        most = logs.max(axis=1)
        result[part] = most + np.log(np.exp(logs - most[:, None]).sum(axis=1))
    return np.exp(-np.maximum(result * (1 - 1e-14) - 1e-14, 0))


def bound(boxed: BoxedSamples, alpha: float) -> Floats:
    own = partial(tail, boxed)
    return least_gap(own, alpha, boxed.top, boxed.centre, WIDER * boxed.spread, _PRECISION)
