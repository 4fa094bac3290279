"""The ceiling over many cells' pooled tail K, and the limit that it proves.

The manual's mathematics derives it. `Bands.limit` is a valid limit for every stake and all
multipliers, so whatever chooses those affects only the width. The guarantee depends on this module.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from ..boxed_samples import BoxedSamples
from .guards import Pieces
from .modulus import log_factor

#: The shares of alpha for the pooled tail and for the guard. They add up to 1.
POOLED_SHARE, GUARD_SHARE = 0.95, 0.05

#: The distance of a node that no split can reach.
_EXCLUDED = 1e200


class Cells(NamedTuple):
    """A row of k cells for each case."""

    rows: Ints
    #: The same samples, seen from the other end.
    reflected: Ints
    #: What multiplies a cell's gaps in K, and in the total. They differ only for ratios.
    scales: Floats
    weights: Floats

    def take(self, problems: Ints | slice) -> "Cells":
        return Cells._make(field[problems] for field in self)


class Bands:
    """Cases whose splits have M = max of scale v / n between a `bottom` and a `top`."""

    def __init__(
        self,
        boxed: BoxedSamples,
        cells: Cells,
        pieces: Pieces,
        c: Floats,
        bottom: Floats,
        top: Floats,
    ) -> None:
        self._boxed, self._rows, self.c = boxed, cells.rows, c
        self.top, self.rates = top * (1 + 4e-15), cells.scales / boxed.nobs[cells.rows]
        caps = (top[:, None] / self.rates * (1 + 1e-15))[..., None]
        self._alive = (pieces.floors <= c[:, None, None]) & (pieces.nodes[..., :-1] <= caps)
        self._nodes = np.minimum(pieces.nodes, caps)
        # f - eta v is convex, so on a piece it is greatest at an end. A node takes the lesser floor
        # of its two pieces.
        floors = np.pad(
            np.where(self._alive, pieces.floors, np.inf),
            [(0, 0), (0, 0), (1, 1)],
            constant_values=np.inf,
        )
        floors = np.minimum(floors[..., :-1], floors[..., 1:])
        self.centres = np.minimum(boxed.centre[cells.rows], caps[..., 0])
        distances = cells.weights[..., None] * (self._nodes - self.centres[..., None])
        self._floors = np.where(np.isinf(floors), 0, floors)
        self._distances = np.where(np.isinf(floors), _EXCLUDED, distances)
        self._origin = (cells.weights * self.centres).sum(axis=1)
        # Some cell is on a piece that reaches the bottom.
        self._short = None
        if bottom.any():
            beside = self._nodes.copy()
            beside[..., :-1] = np.where(self._alive, beside[..., 1:], beside[..., :-1])
            short = beside * self.rates[..., None] < bottom[:, None, None] * (1 - 1e-15)
            self._short = np.where(short, _EXCLUDED, 0.0)
        count, k, width = self._nodes.shape
        self._starts = np.arange(count * k).reshape(count, k) * width

    def exponents(self, s: Floats, alpha: Floats) -> tuple[Floats, Floats]:
        """ln(0.95 alpha / C), and f at every node, for a stake under 1 / `top` in each band."""
        shape, rows = self._nodes.shape, self._rows.ravel()
        nodes, stakes = self._nodes.reshape(len(rows), -1), (s[:, None] * self.rates).reshape(-1, 1)
        f = -self._boxed.log_products(rows, nodes, stakes).reshape(shape)
        A, y = (each.reshape(*shape[:2], -1) for each in self._boxed.moduli(rows, nodes, stakes))
        log_c = log_factor(A, y, self._alive, np.maximum(s * self.top, 1e-100))
        return np.log(POOLED_SHARE * alpha) - log_c, np.minimum(f, 1e100)

    def limit(self, level: Floats, f: Floats, theta: Floats, phi: Floats) -> tuple[Floats, Floats]:
        """Every total under this is rejected, for any theta = 1 / eta and phi = kappa / eta that
        are 0 or more. It is concave in them, and comes with its slopes."""
        scores = theta[:, None, None] * f
        scores -= self._distances
        scores -= phi[:, None, None] * self._floors
        best = scores.argmax(axis=2) + self._starts
        if self._short is not None:
            forced = scores - self._short
            other = forced.argmax(axis=2) + self._starts
            place = np.arange(len(best)), (scores.take(best) - forced.take(other)).argmin(axis=1)
            best[place] = other[place]
        slopes = level - f.take(best).sum(axis=1), self._floors.take(best).sum(axis=1) - self.c
        distance = self._distances.take(best).sum(axis=1)
        found = self._origin * (1 - 1e-13) + (theta * slopes[0] + phi * slopes[1] + distance)
        return found, np.array(slopes)
