"""Maurer and Pontil's (2009) empirical Bernstein bound.

With L = ln(2 / alpha) it is the mean plus sqrt(2 var L / n) + 7 L / (3 (n - 1)) of the range. One
observation has no variance, and gets the end of the support.
"""

import numpy as np

from .._typing import Floats, Ints, Tail
from .protocol import Gaps, Method


def _coefficients(gaps: Gaps) -> tuple[Floats, Floats]:
    """The factors of sqrt(L) and of L."""
    dof = np.maximum(gaps.nobs - 1, 1)
    variance = gaps.total(gaps.counts * (gaps.values - gaps.per_entry(gaps.mean)) ** 2) / dof
    return np.sqrt(2 * variance / gaps.nobs), 7 / (3 * dof)


class MaurerPontil(Method):
    label = "method='maurer-pontil'"
    needs_both_ends = True
    proof = "peer reviewed"

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        # At n = 1 the second term alone exceeds the range, as it does at n = 2.
        of_root, of_log = _coefficients(gaps)
        log = np.log(2 / alpha)
        return np.maximum(gaps.mean - of_root * np.sqrt(log) - of_log * log, 0)

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        coefficients = np.array(_coefficients(gaps))

        def tail(rows: Ints, v: Floats) -> Floats:
            of_root, of_log = coefficients[:, rows]
            excess = np.maximum(gaps.mean[rows] - v, 0)
            root = (np.sqrt(of_root**2 + 4 * of_log * excess) - of_root) / (2 * of_log)
            return np.minimum(2 * np.exp(-(root**2)), 1)

        return tail

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        return {"Method": "maurer-pontil", "Computation": "exact"}
