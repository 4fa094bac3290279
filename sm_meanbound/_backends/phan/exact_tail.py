"""Tails and quantiles from the formula in `line_crossing`, for many samples of any sizes."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ..._progress import track
from ..._typing import Floats, Ints
from ..batches import by_cost
from ..roots import invert
from .line_crossing import Sizes, allowance, cdf, one_size, panel_edges

#: Gauss-Legendre nodes in a panel: for an answer, and for the steps that only lead up to one.
_NODES = 12
_ROUGH_NODES = (1, 3)

# The numbers held at once, and those under which a step's cost is mostly overhead.
_BUDGET, _FEW = 60_000, 12_000

_MAX_FITTED_NOBS = 50
_FIT_POINTS = np.polynomial.chebyshev.chebpts1(6) / 2
_FIT_MATRIX = np.linalg.inv(np.vander(_FIT_POINTS))


class ExactTail:
    """The law of g(s) for a size `n` and an envelope that leaves zero at `p0` < n.

    These are numbers, or arrays with an entry for each `s` that will be asked about.
    """

    def __init__(self, n: Any, p0: Any) -> None:
        self.n, self.p0 = n, p0
        #: The second term is shrunk by this share, which exceeds its quadrature and rounding
        #: error, so that the tail errs high even where the two terms nearly cancel.
        self.allowance = allowance(n)

    def tail(self, s: Floats, v: Floats) -> Floats:
        """P(g(s) <= v), elementwise over one-dimensional `s` > 0 and `v`."""
        possible = v < self._greatest(s)
        result = np.where(possible, 0.0, 1.0)
        for rows, sizes, _ in self._batches(np.flatnonzero(possible & (v > 0)), s, _BUDGET):
            result[rows] = cdf(sizes, s[rows], v[rows], _NODES)[0]
        return np.clip(result, 0.0, 1.0)

    def quantile(self, s: Floats, alpha: float) -> Floats:
        """The `alpha` quantile of g(s) for each `s` > 0."""
        if len(s) <= 2 and np.ndim(self.n) == 0 and self.n <= _MAX_FITTED_NOBS:
            start = np.array(
                [_fitted_quantile(self.n, self.p0, alpha, each) for each in s.tolist()]
            )
            return _solve(one_size(self.n, self.p0), s, alpha, alpha * s, self._greatest(s), start)
        # The minorant lies under U_(p), and for an envelope of level alpha the root is above s.
        p = np.minimum(self.p0 + self.n * s, self.n)
        ceiling = special.betaincinv(np.maximum(p, 1), self.n + 1 - p, alpha)
        low, high = alpha * s, self._greatest(s)
        v = np.fmin(ceiling, s + (ceiling - s) * (0.1 + 0.9 * (p / self.n) ** 4))
        v, every = np.fmin(np.fmax(v, low), high), np.arange(len(s))

        for rows, sizes, numbers in self._batches(every, s, 4 * _BUDGET):
            for nodes in _ROUGH_NODES if numbers > _FEW else ():  # these make a better start
                chance, slope = np.maximum(cdf(sizes, s[rows], v[rows], nodes), 1e-200)
                jump = np.clip(np.log(alpha / chance) * chance / slope, -0.3, 0.3)
                v[rows] = np.clip(v[rows] * np.exp(jump), low[rows], high[rows])
        for rows, sizes, _ in self._batches(every, s, _BUDGET):
            v[rows] = _solve(sizes, s[rows], alpha, low[rows], high[rows], v[rows])
        return v

    def _greatest(self, s: Floats) -> Floats:
        """The top of the range of g(s), less a hair: there L_n reaches 1."""
        return s * (self.n / (self.n - self.p0) * (1 - 1e-14))

    def _batches(self, rows: Ints, s: Floats, budget: int) -> Iterator[tuple[Ints, Sizes, float]]:
        """`rows` in runs of about equal cost, with their sizes and the numbers that they hold."""
        reach, mixed = self.n * s, np.ndim(self.n) > 0
        if not mixed and len(rows) <= 2:
            if len(rows):
                yield rows, one_size(self.n, self.p0), 10 * _NODES * reach[rows].sum()
            return
        if mixed:
            _, firsts, kinds = np.unique(self.n, return_index=True, return_inverse=True)
            pairs = zip(self.n[firsts].tolist(), self.p0[firsts].tolist(), strict=True)
            lists = [panel_edges(*pair) for pair in pairs]
            edges = np.empty((len(lists), max(map(len, lists))))
            for row, each in zip(edges, lists, strict=True):
                row[: len(each)], row[len(each) :] = each, each[-1]
            panels = (edges[kinds] < reach[:, None]).sum(axis=1)
        else:
            panels = np.searchsorted(panel_edges(self.n, self.p0), reach)
        costs = _NODES * panels * (reach + 3) + self.n
        for some in track(list(by_cost(rows, costs, budget)), "batches"):
            if mixed:
                sizes = Sizes.build(self.n[some], self.p0[some], edges[kinds[some]])
            else:
                sizes = one_size(self.n, self.p0)
            yield some, sizes, costs[some].sum()


@lru_cache(maxsize=8192)
def _fit_between_kinks(n: int, p0: float, alpha: float, index: int) -> list[float]:
    """A polynomial for quantile / s, in p - `index` + 1/2 from -1/2 to 1/2, highest power first."""
    s = (index + _FIT_POINTS - 0.5 - p0) / n
    return (_FIT_MATRIX @ (ExactTail(n, p0).quantile(s, alpha) / s)).tolist()


def _fitted_quantile(n: int, p0: float, alpha: float, s: float) -> float:
    """A start so close that one step of Newton's method confirms it, as a rule.

    A small sample's cost is the number of steps. The fit depends on nothing but its arguments, so
    neither does a result depend on what was asked before it.
    """
    p = min(max(p0 + n * s, math.floor(p0) + 1), n)  # the ratio is constant up to the first index
    index = min(math.floor(p) + 1, n)
    if index - 1 <= p0:
        return s
    ratio = 0.0
    for coefficient in _fit_between_kinks(n, p0, alpha, index):
        ratio = ratio * (p - index + 0.5) + coefficient
    return ratio * s


def _solve(
    sizes: Sizes, s: Floats, alpha: float, low: Floats, high: Floats, start: Floats
) -> Floats:
    return invert(
        lambda rows, v: cdf(sizes.take(rows), s[rows], v, _NODES), alpha, low, high, start
    )
