"""The paper's bound, by its definition. Samples lie in [0, 1] unless a function says otherwise."""

import itertools
import math

import cvxpy as cp
import numpy as np
from scipy import optimize, special, stats


def induced_mean(y, u, top=1.0):
    """The paper's m(y, u): the mean of the distribution that has reached u_i at the i-th y."""
    return top - u @ np.diff(np.sort(y), append=top)


def ks_envelope(n, alpha):
    """Heights that the sorted uniforms all clear with probability 1 - alpha."""
    return np.maximum(np.arange(1, n + 1) / n - special.smirnovi(n, alpha), 0)


def anderson_ucb(x, alpha, top=1.0):
    """Anderson's upper bound on the mean."""
    return induced_mean(x, ks_envelope(len(x), alpha), top)


def sorted_uniforms(n, n_draws, seed=1):
    """A draw of n sorted uniforms in each row."""
    return np.sort(np.random.default_rng(seed).random((n_draws, n)), axis=1)


def solve_each(x, uniforms, T, bounded=True):
    """b(x, u) for each draw, by the paper's program written out as it stands."""
    n = len(x)
    y = cp.Variable(n + 1)
    u = cp.Parameter(n)

    level = T(cp.Constant(np.sort(x))).value
    constraints = [T(y[:n]) <= level, cp.diff(y) >= 0, y[n] == 1]
    if bounded:
        constraints.append(y >= 0)
    problem = cp.Problem(cp.Maximize(1 - u @ cp.diff(y)), constraints)

    values = []
    for draw in uniforms:
        u.value = draw
        values.append(problem.solve(solver=cp.CLARABEL))
    return np.array(values)


def sampled_ucb(optima, alpha, risk):
    """The upper bound from the draws' b(x, u), too low with probability at most `risk`."""
    n_draws = len(optima)
    chances = stats.binom.cdf(np.arange(n_draws), n_draws, alpha)
    rank = np.count_nonzero(chances <= risk)
    return np.sort(optima)[n_draws - rank]


def sampled_pvalue(optima, mean, risk):
    """The p-value of "the mean is at least `mean`", too low with probability at most `risk`."""
    hits = np.count_nonzero(optima >= mean)
    if hits == len(optima):
        return 1.0
    return stats.beta.isf(risk, hits + 1, len(optima) - hits)


def l2_optima(x, uniforms):
    """b(x, u) for T = l2 and each draw. The best y is min(1, lambda * the minorant's slope)."""
    n = len(x)
    u = np.vstack([np.zeros(len(uniforms)), uniforms.T])  # [index, draw]

    # The minorant's slope from i to i + 1: the greatest over j <= i of the least chord past i.
    slopes = np.zeros((n, len(uniforms)))
    for j in range(n):
        least_chord = np.inf
        for i in reversed(range(j, n)):
            least_chord = np.minimum(least_chord, (u[i + 1] - u[j]) / (i + 1 - j))
            slopes[i] = np.maximum(slopes[i], least_chord)

    # The sum of y^2 is the least, over k, of what it would be with just the first k below 1.
    room = x @ x - (n - np.arange(1, n + 1))
    lambda_squared = (room[:, None] / np.cumsum(slopes**2, axis=0)).max(axis=0)
    y = np.minimum(1, np.sqrt(lambda_squared) * slopes)
    return 1 - (np.diff(u, axis=0) * (1 - y)).sum(axis=0)


def minorant_faces(u):
    """Lengths and rises of the faces under (0, 0), (1, u_1), ..., by pooling adjacent violators."""
    faces = []
    for rise in np.diff(u, prepend=0.0):
        faces.append([1.0, rise])
        while len(faces) > 1 and faces[-2][1] / faces[-2][0] >= faces[-1][1] / faces[-1][0]:
            faces[-2:] = [np.add(faces[-2], faces[-1])]
    return np.array(faces).reshape(-1, 2).T


def minorant_at(envelope, uniforms, s):
    """The lowest chord over s among (0, 0) and the points (l_i, u_i), for each draw."""
    x = np.append(0.0, envelope)
    y = np.column_stack([np.zeros(len(uniforms)), uniforms])
    best = np.full(len(y), np.inf)
    for i, j in itertools.product(np.flatnonzero(x < s), np.flatnonzero(x >= s)):
        share = (s - x[i]) / (x[j] - x[i])
        best = np.minimum(best, (1 - share) * y[:, i] + share * y[:, j])
    return best


def exact_tail(n, p0, s, v):
    """P(g(s) <= v) for the envelope max(0, i - p0) / n, good to about 1e-14 up to n = 20."""
    p = p0 + n * s
    if v >= n * s / (n - p0):
        return 1.0
    if p >= n:
        return v**n
    if v <= 0:
        return 0.0

    def binomial(k, trials, chance):
        return math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k)

    def line(h):
        """L_k at the slope h, for each k at which it is positive."""
        return {k: v + h * (k - p) for k in range(1, n + 1) if v + h * (k - p) > 0}

    def touches(i, L):
        """The density that the line passes through U_i and under every other."""
        density = n * binomial(i - 1, n - 1, L[i])
        clear_after = (1 - L[n]) / (1 - L[i])
        clear_before = 1 - sum(binomial(k, i - 1, L[k] / L[i]) / (i - k) for k in L if k < i)
        return density * clear_after * clear_before

    least_slope = v / (p - p0)
    L = line(least_slope)
    fails = sum(binomial(k, n, L[k]) * (1 - L[n]) / (1 - L[k]) for k in L)

    # Between kinks the integrand is a polynomial of degree under n, for which n nodes are exact.
    greatest_slope = (1 - v) / (n - p)
    kinks = [v / (p - k) for k in range(n) if p0 < k < p and v / (p - k) < greatest_slope]
    nodes, weights = np.polynomial.legendre.leggauss(n)
    steeper_works = 0.0
    for start, stop in itertools.pairwise([least_slope, *kinks, greatest_slope]):
        half = (stop - start) / 2
        for h, dh in zip(start + half * (nodes + 1), half * weights, strict=True):
            L = line(h)
            steeper_works += dh * sum((p - i) * touches(i, L) for i in L if i < p)
    return fails - steeper_works


def exact_pvalue(x, mean, alpha, T):
    """The p-value of "the mean is at least `mean`". T is "mean", or "anderson" at `alpha`."""
    n = len(x)
    p0 = n * special.smirnovi(n, alpha) if T == "anderson" else 0.0
    envelope = np.maximum(np.arange(1, n + 1) - p0, 0) / n
    s = 1 - induced_mean(x, envelope)

    if not np.any(x):  # then p = n, which rounding would hide
        return (1 - mean) ** n
    return exact_tail(n, p0, s, 1 - mean)


def exact_ucb(x, alpha, T):
    """The mean whose p-value is `alpha`, to about 1e-13."""
    if exact_pvalue(x, 1.0, alpha, T) > alpha:
        return 1.0
    return optimize.brentq(lambda mean: exact_pvalue(x, mean, alpha, T) - alpha, 0, 1, xtol=1e-14)
