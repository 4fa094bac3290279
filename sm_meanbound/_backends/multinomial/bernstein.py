"""Bound from above, on a slice of a simplex, a polynomial in Bernstein form.

A polynomial of degree n on m vertices has a coefficient for each way to count n into m parts. On
its simplex it is at most its greatest coefficient, and at a vertex it equals that vertex's. De
Casteljau's algorithm gives the coefficients on the two halves of a simplex that is cut at a point
of an edge. It takes only convex combinations, so coefficients keep their relative precision.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._runs import runs
from ..._typing import Floats, Ints

#: The coefficients that are split at once. The cells that wait are a small multiple of this.
_NUMBERS_AT_ONCE = 400_000
_MAX_NUMBERS = 4e10


class Lattice:
    """The ways to count `n` into `m` parts, in lexicographic order."""

    def __init__(self, n: int, m: int) -> None:
        self.n, self.m = n, m
        counts, left = np.zeros((1, 0), dtype=np.int16), np.array([n])
        for _ in range(m - 1):
            part = runs(0 * left, left + 1)
            counts = np.column_stack([counts.repeat(left + 1, axis=0), part.astype(np.int16)])
            left = left.repeat(left + 1) - part
        self.counts = np.column_stack([counts, left.astype(np.int16)])
        self.corners = self.counts.argmax(axis=0)
        self._orders: dict[tuple[int, int], Ints] = {}

    def _order(self, i: int, j: int) -> Ints:
        """The rows by count i plus count j, and then by count j: lines along that edge."""
        if (i, j) not in self._orders:
            along = self.counts[:, j].astype(np.uint16 if self.n < 255 else np.int32)
            keys = (along + self.counts[:, i].astype(along.dtype)) * (self.n + 1) + along
            self._orders[i, j] = np.argsort(keys, kind="stable").astype(np.int32)
        return self._orders[i, j]

    def split(self, coefficients: Floats, i: int, j: int, matrices: "Matrices") -> list[Floats]:
        """The coefficients, a column for each cell, with vertex j and then i moved to the cut."""
        order, start = self._order(i, j), 0
        lines = coefficients.take(order, axis=0)
        halves = np.empty((2, *lines.shape))
        for d in range(self.n + 1) if self.m > 2 else [self.n]:
            count = math.comb(self.n - d + self.m - 3, self.m - 3) if self.m > 2 else 1
            rows = slice(start, start + count * (d + 1))
            block = lines[rows].reshape(d + 1, -1)
            np.matmul(matrices[0][: d + 1, : d + 1], block, out=halves[0, rows].reshape(d + 1, -1))
            np.matmul(
                matrices[1][-d - 1 :, -d - 1 :], block, out=halves[1, rows].reshape(d + 1, -1)
            )
            start = rows.stop
        results = [lines, np.empty(lines.shape)]
        results[0][order], results[1][order] = halves
        return results


Matrices = tuple[Floats, Floats]


def _cut_at(n: int, share: float, rest: float) -> Matrices:
    """For a cut `share` of the way from i to j, and `rest` short of j: binomial masses by row."""
    both = np.zeros((2, n + 1, n + 1))
    both[:, 0, 0], step = 1, np.array([[share], [rest]])
    for k in range(1, n + 1):
        both[:, k, :k] = both[:, k - 1, :k] * step[::-1]
        both[:, k, 1 : k + 1] += both[:, k - 1, :k] * step
    return both[0], np.ascontiguousarray(both[1, ::-1, ::-1])


_lattice = lru_cache(maxsize=8)(Lattice)


def lattice(n: int, m: int) -> Lattice:
    """A `Lattice`, shared if it is small."""
    return (_lattice if math.comb(n + m - 1, n) <= 200_000 else Lattice)(n, m)


class _Cells(NamedTuple):
    #: A column for each cell.
    coefficients: Floats
    #: By cell and vertex, a point of the whole simplex.
    vertices: Floats

    def take(self, cells: Any) -> "_Cells":
        return _Cells(self.coefficients[:, cells], self.vertices[cells])

    @classmethod
    def joined(cls, parts: "list[_Cells]") -> "_Cells":
        return cls(np.hstack([each[0] for each in parts]), np.vstack([each[1] for each in parts]))


def _faces(
    whole: Lattice, coefficients: Floats, vertices: Floats, heights: Floats
) -> Iterator[_Cells]:
    """Simplices that tile the slice on which the linear function with these `heights` is 0."""
    above, below = np.flatnonzero(heights > 0), np.flatnonzero(heights < 0)
    if len(above) + len(below) == 1:
        on = heights == 0
        yield _Cells(coefficients[whole.counts[:, np.argmin(on)] == 0], vertices[None, on])
        return
    i, j = int(above[0]), int(below[-1])
    share, rest = np.array([heights[i], -heights[j]]) / (heights[i] - heights[j])
    halves = whole.split(coefficients, i, j, _cut_at(whole.n, share, rest))
    del coefficients
    # A half that has lost the last vertex on one side meets the slice only in the other's border.
    for moved, needed in [(j, len(below) > 1), (i, len(above) > 1 or len(below) == 1)]:
        half = halves.pop(0)
        if needed:
            points, levels = vertices.copy(), heights.copy()
            points[moved], levels[moved] = rest * vertices[i] + share * vertices[j], 0
            yield from _faces(whole, half, points, levels)


class Maximum(NamedTuple):
    #: No value on the slice is greater.
    ceiling: float
    #: The greatest value that was seen, and where.
    value: float
    point: Floats


def maximise(
    whole: Lattice,
    coefficients: Floats,
    heights: Floats,
    enough: Callable[[float], float],
    advance: Callable[[int], Any],
) -> Maximum:
    """Branch and bound on the slice. `heights` must have both signs.

    A cell is dropped once its coefficients are at most `enough` of the greatest value seen.
    """
    part, halving = lattice(whole.n, whole.m - 1), _cut_at(whole.n, 0.5, 0.5)
    edges = np.array(list(itertools.combinations(range(part.m), 2)))
    at_once = max(1, _NUMBERS_AT_ONCE // len(part.counts))
    faces = []
    for face in _faces(whole, coefficients[:, None], np.eye(whole.m), heights):
        faces.append(face)
        advance(1)
    stack = [_Cells.joined(faces)]
    del faces
    ceiling, best, point, work = 0.0, -1.0, np.empty(0), 0
    while stack:
        cells = stack.pop()
        corners = cells.coefficients[part.corners].T
        if corners.max() > best:
            best, point = (
                float(corners.max()),
                cells.vertices.reshape(-1, whole.m)[corners.argmax()],
            )
        peak = cells.coefficients.argmax(axis=0)
        tops = cells.coefficients[peak, np.arange(len(peak))]
        going = tops > enough(best)
        ceiling = max(ceiling, tops[~going].max(initial=0))
        # The most promising cells go first, and depth first, which keeps few of them waiting.
        order = np.flatnonzero(going)[np.argsort(-corners.max(axis=1)[going], kind="stable")]
        if len(order) > at_once:
            stack.append(cells.take(order[at_once:]))
        if not len(order := order[:at_once]):
            continue
        if (work := work + len(order) * len(part.counts)) > _MAX_NUMBERS:
            raise RuntimeError("The multinomial bound could not be certified. Use method='gaffke'.")

        # Halve the edge that most lifts each cell's greatest coefficient over the polynomial: its
        # length, between the square roots of its ends, times that coefficient's two counts.
        roots, peaks = np.sqrt(cells.vertices[order]), part.counts[peak[order]].astype(float)
        lengths = ((roots[:, edges[:, 0]] - roots[:, edges[:, 1]]) ** 2).sum(axis=2)
        chosen = (lengths * peaks[:, edges].prod(axis=2)).argmax(axis=1)
        children = []
        for edge in np.unique(chosen):
            (i, j), some = edges[edge].tolist(), cells.take(order[chosen == edge])
            for moved, half in zip(
                (j, i), part.split(some.coefficients, i, j, halving), strict=True
            ):
                points = some.vertices.copy()
                points[:, moved] = (points[:, i] + points[:, j]) / 2
                children.append(_Cells(half, points))
        stack.append(_Cells.joined(children))
        advance(len(order))
    return Maximum(ceiling * (1 + 1e-10), best, point)
