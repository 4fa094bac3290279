"""Hoeffding's (1963) bound: the mean plus sqrt(ln(1 / alpha) / 2n) of the range."""

import numpy as np

from .._typing import Floats, Tail
from .protocol import Gaps, Method


class Hoeffding(Method):
    label = "method='hoeffding'"
    needs_both_ends = True
    proof = "peer reviewed"

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        return np.maximum(gaps.mean - np.sqrt(-np.log(alpha) / (2 * gaps.nobs)), 0)

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        return lambda rows, v: np.exp(
            -2 * gaps.nobs[rows] * np.maximum(gaps.mean[rows] - v, 0) ** 2
        )

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        return {"Method": "hoeffding", "Computation": "exact"}
