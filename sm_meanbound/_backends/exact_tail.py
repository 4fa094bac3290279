"""The exact law of the paper's program for the envelope l_i = max(0, (i - p0) / n).

With s = 1 - T(x), the optimal gap of a draw U is g(s), where g is the greatest convex minorant of
(0, 0) and the points (l_i, U_i). Put p = p0 + n s. Then g(s) >= v exactly when some line
L_k = v + h (k - p) with slope h >= h0 = v / (n s) passes under every U_k, so

    P(g(s) < v) = P(the line of slope h0 fails) - P(it fails, but a steeper one works).

docs/mathematics.md derives both terms.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from .._typing import Floats, Ints
from .batches import chunks
from .roots import invert

#: The largest sample size. Past it the minorant sampler is faster.
MAX_NOBS = 2000

_LOG_FACTORIAL = special.gammaln(np.arange(MAX_NOBS + 1) + 1.0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

# The integrand has a kink of order about k where the line meets zero at the integer k.
_LAST_KINK = 14


@lru_cache(maxsize=16)
def _borel_matrix(size: int) -> Floats:
    """The matrix with pois(d - 1; d) / d in row k and column k + d, for d >= 1."""
    d = np.arange(1, size)
    borel = np.exp((d - 1) * np.log(d) - d - special.gammaln(d + 1))
    return linalg.toeplitz(np.zeros(size), np.append(0.0, borel))


class ExactTail:
    """The law of g(s) for one sample size `n` and one envelope, which leaves zero at `p0` < n."""

    def __init__(self, n: int, p0: float) -> None:
        self.n, self.p0 = n, p0
        #: The second term is shrunk by this share, which exceeds its quadrature and rounding
        #: error, so that the tail errs high even where the two terms nearly cancel.
        self.allowance = 1e-13 * (n + 100)
        index = np.arange(math.floor(p0) + 1, n + 1)
        self._k = index.astype(float)
        self._past_p0 = self._k - p0
        self._full_reach = (n - p0) * (1 - 1e-15)
        self._after = n - 1 - self._k
        self._log_factorial = _LOG_FACTORIAL[index]
        self._log_falling = _LOG_FACTORIAL[n] - _LOG_FACTORIAL[n - index]
        self._log_choose = self._log_falling - self._log_factorial
        # Panels of z - p0, z being where the line meets zero. The integrand decays away from p0 on
        # a scale that can be anything from 1 to n, so past the kinks the panels grow geometrically.
        # They shrink again towards n, where the slope has a pole.
        edges = [p0, math.floor(p0) + 1]
        while edges[-1] < n:
            last = edges[-1]
            width = math.ceil(min(last - p0, (n - last) / 3))
            edges.append(last + (1 if last < _LAST_KINK else width))
        self._edges = np.array(edges) - p0
        self._wide = np.diff(edges) > 1

    def tail(self, s: Floats, v: Floats) -> Floats:
        """P(g(s) <= v), elementwise over one-dimensional `s` > 0 and `v`."""
        possible = v < self._greatest(s)
        result = np.where(possible, 0.0, 1.0)
        rows = np.flatnonzero(possible & (v > 0))
        for part in chunks(len(rows), self._cost):
            result[rows[part]] = self._cdf(s[rows[part]], v[rows[part]])[0]
        return np.clip(result, 0.0, 1.0)

    def quantile(self, s: Floats, alpha: float) -> Floats:
        """The `alpha` quantile of g(s) for each `s` > 0."""
        parts = chunks(len(s), self._cost)
        return np.concatenate([self._solve(s[part], alpha) for part in parts])

    @property
    def _cost(self) -> int:
        return 2 * len(_NODES) * len(self._k)

    def _greatest(self, s: Floats) -> Floats:
        """The top of the range of g(s), less a hair: there L_n reaches 1."""
        return s * (self.n / (self.n - self.p0) * (1 - 1e-14))

    def _solve(self, s: Floats, alpha: float) -> Floats:
        def cdf(rows: Ints, v: Floats) -> tuple[Floats, Floats]:
            return self._cdf(s[rows], v)

        # The minorant lies under U_(p), and for an envelope of level alpha the root is above s.
        p = np.minimum(self.p0 + self.n * s, self.n)
        ceiling = special.betaincinv(np.maximum(p, 1), self.n + 1 - p, alpha)
        start = np.minimum(ceiling, s + (ceiling - s) * (0.1 + 0.9 * (p / self.n) ** 4))
        return invert(cdf, alpha, alpha * s, self._greatest(s), start)

    def _cdf(self, s: Floats, v: Floats) -> tuple[Floats, Floats]:
        """P(g(s) <= v) and its derivative in ln v."""
        reach = np.minimum(self.n * s, self.n - self.p0)[:, None]
        v = v[:, None]
        fails, fails_slope = self._first_line_fails(v / reach)
        works, works_slope = self._steeper_line_works(reach, v)
        kept = 1 - self.allowance
        probability, slope = fails - kept * works, fails_slope - kept * works_slope
        if reach.max() >= self._full_reach:  # p = n, so g(s) = U_(n), with no cancellation
            full, power = reach[:, 0] >= self._full_reach, v[:, 0] ** self.n
            return np.where(full, power, probability), np.where(full, self.n * power, slope)
        return probability, slope

    def _first_line_fails(self, h0: Floats) -> tuple[Floats, Floats]:
        """Dempster's sum over the last k with U_k < L_k: Binom(k; n, L_k) (1 - L_n) / (1 - L_k)."""
        line = h0 * self._past_p0
        terms = np.exp(self._log_choose + self._k * np.log(line) + self._after * np.log1p(-line))
        top = line[:, -1]
        total = terms.sum(axis=1)
        growth = (terms * (self._k - self._after * line / (1 - line))).sum(axis=1)
        return (1 - top) * total, (1 - top) * growth - top * total

    def _steeper_line_works(
        self, reach: Floats, v: Floats
    ) -> tuple[Floats | float, Floats | float]:
        """The integral over h of the sum over i < p of (p - i) tau_i(h); `reach` is p - p0.

        tau_i is the density that the line of slope h passes under every U_k and touches U_i.
        """
        n, p0 = self.n, self.p0
        # z stops at the last index below p, or sooner if L_n reaches 1.
        n_below = np.searchsorted(self._past_p0, reach)
        last_index = self._past_p0[np.maximum(n_below - 1, 0)] * (n_below > 0)
        end = np.minimum(last_index, np.maximum(reach - v * (n - p0 - reach) / (1 - v), 0))
        n_panels = int(np.searchsorted(self._edges, end.max()))
        if n_panels == 0:
            return 0.0, 0.0

        h, dh = self._slopes(reach - np.minimum(self._edges[: n_panels + 1], end), v)
        top = v + h * (n - p0 - reach)

        m = int(n_below.max())
        i, after = self._k[:m], self._after[:m]
        to_p = np.maximum(reach - self._past_p0[:m], 0)[:, None, :]
        run = np.maximum(self._past_p0[:m] - (reach - v / h)[:, :, None], 0) * (to_p > 0)  # i - z
        line = h[:, :, None] * run
        clear, log_scale = self._clear_before(run)
        log_rest = self._log_falling[:m] + (i - 1) * np.log(h)[:, :, None] + run + log_scale
        log_rest += after * np.log1p(-line)
        # The cap bites only where `clear` underflows, and it can only raise the tail.
        terms = to_p * clear * np.exp(np.minimum(log_rest, 600))

        total = terms.sum(axis=2)
        growth = (terms * (i - after * line / (1 - line))).sum(axis=2)
        works = dh * (1 - top)
        return (works * total).sum(axis=1), (works * growth - dh * top * total).sum(axis=1)

    def _slopes(self, edges: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Gauss-Legendre nodes and weights in h, for panels whose `edges` are values of p - z.

        Between two kinks the integrand is a polynomial in h, so there the nodes are spaced in h.
        Over the wide panels it is smooth in z, so there they are spaced in z.
        """
        v, edges = v[:, :, None], edges[:, :, None]
        slopes = v / edges
        widths = slopes[:, 1:] - slopes[:, :-1]
        h, dh = slopes[:, :-1] + widths * _NODES, widths * _WEIGHTS
        wide = self._wide[: widths.shape[1], None]
        if wide.any():
            widths = edges[:, :-1] - edges[:, 1:]
            distance = edges[:, :-1] - widths * _NODES
            h = np.where(wide, v / distance, h)
            dh = np.where(wide, h / distance * widths * _WEIGHTS, dh)
        return h.reshape(len(v), -1), dh.reshape(len(v), -1)

    def _clear_before(self, run: Floats) -> tuple[Floats, Floats]:
        """pois(i - 1; i - z) times P(no U_k is under the line before i, given U_i is on it).

        That chance depends on z and not on the slope, which makes the sum over the last crossing
        one product with a fixed matrix. Steep lines underflow, so each node's values come scaled,
        with the logarithm of the scale.
        """
        m = run.shape[-1]
        i = self._k[:m]
        positive = np.maximum(run, 1e-30)
        log_poisson = np.where(run > 0, i * np.log(positive) - run - self._log_factorial[:m], -1e9)
        log_scale = log_poisson.max(axis=2, keepdims=True)
        log_poisson -= log_scale
        poisson = np.exp(np.maximum(log_poisson, -680)) * (log_poisson > -680)
        borel = _borel_matrix(1 << m.bit_length())[:m, :m]
        crossed = (poisson.reshape(-1, m) @ borel).reshape(run.shape)
        return poisson * i / positive - crossed, log_scale
