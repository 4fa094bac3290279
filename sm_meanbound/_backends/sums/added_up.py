"""The p-value of a total of cells' own bounds.

If each cell's tail is under q at its part of the total, the bounds at q add up to more than the
total. So the greatest tail of any split is valid, and the search only makes it small.
"""

import numpy as np

from ..._typing import Floats, Ints, Tail
from ..search import probit

#: The tails are first evaluated at these shares of each cell's largest gap.
_FIRST_NODES = np.array([0, 1e-6, 1e-3, 0.1, 0.4, 0.7, 0.9, 1])
_ROUNDS, _BISECTIONS = 14, 45
#: The search ends when the tails' normal scores are this close.
_TOLERANCE = 1e-4


def _level_split(v: Floats, scores: Floats, weights: Floats, total: Floats) -> Floats:
    """The split at which the cells' scores, interpolated between their nodes, are equal."""
    order = np.argsort(v, axis=2)
    v = np.take_along_axis(v, order, axis=2)
    scores = np.maximum.accumulate(np.take_along_axis(scores, order, axis=2), axis=2)
    widths, rises = np.diff(v), np.maximum(np.diff(scores), 1e-3 * _TOLERANCE)

    def split(level: Floats) -> Floats:
        return (widths * np.clip((level[:, None, None] - scores[..., :-1]) / rises, 0, 1)).sum(
            axis=2
        )

    low, high = np.full(len(total), -38.0), np.full(len(total), 9.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = (weights * split(middle)).sum(axis=1) > total
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return split(high)


def least_level(tail: Tail, rows: Ints, top: Floats, weights: Floats, total: Floats) -> Floats:
    """For each row of cells, a level q at which their bounds add up to more than the `total`."""
    v, total = top[rows][..., None] * _FIRST_NODES, total * (1 + 1e-13)
    scores = probit(tail(rows.repeat(len(_FIRST_NODES)), v.ravel())).reshape(v.shape)
    result, problems = np.ones(len(total)), np.arange(len(total))
    for _ in range(_ROUNDS):
        split = _level_split(v, scores, weights[problems], total[problems])
        tails = tail(rows[problems].ravel(), split.ravel()).reshape(split.shape)
        covers = (weights[problems] * split).sum(axis=1) > total[problems]
        greatest = np.where(split > 0, tails, 0).max(axis=1)  # a bound is never under 0
        result[problems] = np.minimum(result[problems], np.where(covers, greatest, 1))
        least = np.where(split > 0, tails, 1).min(axis=1)
        going = covers & (probit(greatest) - probit(least) > _TOLERANCE)
        if not going.any():
            break
        v, problems = np.dstack([v, split])[going], problems[going]
        scores = np.dstack([scores, probit(tails)])[going]
    return result
