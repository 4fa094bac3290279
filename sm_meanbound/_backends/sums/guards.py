"""The guard that many cells share: floors for each cell's h, on pieces of its possible mean gaps.

h is the squared normal score of the lesser of a cell's two one-sided Gaffke tails. A tail is
monotone, so any ceiling over it at one node gives a floor for h beyond that node. Where the nodes
lie, and which ceiling is used, trade only width against time.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Floats, Ints, Tail
from ..boxed_samples import BoxedSamples
from ..inverses import gamma_above
from .modulus import log_factor

#: Nodes lie at these scores of a logit-normal law: a sixteenth apart, and ever farther past 4.
_SCORES = 4 * np.sinh(np.arange(321) / 64)
#: They are placed so many at a time, until the guard rejects.
_BLOCK = 80
#: Over this many observations, a bound on the inversion integral stands in for the tail,
#: unless the nodes are as fine as this, and the distinct values no more than so many.
_LARGE, _FINE_STRIDE, _MANY_VALUES = 150, 2, 2000
#: Chernoff's bound does where it is under this.
_FAR = 1e-8
#: Exceeds the rounding in 1 - v, and in the gaps as seen from the other end.
_REFLECTION = 1e-15


class Pieces(NamedTuple):
    """For each cell, ascending nodes from 0 to 1, and a floor for h between each two."""

    nodes: Floats
    floors: Floats


def critical_sum(k: int, chance: Floats) -> Floats:
    """At least the upper `chance` point of chi-squared on `k` degrees of freedom."""
    return 2 * gamma_above(k / 2, chance) * (1 + 1e-9)


def _squared_score(tails: Floats) -> Floats:
    return special.ndtri(np.clip(tails, 1e-300, 0.5)) ** 2 * (1 - 1e-12)


class Guards:
    """For the samples in `boxed`, whose Gaffke tail is `tail`, at every `stride`-th node."""

    def __init__(self, boxed: BoxedSamples, tail: Tail, stride: int) -> None:
        self._boxed, self._tail = boxed, tail
        quick = (boxed.sizes <= _MANY_VALUES) & (stride <= _FINE_STRIDE)
        self._exactly = quick | (boxed.effective_nobs <= _LARGE)
        self._scores, self._block = _SCORES[::stride], _BLOCK // stride
        self._nodes, self._floors = np.zeros((2, len(boxed.top), len(self._scores)))
        self._placed = np.zeros(len(boxed.top), dtype=np.intp)

    def _floor(self, rows: Ints, v: Floats) -> Floats:
        """For h at the mean gaps `v`, a row for each sample."""
        boxed, v = self._boxed, np.maximum(v, 1e-100)
        top = boxed.top[rows, None]  # past it the tail is 1, whatever the stake
        under = np.where(top > 0, np.minimum(v, np.maximum(top, 1e-306)), v)
        sums = boxed.sums(rows, under, 1 / under)
        mean, squares = (each / boxed.nobs[rows, None] for each in sums)
        mean = np.maximum(mean, 0)
        # The best stake if the sample has two values. Any other would be valid too.
        share = mean / (np.maximum(squares - mean**2, 0) / (1 + mean) + mean + 1e-300)
        share = np.clip(share, 1e-100, 1 - 1e-9)
        tails = np.exp(-np.maximum(boxed.log_products(rows, v, share / v) * (1 - 1e-9), 0))
        small, near = self._exactly[rows, None], tails > _FAR
        if (some := near & small).any():
            tails[some] = self._tail(rows[some.nonzero()[0]], v[some])
        if (some := near & ~small).any():
            at, own = v[some, None], rows[some.nonzero()[0]]
            A, y = boxed.moduli(own, at.repeat(2, axis=1), share[some, None] / at)
            tails[some] *= np.exp(log_factor(A[:, None], y[:, None], A[:, None] >= 0, share[some]))
        return _squared_score(tails)

    def _place(self, rows: Ints, c: float) -> None:
        """Go down from each sample's centre until the floor is over `c`."""
        for start in range(0, len(self._scores), self._block):
            last = np.maximum(self._placed[rows] - 1, 0)
            unfinished = (self._floors[rows, last] <= c) & (self._nodes[rows, last] > 1e-30)
            some = rows[(self._placed[rows] == start) & (unfinished | (start == 0))]
            if len(some):
                span = slice(start, start + self._block)
                centre = np.clip(self._boxed.centre[some, None], 1e-300, 1 - 1e-16)
                step = self._boxed.spread[some, None] / (centre * (1 - centre))
                v = special.expit(special.logit(centre) - self._scores[span] * np.minimum(step, 2))
                self._nodes[some, span], self._floors[some, span] = v, self._floor(some, v)
                self._floors[some] = np.maximum.accumulate(self._floors[some], axis=1)
                self._placed[some] = min(span.stop, len(self._scores))

    def pieces(self, rows: Ints, reflected: Ints, c: float) -> Pieces:
        """`reflected` are the same samples as `rows`, from the other end.

        All are resolved to `c`.
        """
        self._place(np.unique([rows, reflected]), c)
        halves = []
        for each in (rows, reflected):
            nodes, floors = self._nodes[each], self._floors[each]
            count = int(((floors <= c) & (nodes > 0)).sum(axis=-1).max()) + 1
            nodes = np.concatenate([nodes[..., :count], np.zeros((*each.shape, 1))], axis=-1)
            halves.append((nodes, floors[..., :count]))
        (below, floors_below), (above, floors_above) = halves
        above = np.maximum(np.minimum(1 - above + _REFLECTION, 1), below[..., :1])
        middle = np.zeros((*rows.shape, 1))
        return Pieces(
            np.concatenate([below[..., ::-1], above], axis=-1),
            np.concatenate([floors_below[..., ::-1], middle, floors_above], axis=-1),
        )
