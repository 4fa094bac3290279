"""The Clopper-Pearson bound, to which the paper's and Gaffke's reduce on two values.

It is equation (7) of `docs/proofs/gaffke.md`.
"""

import numpy as np
from scipy import special

from .._backends import inverses
from .._typing import Bools, Floats, Tail
from .gaffke import Gaffke
from .protocol import Gaps, Method

# SciPy's Beta function loses digits at huge counts. Gaffke's bound is the same number.
_MAX_SCIPY_NOBS = 10**9


class ClopperPearson(Method):
    label = "Clopper-Pearson"
    needs_both_ends = True
    proof = "peer reviewed"

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        if gaps.nobs.max() > _MAX_SCIPY_NOBS:
            return Gaffke().bound(gaps, alpha)
        ones = gaps.total(gaps.values * gaps.counts)
        quantile = inverses.beta_below(np.maximum(ones, 1), gaps.nobs - ones + 1, alpha)
        return np.where(ones > 0, quantile, 0.0)

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        if gaps.nobs.max() > _MAX_SCIPY_NOBS:
            return Gaffke().tail(gaps, alpha)
        ones = gaps.total(gaps.values * gaps.counts)
        a = np.maximum(ones, 1)
        b = gaps.nobs - ones + 1
        return lambda rows, v: np.where(ones[rows] > 0, special.betainc(a[rows], b[rows], v), 1.0)

    def log_concave(self, gaps: Gaps) -> Bools:
        return np.ones(len(gaps), dtype=bool)

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        return {"Method": self.label, "Computation": "exact"}
