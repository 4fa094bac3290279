"""Independent answers to test against. Nothing here calls the package."""

import itertools
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import special, stats

ROOT = Path(__file__).parent.parent
REFERENCE = pd.read_csv(ROOT / "tests" / "data" / "reference_values.csv")


def reference_rows(prefix):
    """(x, row) for the reference bounds whose name starts with `prefix`."""
    rows = REFERENCE[REFERENCE["bound"].str.startswith(prefix)]
    return [(np.array(row["values"].split(), float), row) for _, row in rows.iterrows()]


def induced_mean(y, u, top=1.0):
    return top - u @ np.diff(np.sort(y), append=top)


def ks_envelope(n, alpha):
    return np.maximum(np.arange(1, n + 1) / n - special.smirnovi(n, alpha), 0)


def anderson_ucb(x, alpha, top=1.0):
    return induced_mean(x, ks_envelope(len(x), alpha), top)


def clopper_pearson(k, n, alpha):
    return tuple(stats.binomtest(k, n).proportion_ci(1 - alpha, method="exact"))


def sorted_uniforms(n, n_draws, seed=1):
    return np.sort(np.random.default_rng(seed).random((n_draws, n)), axis=1)


def solve_each(x, uniforms, T, bounded=True):
    """b(x, u) for each draw, by the paper's program written out as it stands."""
    n = len(x)
    y, u = cp.Variable(n + 1), cp.Parameter(n)
    constraints = [T(y[:n]) <= T(cp.Constant(np.sort(x))).value, cp.diff(y) >= 0, y[n] == 1]
    problem = cp.Problem(cp.Maximize(1 - u @ cp.diff(y)), constraints + [y >= 0] * bounded)
    values = []
    for draw in uniforms:
        u.value = draw
        values.append(problem.solve(solver=cp.CLARABEL))
    return np.array(values)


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


def compositions(n, parts):
    """Every way to count n observations into `parts` values, a row each."""
    heads = [h for h in itertools.product(range(n + 1), repeat=parts - 1) if sum(h) <= n]
    return np.array([[*head, n - sum(head)] for head in heads])


def chances(counts, distributions):
    """P(sample | distribution): a row for each distribution, a column for each row of counts."""
    n = counts[0].sum()
    log_ways = special.gammaln(n + 1) - special.gammaln(counts + 1).sum(axis=1)
    return np.exp(log_ways + special.xlogy(counts, np.asarray(distributions)[:, None]).sum(axis=2))


def race(gains, losses):
    """P(sum of gains E >= sum of losses E) for unit exponentials, by which side runs out first."""
    chance = np.ones(len(gains) + 1)  # with no loss left to pay
    for loss in losses:
        chance[0] = 0
        for i, gain in enumerate(gains, 1):
            chance[i] = (gain * chance[i] + loss * chance[i - 1]) / (gain + loss)
    return chance[-1]


def exponential_sum_tail(weights):
    weights = np.asarray(weights, float)
    return race(weights[weights > 0], -weights[weights < 0])


def pooled_pvalue(gaps1, gaps2, total):
    """The definition of the pooled p-value, maximised over a grid that closes in on its best."""

    def at(v1):
        v2, n1, n2 = max(total - v1, 0), len(gaps1), len(gaps2)
        pooled = [max(v1 / n1, v2 / n2), *((v1 - gaps1) / n1), *((v2 - gaps2) / n2)]
        own = [exponential_sum_tail([v, *(v - gaps)]) for v, gaps in [(v1, gaps1), (v2, gaps2)]]
        return min(1, exponential_sum_tail(pooled) / 0.85, own[0] / 0.075, own[1] / 0.075)

    grid = np.linspace(0, total, 81)
    values = np.array([at(v1) for v1 in grid])
    peaks = (values >= np.append(values[1:], 0)) & (values > np.append(-1, values[:-1]))
    best = values.max()
    for centre in grid[peaks]:
        for step in total / 80 / 4.0 ** np.arange(1, 7):
            near = np.clip(centre + step * np.arange(-4, 5), 0, total)
            found = [at(v1) for v1 in near]
            centre, best = near[np.argmax(found)], max(best, *found)
    return best


def gaffke_tail(gaps, v, u=1.0):
    """P(sum of E u (gaps - v) <= E_0 v)."""
    return exponential_sum_tail([v, *(u * (v - np.asarray(gaps, float)))])


def cells_tail(cells, scales, split, M=None):
    """K for cells of (gaps, u), whose mean gaps are `split`."""
    rates = [scale / len(gaps) for (gaps, _), scale in zip(cells, scales, strict=True)]
    parts = [rate * u * (v - gaps) for (gaps, u), rate, v in zip(cells, rates, split, strict=True)]
    return exponential_sum_tail([M or max(np.multiply(rates, split)), *np.concatenate(parts)])


def guard_score(gaps, u, v):
    least = min(gaffke_tail(gaps, v, u), gaffke_tail(1 - gaps, 1 - v, u), 0.5)
    return special.ndtri(max(least, 1e-300)) ** 2


def cells_accept(cells, scales, split, alpha):
    """Whether the exact test of many cells accepts a split."""
    total = sum(guard_score(*cell, v) for cell, v in zip(cells, split, strict=True))
    guarded = total <= stats.chi2.isf(0.05 * alpha, len(cells))
    return guarded and cells_tail(cells, scales, split) > 0.95 * alpha


_STAKES = 2.0 ** (-np.arange(64) / 2)
_PRIOR = 1 / ((np.arange(64) + 3) * (np.arange(64) + 4))
_PRIOR /= _PRIOR.sum()


def _log_products(gaps, counts, u, v, stakes):
    with np.errstate(divide="ignore"):
        logs = np.log1p(np.maximum(stakes[..., None] * u * (gaps - v[:, None, None]), -1))
    return np.where(counts > 0, logs, 0) @ counts


def log_wealth(gaps, v, counts=None, u=1.0):
    """ln W at each of `v`."""
    v, counts = np.atleast_1d(v), np.ones(len(gaps)) if counts is None else np.asarray(counts)
    logs = _log_products(np.asarray(gaps, float), counts, u, v, _STAKES / v[:, None])
    return special.logsumexp(logs, axis=1, b=_PRIOR)


def log_joint_wealth(samples, v1, v2):
    """ln W for two samples of (gaps, counts, u) on (0, 1), at each pair of `v1` and `v2`."""
    both = list(zip(samples, (v1, v2), strict=True))
    shared = sum(_log_products(*s, v, np.minimum(2 * _STAKES, 1 / v[:, None])) for s, v in both)
    own = [log_wealth(gaps, v, counts, u) for (gaps, counts, u), v in both]
    terms = [special.logsumexp(shared, axis=1, b=_PRIOR), own[0] + own[1], *own]
    return special.logsumexp(terms, axis=0, b=np.array([[0.6], [0.2], [0.1], [0.1]]))
