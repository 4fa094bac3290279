"""The p-value of a total of cells' own bounds.

If each cell's tail is under q at its part of the total, the bounds at q add up to more than the
total. So the greatest tail of any split is valid, and the search only makes it small. Equations
are those of `docs/proofs/added-up.md`.
"""

import numpy as np

from ..._margins import LONG_SUM, TINY
from ..._typing import Floats, Ints, Tail
from ..search import probit

#: The tails are first evaluated at these shares of each cell's largest gap.
_FIRST_NODES = np.array([TINY, 1e-30, 1e-6, 1e-3, 0.1, 0.4, 0.7, 0.9, 1])
_ROUNDS = 14
_BISECTIONS = 45
#: The search ends when the tails' normal scores are this close.
_TOLERANCE = 1e-4
#: Between two nodes a score is taken to rise by at least this, so that it can be inverted.
_LEAST_RISE = _TOLERANCE / 1000
#: Every score from `probit` lies between these.
_LEAST_SCORE = -38.0
_GREATEST_SCORE = 9.0


def _level_split(nodes: Floats, scores: Floats, weights: Floats, total: Floats) -> Floats:
    """Mean gaps, as [problem, cell], that just pass the `total` and whose tails are about equal.

    `scores` are the normal scores of the tails at `nodes`, both as [problem, cell, node], and are
    interpolated in the logarithm of the mean gap, as a far tail is about a power of that. The
    result is only a guess, which the caller checks.
    """
    order = np.argsort(nodes, axis=2)
    nodes = np.take_along_axis(nodes, order, axis=2)
    scores = np.maximum.accumulate(np.take_along_axis(scores, order, axis=2), axis=2)
    logs = np.log(np.maximum(nodes, TINY))
    widths = np.diff(logs)
    rises = np.maximum(np.diff(scores), _LEAST_RISE)

    def split_at(score: Floats) -> Floats:
        passed = np.clip((score[:, None, None] - scores[..., :-1]) / rises, 0, 1)
        gaps = np.exp(logs[..., -1] - (widths * (1 - passed)).sum(axis=2))
        return np.where(score[:, None] > scores[..., 0], gaps, 0)

    low = np.full(len(total), _LEAST_SCORE)
    high = np.full(len(total), _GREATEST_SCORE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = (weights * split_at(middle)).sum(axis=1) > total
        low = np.where(enough, low, middle)
        high = np.where(enough, middle, high)
    return split_at(high)


def least_level(tail: Tail, rows: Ints, top: Floats, weights: Floats, total: Floats) -> Floats:
    """q of equation (3), erring high: a level at which the cells' bounds pass the `total`, or 1.

    `rows`, the cells' numbers, and `weights` are [problem, cell]. `top` has the largest gap for
    each number.
    """
    total = total * (1 + LONG_SUM)
    nodes = top[rows][..., None] * _FIRST_NODES
    first_tails = tail(rows.repeat(len(_FIRST_NODES)), nodes.ravel())
    scores = probit(first_tails).reshape(nodes.shape)

    result = np.ones(len(total))
    problems = np.arange(len(total))
    for _ in range(_ROUNDS):
        split = _level_split(nodes, scores, weights[problems], total[problems])
        tails = tail(rows[problems].ravel(), split.ravel()).reshape(split.shape)

        # Equation (2). A cell whose part is 0 does not count, as no mean gap is under 0.
        passes = (weights[problems] * split).sum(axis=1) > total[problems]
        greatest = np.where(split > 0, tails, 0).max(axis=1)
        result[problems] = np.minimum(result[problems], np.where(passes, greatest, 1))

        # Where the tails still differ, the split becomes one more node.
        least = np.where(split > 0, tails, 1).min(axis=1)
        going = passes & (probit(greatest) - probit(least) > _TOLERANCE)
        if not going.any():
            break
        problems = problems[going]
        nodes = np.dstack([nodes, split])[going]
        scores = np.dstack([scores, probit(tails)])[going]
    return result
