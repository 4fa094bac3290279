"""Combine two independent samples by Fisher's method, with the supremum bounded from above.

Each sample has a tail P(v), the p-value of "its mean gap is at most v". A total gap is rejected if
every way to split it gives a small product P1(v1) P2(v2). Both searches work on boxes, a cell of
each sample's `TailTree`, and read their answer from the ceilings: whatever the boxes, it errs
outward. Halving those that could hold the answer makes it tight.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ..._typing import Floats, Ints
from .. import inverses
from ..batches import chunks
from .splits import Splits, Totals
from .tail_tree import TailTree

_MAX_ROUNDS = 500
#: Fewer cases go together where tails may come from draws, so that those stay in their cache.
_PROBLEMS_AT_ONCE = {True: 200, False: 24}

#: For boxes, given their hypotheses and two `TailTree.cells`: a floor under the quantity to be
#: minimised (infinite if the box has no solution), and a value that seems to be reached.
_Bounds = Callable[[Splits, Floats, Floats], tuple[Floats, Floats]]


def _least(tree: TailTree, splits: Splits, bounds: _Bounds) -> Floats:
    """A floor under each case's minimum, by branch and bound."""
    result, reached = np.full((2, len(splits.first)), np.inf)
    for part in chunks(len(result), 1, _PROBLEMS_AT_ONCE[bool(tree.smooth.all())]):
        problems: Ints = np.arange(len(result))[part]
        cells = [splits.first[part], splits.second[part]]
        for round_ in range(_MAX_ROUNDS):
            with np.errstate(all="ignore"):
                floors, values = bounds(splits.take(problems), *map(tree.cells, cells))
            np.minimum.at(reached, problems, values)
            coarse = tree.coarse(cells[0]) | tree.coarse(cells[1])
            going = coarse & (floors < reached[problems]) & (round_ < _MAX_ROUNDS - 1)
            np.minimum.at(result, problems[~going], floors[~going])
            if not going.any():
                break
            problems, cells = _quarters(tree, problems[going], [each[going] for each in cells])
    return result


def _quarters(tree: TailTree, problems: Ints, cells: list[Ints]) -> tuple[Ints, list[Ints]]:
    """The boxes, with each side halved unless it is fine."""
    both = np.array(cells)
    coarse = tree.coarse(both)
    both[coarse] = tree.halves(both[coarse])
    boxes = np.vstack([both, coarse, problems])
    for side in (0, 1):
        upper = boxes[:, boxes[2 + side] > 0]
        upper[side] += 1
        boxes = np.hstack([boxes, upper])
    return boxes[4], [boxes[0], boxes[1]]


def _share(part: Floats, whole: Floats) -> Floats:
    return np.where(whole > 0, np.clip(part / whole, 0, 1), 0)


def _greatest_product(splits: Splits, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """`_Bounds` for minus the product. Along the splits, that of two lines is a parabola."""
    (a1, w1, y1, rise1, slack1), (a2, w2, y2, rise2, slack2) = first, second
    w1, w2 = splits.scale1 * w1, splits.scale2 * w2
    room = splits.total * (1 + 4e-16) - splits.scale1 * a1 - splits.scale2 * a2
    spent = np.minimum(room, w1 + w2)
    vertex = (spent + w2 * y2 / rise2 - w1 * y1 / rise1) / 2
    x1 = np.fmin(np.fmax(vertex, np.maximum(spent - w2, 0)), np.minimum(w1, spent))
    product = (y1 + rise1 * _share(x1, w1)) * (y2 + rise2 * _share(spent - x1, w2))
    floors, values = np.where(room >= 0, [-product, -product / slack1 / slack2], np.inf)
    return floors, values


def pvalue(tree: TailTree, splits: Splits) -> Floats:
    """The p-value of each hypothesis: q (1 - ln q), for q at least the greatest product."""
    q, some = tree.at_zero[splits.first] * tree.at_zero[splits.second], splits.total > 0
    q[some] = np.clip(-_least(tree, splits.take(some), _greatest_product), 0, 1)
    return q - special.xlogy(q, q)


def critical_product(alpha: float) -> float:
    """c with c (1 - ln c) = alpha."""
    return math.exp(-inverses.gamma_above(2, alpha))


def least_total(tree: TailTree, totals: Totals, alpha: float) -> Floats:
    """A lower bound on each total: the least with P1(v1) P2(v2) >= c for some split."""
    c = critical_product(alpha)

    def bounds(splits: Splits, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        (a1, w1, y1, rise1, slack1), (a2, w2, y2, rise2, slack2) = first, second
        w1, w2 = splits.scale1 * w1, splits.scale2 * w2
        needed = np.array([np.full(len(a1), c), c * slack1 * slack2])
        # The first line's height where the hyperbola has the slope of the splits.
        balanced = np.sqrt(needed * (rise1 / rise2) * (w2 / w1))
        least, most = np.maximum(y1, needed / (y2 + rise2)), np.minimum(y1 + rise1, needed / y2)
        height = np.fmax(np.fmin(balanced, most), least)
        spent = w1 * _share(height - y1, rise1) + w2 * _share(needed / height - y2, rise2)
        total = splits.scale1 * a1 + splits.scale2 * a2 + spent
        floors, values = np.where((y1 + rise1) * (y2 + rise2) >= needed, total, np.inf)
        return floors, values

    return _least(tree, totals.at(np.zeros(len(totals))), bounds)
