"""Two samples in one Gaffke tail: the test, and the ceilings that prove its answers.

For a split v1 + v2 of the total gap, K is the tail of both samples pooled, and P1 and P2 are their
own. The p-value is the greatest min(1, K / 0.85, P1 / 0.075, P2 / 0.075). The manual's
mathematics derives it, and the ceiling on a cell of splits. The guarantee depends on all of this.
"""

import numpy as np

from ..._typing import Floats, Ints
from ..gaffke.dirichlet_means import DirichletMeans, Term
from .splits import Splits, Totals

#: The shares of alpha for the pooled tail and for each sample's own. They add up to 1.
POOLED_SHARE, GUARD_SHARE = 0.85, 0.075

#: Each tail may err high by this share.
_TAIL_TOLERANCE = 1e-5
#: Newton's method seeks an exception this many times rarer than allowed, in so many steps, and for
#: a log ratio up to this. Its result is then checked, so these trade only the ceiling's tightness.
_AIM_UNDER, _NEWTON_STEPS, _MAX_LOG_RATIO = 2.5, 4, 30


class PooledTail:
    """For pairs of the samples in `means`."""

    def __init__(self, means: DirichletMeans) -> None:
        self._means = means
        self._guards: dict[float, Floats] = {}

    def _guard(self, rows: Ints, alpha: float) -> Floats:
        """The mean gap under which a sample's own tail rejects. Each is solved once."""
        known = self._guards.setdefault(alpha, np.full(len(self._means.nobs), np.nan))
        new = np.unique(rows[np.isnan(known[rows])])
        known[new] = self._means.quantile(new, GUARD_SHARE * alpha)
        return known[rows]

    def both_guards(self, problems: Splits | Totals, alpha: float) -> Floats:
        return self._guard(np.concatenate([problems.first, problems.second]), alpha).reshape(2, -1)

    def tail(self, splits: Splits, v1: Floats, v2: Floats, M: Floats | None = None) -> Floats:
        """K(v1, v2), with M = max(v1 / n1, v2 / n2) unless a greater one is given."""
        nobs, top = self._means.nobs, self._means.top
        terms = [
            Term(rows, np.maximum(v, 0) / nobs[rows], scale * top[rows] / nobs[rows])
            for rows, scale, v in [
                (splits.first, splits.scale1, v1),
                (splits.second, splits.scale2, v2),
            ]
        ]
        least = np.maximum(terms[0].offset, terms[1].offset)
        threshold = least if M is None else np.maximum(M, least)
        return self._means.pooled_tail(terms, threshold, _TAIL_TOLERANCE)

    def ceiling(self, splits: Splits, a: Floats, b: Floats, t: Floats, e: Floats) -> Floats:
        """At least K, for all a <= v1 <= b; `t` and `e` are from `agreement`."""
        n1, n2 = self._means.nobs[splits.first], self._means.nobs[splits.second]
        centre, shift = a / 2 + b / 2, (b - a) * t / 4
        M = np.maximum(b / n1, (splits.total - a) / n2)
        return e + self.tail(splits, centre + shift, splits.total - centre + shift, M)

    def agreement(self, splits: Splits, allowed: Floats) -> tuple[Floats, Floats]:
        """t and e <= `allowed`, with |G1 - G2| <= t (G1 + G2) / 2 but for a chance of e.

        G is the mean of a sample's exponentials. By Chernoff's bound, G1 >= e^u G2 has a chance of
        at most exp(n1 u - (n1 + n2) ln(1 + (e^u - 1) n1 / (n1 + n2))). t = 2 always holds.
        """
        n = self._means.nobs[np.array([splits.first, splits.second])].astype(float)
        share, goal = n / n.sum(axis=0), -np.log(np.maximum(allowed, 1e-300) / _AIM_UNDER)

        def exponent(u: Floats) -> Floats:
            return n.sum(axis=0) * np.log1p(np.expm1(u) * share) - n * u

        u = np.minimum(np.sqrt(2 * goal * (1 / n).sum(axis=0)), _MAX_LOG_RATIO) * np.ones((2, 1))
        for _ in range(_NEWTON_STEPS):
            slope = n * (1 - share) * np.expm1(u) / (1 + np.expm1(u) * share) + 1e-300
            u = np.clip(u - (exponent(u) - goal) / slope, u / 4, _MAX_LOG_RATIO)
        u = u.max(axis=0)
        e = np.exp(-exponent(u)).sum(axis=0)
        return np.where(e <= allowed, 2 * np.tanh(u / 2), 2.0), np.where(e <= allowed, e, 0.0)

    def allowed(self, splits: Splits, alpha: float) -> tuple[Floats, Floats]:
        """The least and the greatest v1 that the guards allow."""
        gap1, gap2 = self.both_guards(splits, alpha)
        return splits.scale1 * gap1, splits.total - splits.scale2 * gap2

    def own_tails(self, splits: Splits, v1: Floats) -> Floats:
        """P1 / 0.075 and P2 / 0.075 at each split."""
        rows = np.concatenate([splits.first, splits.second])
        gaps = np.concatenate([v1 / splits.scale1, (splits.total - v1) / splits.scale2])
        return self._means.tail(rows, gaps, _TAIL_TOLERANCE).reshape(2, -1) / GUARD_SHARE
