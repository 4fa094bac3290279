"""Which Monte Carlo draw to report so that the guarantee survives the sampling."""

import bisect
import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import special

from ..._typing import Floats, Ints
from .. import inverses


def fewest_draws(alpha: float, risk: float | None) -> int:
    """The least number of draws that has a usable rank: (1 - alpha)^draws <= risk."""
    return 1 if risk is None else math.ceil(math.log(risk) / math.log1p(-alpha))


@lru_cache(maxsize=256)
def safe_rank(n_draws: int, alpha: float, risk: float | None) -> int:
    """The rank r, counted from the smallest gap, of the draw to report.

    It is the largest r with P(Binomial(n_draws, alpha) < r) <= risk, so the reported draw is past
    the true quantile with probability at most `risk`: equation (8) of `docs/proofs/paper-bound.md`.
    With ``risk=None`` it is the plain quantile of the paper's Algorithm 1.
    """
    if risk is None:
        return math.floor(Fraction(repr(float(alpha))) * n_draws) + 1
    return bisect.bisect_right(
        range(1, n_draws + 1), risk, key=lambda r: special.betaincc(r, n_draws - r + 1, alpha)
    )


def safe_tail(hits: Floats | Ints, n_draws: int, risk: float | None) -> Floats:
    """An upper limit, wrong with probability `risk`, on a chance that gave `hits` in `n_draws`.

    It is equation (9) of `docs/proofs/paper-bound.md`. With ``risk=None`` it is the plain share.
    """
    if risk is None:
        return hits / n_draws
    limit = inverses.beta_above(hits + 1, np.maximum(n_draws - hits, 1), risk)
    return np.where(hits < n_draws, limit, 1.0)
