"""The paper's bound, by its definition."""

import itertools

import cvxpy as cp
import numpy as np
from scipy import special


def induced_mean(y, u, top=1.0):
    return top - u @ np.diff(np.sort(y), append=top)


def ks_envelope(n, alpha):
    return np.maximum(np.arange(1, n + 1) / n - special.smirnovi(n, alpha), 0)


def anderson_ucb(x, alpha, top=1.0):
    return induced_mean(x, ks_envelope(len(x), alpha), top)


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
