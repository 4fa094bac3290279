"""The Clopper-Pearson bound, to which the paper's and Gaffke's reduce on two values."""

import numpy as np
from scipy import special

from .._typing import Floats, Tail
from .base import Gaps


class ClopperPearson:
    label = "Clopper-Pearson"
    needs_both_ends = True

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        ones = gaps.total(gaps.values * gaps.counts)
        quantile = special.betaincinv(np.maximum(ones, 1), gaps.nobs - ones + 1, alpha)
        return np.where(ones > 0, quantile, 0.0)

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        ones = gaps.total(gaps.values * gaps.counts)[:, None]
        rest = gaps.nobs[:, None] - ones + 1
        return lambda v: np.where(ones > 0, special.betainc(np.maximum(ones, 1), rest, v), 1.0)

    def describe(self, gaps: Gaps, alpha: float) -> dict[str, str]:
        return {"Method": self.label, "Computation": "exact"}
