"""What a verb asks for: weighted sums of cells' means."""

from typing import NamedTuple

import numpy as np

from ..._runs import runs
from ..._typing import Floats, Ints


class Sums(NamedTuple):
    """Rows of terms, laid end to end. As a ratio, a row is its positive terms over its negative."""

    #: For each term, its cell, or -1 for one that has no rows; and its factor, which is not 0.
    cells: Ints
    factors: Floats
    #: For each row, its number of terms.
    sizes: Ints
    #: What its positive factors add up to, and minus what its negative ones do, before rounding.
    plus: Floats
    minus: Floats
    #: The number of cells that share alpha if their bounds are added up. At least `sizes`.
    shares: Ints

    @property
    def owners(self) -> Ints:
        return np.arange(len(self.sizes)).repeat(self.sizes)

    def take(self, rows: Ints) -> "Sums":
        terms = runs((self.sizes.cumsum() - self.sizes)[rows], self.sizes[rows])
        return Sums._make(
            [self.cells[terms], self.factors[terms], *(field[rows] for field in self[2:])]
        )

    def by_sign(self, terms: Floats | Ints) -> tuple[Floats, Floats]:
        """For each row, the total of `terms` over its positive terms, and over its negative."""
        places = 2 * self.owners + (self.factors < 0)
        totals = np.bincount(places, terms, 2 * len(self.sizes)).astype(float)
        return totals[::2], totals[1::2]


class Block(NamedTuple):
    """Rows of `Sums` with the same number of terms, `plus`, `minus` and `shares`."""

    cells: Ints
    factors: Floats
    plus: float
    minus: float
    shares: int
