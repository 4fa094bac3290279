"""The exact law of the paper's program for the envelope l_i = max(0, (i - p0) / n).

With s = 1 - T(x), the optimal gap of a draw U is g(s), where g is the greatest convex minorant of
(0, 0) and the points (l_i, U_i). Put p = p0 + n s. Then g(s) >= v exactly when some line
L_k = v + h (k - p) with slope h >= h0 = v / (n s) passes under every U_k, so

    P(g(s) < v) = P(the line of slope h0 fails) - P(it fails, but a steeper one works).

docs/mathematics.md derives both terms. Samples of different sizes are evaluated together, padded.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..._typing import Bools, Floats, Ints

#: The largest sample size. Past it the minorant sampler is faster.
MAX_NOBS = 2000

_LOG_FACTORIAL = special.gammaln(np.arange(MAX_NOBS + 1) + 1.0)

# The integrand has a kink of order about k where the line meets zero at the integer k.
_LAST_KINK = 14


@cache
def _rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@lru_cache(maxsize=16)
def _borel_matrix(size: int) -> Floats:
    """The matrix with pois(d - 1; d) / d in row k and column k + d, for d >= 1."""
    d = np.arange(1, size)
    borel = np.exp((d - 1) * np.log(d) - d - special.gammaln(d + 1))
    return linalg.toeplitz(np.zeros(size), np.append(0.0, borel))


@lru_cache(maxsize=4096)
def panel_edges(n: int, p0: float) -> Floats:
    """Panels of z - p0, z being where the line meets zero.

    The integrand decays away from p0 on a scale that can be anything from 1 to n, so past the kinks
    the panels grow geometrically. They shrink again towards n, where the slope has a pole.
    """
    edges = [p0, math.floor(p0) + 1]
    while edges[-1] < n:
        last = edges[-1]
        width = math.ceil(min(last - p0, (n - last) / 3))
        edges.append(last + (1 if last < _LAST_KINK else width))
    return np.array(edges) - p0


class Sizes(NamedTuple):
    """What depends on n and p0, with a row for each sample, or one for all."""

    n: Floats
    #: n - p0, as a column.
    span: Floats
    #: The indexes past p0, with n repeated as padding; k - p0; and n - 1 - k.
    k: Floats
    past_p0: Floats
    after: Floats
    #: ln k!, ln n! / (n - k)!, and ln (n choose k), which is -inf for the padding.
    log_factorial: Floats
    log_falling: Floats
    log_choose: Floats
    edges: Floats
    wide: Bools

    @classmethod
    def build(cls, nobs: Ints, p0s: Floats, edges: Floats) -> "Sizes":
        n, p0 = nobs[:, None], p0s[:, None]
        first = np.floor(p0).astype(np.intp) + 1
        unpadded = first + np.arange((n - first).max() + 1)
        index = np.minimum(unpadded, n)
        k, falling = index.astype(float), _LOG_FACTORIAL[n] - _LOG_FACTORIAL[n - index]
        choose = np.where(unpadded <= n, falling - _LOG_FACTORIAL[index], -np.inf)
        logs = _LOG_FACTORIAL[index], falling, choose
        return cls(1.0 * nobs, n - p0, k, k - p0, n - 1 - k, *logs, edges, np.diff(edges) > 1.5)

    def take(self, rows: Ints) -> "Sizes":
        return self if len(self.n) in (1, len(rows)) else Sizes._make(each[rows] for each in self)


@lru_cache(maxsize=128)
def one_size(n: int, p0: float) -> Sizes:
    return Sizes.build(np.array([n]), np.array([p0]), panel_edges(n, p0)[None])


def allowance(n: Any) -> Any:
    return 1e-13 * (n + 100)


def cdf(sizes: Sizes, s: Floats, v: Floats, nodes: int) -> tuple[Floats, Floats]:
    """P(g(s) <= v) and its derivative in ln v."""
    reach = np.minimum((sizes.n * s)[:, None], sizes.span)
    fails, fails_slope = _first_line_fails(sizes, v[:, None] / reach)
    works, works_slope = _steeper_line_works(sizes, reach, v[:, None], nodes)
    kept = 1 - allowance(sizes.n)
    probability, slope = fails - kept * works, fails_slope - kept * works_slope
    if (full := (reach >= sizes.span * (1 - 1e-15))[:, 0]).any():
        power = v**sizes.n  # p = n, so g(s) = U_(n), with no cancellation
        return np.where(full, power, probability), np.where(full, sizes.n * power, slope)
    return probability, slope


def _first_line_fails(sizes: Sizes, h0: Floats) -> tuple[Floats, Floats]:
    """Dempster's sum over the last k with U_k < L_k: Binom(k; n, L_k) (1 - L_n) / (1 - L_k)."""
    line = h0 * sizes.past_p0
    terms = np.exp(sizes.log_choose + sizes.k * np.log(line) + sizes.after * np.log1p(-line))
    top = line[:, -1]
    total = terms.sum(axis=1)
    growth = (terms * (sizes.k - sizes.after * line / (1 - line))).sum(axis=1)
    return (1 - top) * total, (1 - top) * growth - top * total


def _steeper_line_works(sizes: Sizes, reach: Floats, v: Floats, nodes: int) -> tuple[Any, Any]:
    """The integral over h of the sum over i < p of (p - i) tau_i(h); `reach` is p - p0.

    tau_i is the density that the line of slope h passes under every U_k and touches U_i.
    """
    # z stops at the last index below p, or sooner if L_n reaches 1.
    below = sizes.past_p0 < reach
    beyond = sizes.span - reach
    end = np.minimum(
        (sizes.past_p0 * below).max(axis=1, keepdims=True), reach - v * beyond / (1 - v)
    )
    n_panels = np.count_nonzero((sizes.edges[:, :-1] < end).any(axis=0))
    if n_panels == 0:
        return 0.0, 0.0
    edges = reach - np.minimum(sizes.edges[:, : n_panels + 1], np.maximum(end, 0))
    h, dh = _slopes(edges, sizes.wide[:, :n_panels, None], v, nodes)
    top = v + h * beyond

    # Arrays are by sample, node and index. They are many, so they are worked on in place.
    n_below = below.sum(axis=1)
    m = int(n_below.max())
    i, after, past_p0 = sizes.k[:, None, :m], sizes.after[:, None, :m], sizes.past_p0[:, :m]
    to_p = np.maximum(reach - past_p0, 0)
    run = (past_p0 * below[:, :m])[:, None] - (reach - v / h)[:, :, None]  # i - z
    np.maximum(run, 1e-300, out=run)
    terms, log_scale = _clear_before(run, i, sizes.log_factorial[:, None, :m], n_below - 1)
    room = run * -h[:, :, None]
    room += 1  # 1 - L_i
    log_rest = np.log(room)
    log_rest *= after
    log_rest += run
    log_rest += sizes.log_falling[:, None, :m]
    log_rest += np.multiply(i - 1, np.log(h)[:, :, None], out=run)
    log_rest += log_scale
    # The cap bites only where the other factor underflows, and it can only raise the tail.
    terms *= np.exp(np.minimum(np.maximum(log_rest, -700, out=run), 600, out=run), out=run)

    # The derivative in ln v has the factor i - (n - 1 - i) L_i / (1 - L_i).
    total = (terms @ to_p[:, :, None])[:, :, 0]
    terms /= room
    growth = (sizes.n - 1)[:, None] * total - (terms @ (to_p * after[:, 0])[:, :, None])[:, :, 0]
    works = dh * (1 - top)
    return (works * total).sum(axis=1), (works * growth - dh * top * total).sum(axis=1)


def _slopes(edges: Floats, wide: Bools, v: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights in h, for panels whose `edges` are values of p - z.

    Between two kinks the integrand is a polynomial in h, so there the nodes are spaced in h. Over
    the wide panels it is smooth in z, so there they are spaced in z.
    """
    (nodes, weights), v, edges = _rule(count), v[:, :, None], edges[:, :, None]
    slopes = v / edges
    widths = slopes[:, 1:] - slopes[:, :-1]
    h, dh = slopes[:, :-1] + widths * nodes, widths * weights
    if wide.any():
        widths = edges[:, :-1] - edges[:, 1:]
        distance = edges[:, :-1] - widths * nodes
        h = np.where(wide, v / distance, h)
        dh = np.where(wide, h / distance * widths * weights, dh)
    return h.reshape(len(v), -1), dh.reshape(len(v), -1)


def _clear_before(
    run: Floats, i: Floats, log_factorial: Floats, last: Ints
) -> tuple[Floats, Floats]:
    """pois(i - 1; i - z) times P(no U_k is under the line before i, given U_i is on it).

    That chance depends on z and not on the slope, which makes the sum over the last crossing one
    product with a fixed matrix. Steep lines underflow, so each node's values come divided by that
    at its `last` index, which is about the greatest, with the logarithm of that scale.
    """
    m, counted = run.shape[-1], run > 1e-300
    logs = np.log(run)
    logs *= i
    logs -= run
    logs -= log_factorial
    log_scale = logs[np.arange(len(logs)), :, last][:, :, None]
    logs -= log_scale
    counted &= logs > -680
    poisson = np.exp(np.minimum(np.maximum(logs, -680, out=logs), 50, out=logs), out=logs)
    poisson *= counted
    crossed = poisson.reshape(-1, m) @ _borel_matrix(1 << m.bit_length())[:m, :m]
    poisson *= i
    poisson /= run
    poisson -= crossed.reshape(run.shape)
    poisson *= counted
    return poisson, log_scale
