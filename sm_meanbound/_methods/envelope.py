"""Anderson's envelope l_i = max(0, i / n - beta) for the uniform order statistics."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from .._backends import inverses
from .._typing import Floats, Ints
from .protocol import Gaps

#: Past this size the exact quantile takes seconds, and the DKW width is only 1 / (6 n) larger.
MAX_EXACT_NOBS = 10_000


@lru_cache(maxsize=4096)
def width(kind: str, n: int, alpha: float) -> float:
    """beta, such that all U_(i) >= l_i with probability at least 1 - alpha.

    "ks" is the one-sided Kolmogorov-Smirnov quantile. "dkw" is the Dvoretzky-Kiefer-Wolfowitz
    width, which Massart proved for alpha <= 0.5; a larger alpha gets the width for 0.5.
    """
    if kind == "ks" and n <= MAX_EXACT_NOBS:
        return inverses.smirnov_above(n, alpha)
    return min(1.0, math.sqrt(-math.log(min(alpha, 0.5)) / (2 * n)))


def level(n: int, beta: Floats) -> Floats:
    """The inverse of the "ks" `width`: the chance that some U_(i) is under the envelope."""
    if n <= MAX_EXACT_NOBS:
        return special.smirnov(n, beta)
    massart = np.exp(-2 * n * beta**2)
    return np.where(massart <= 0.5, massart, 1.0)


def computation(nobs: Ints) -> str:
    """How the "ks" `width` is found at these sizes, for a summary's header."""
    return f"DKW for n > {MAX_EXACT_NOBS:,}" if (nobs > MAX_EXACT_NOBS).any() else "exact"


def widths(kind: str, nobs: Ints, alpha: float) -> Floats:
    """`width` for each sample size."""
    sizes, back = np.unique(nobs, return_inverse=True) if len(nobs) > 50 else (nobs, slice(None))
    return np.array([width(kind, n, alpha) for n in sizes.tolist()])[back]


def induced_gap(gaps: Gaps, beta: Floats) -> Floats:
    """1 - m(x, l) for each sample: its mean gap once the largest share `beta` is set to zero."""
    kept = np.minimum(np.maximum(gaps.ranks() - gaps.spread(gaps.nobs * beta), 0), gaps.counts)
    return gaps.total(kept * gaps.values) / gaps.nobs
