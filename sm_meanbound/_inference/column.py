"""One column's rows, each answered by the engine that suits it."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._progress import track
from .._typing import Floats, Ints
from .data.sums import Block, Sums
from .data.support import LOWER, UPPER, Support
from .data.timeline import Timeline
from .engines import ratio
from .engines.choose import EngineChooser
from .engines.interface import Engine, Limits

#: Looks are solved in runs that hold about so many entries.
_ENTRIES_AT_ONCE = 1_500_000


def _alike(sums: Sums) -> list[Ints]:
    """The rows that can be one `Block`."""
    keys = [sums.sizes, sums.plus, sums.minus, sums.shares]
    if all((key == key[:1]).all() for key in keys):
        return [np.arange(len(sums.sizes))]
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)


class ColumnOfSums:
    """A `Column` of a family. So many rows in a run, `n_looks`, are one sum at each look."""

    support: Support
    estimate: Floats
    nobs: tuple[Ints, Ints]

    def __init__(
        self, cells: Timeline, sums: Sums, engines: EngineChooser, n_looks: int, noun: str
    ) -> None:
        self.cells, self._engines, self.noun = cells, engines, noun
        nobs = cells.nobs_in(sums.cells)
        empty = np.bincount(sums.owners, nobs == 0, len(sums.sizes)) + (sums.sizes == 0)
        self.filled = np.flatnonzero(empty == 0)
        first, second = (each.astype(np.int64) for each in sums.by_sign(nobs))
        means = np.vstack([cells.means, np.zeros(cells.means.shape[1])])[sums.cells].T
        sides = [sums.by_sign(np.abs(sums.factors) * each) for each in means]
        #: For each row, the weighted means of its positive and its negative part.
        self.sides = np.where(
            empty, np.nan, (sides[0][0], sides[1][0]) if cells.paired else sides[0]
        )
        self.nobs = (first, first) if cells.paired else (first, second)
        above, below = self.sides
        self.estimate = ratio.quotient(above, below) if engines.ratios else above - below
        if cells.paired and not engines.ratios:
            self.estimate = sums.plus * sides[2][0] + (sums.plus - sums.minus) * below

        self._blocks: list[tuple[Ints, Block]] = []
        #: Two rows: the least and the greatest value that each row could have.
        self.ends = np.empty((2, len(empty)))
        for rows in _alike(sums) if len(empty) else ():
            plus, minus, shares = (field[rows[0]].item() for field in sums[3:])
            kept = rows[empty[rows] == 0]
            kept = kept[np.argsort(kept % n_looks, kind="stable")] if n_looks > 1 else kept
            some, shape = sums.take(kept), (len(kept), sums.sizes[rows[0]])
            block = Block(
                some.cells.reshape(shape), some.factors.reshape(shape), plus, minus, shares
            )
            support = engines.support(cells, block)
            self.ends[:, rows] = [[support.low], [support.high]]
            if len(kept):
                self._blocks += self._runs(kept, block, n_looks)
        self.estimate = np.clip(self.estimate, *self.ends)
        if len(empty):
            self.support = Support(self.ends[0].min().item(), self.ends[1].max().item())
        else:
            self.support = cells.support
        self._kept: dict[int, Engine] | None = {} if n_looks == 1 else None

    def _runs(self, rows: Ints, block: Block, n_looks: int) -> list[tuple[Ints, Block]]:
        if n_looks == 1:
            return [(rows, block)]
        spent = self.cells.costs[block.cells].sum(axis=1).cumsum() // _ENTRIES_AT_ONCE
        return [
            (rows[part], block._replace(cells=block.cells[part], factors=block.factors[part]))
            for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(spent)) + 1)
        ]

    @property
    def kinds(self) -> list[str]:
        """How the rows' cells come together."""
        return list(dict.fromkeys(self._engines.kind(self.cells, b) for _, b in self._blocks))

    def _parts(self) -> Iterator[tuple[Ints, Engine]]:
        kept = self._kept
        for j, (rows, block) in enumerate(track(self._blocks, "batches")):
            if kept is not None and j not in kept:
                kept[j] = self._engines.build(self.cells, block)
            yield rows, self._engines.build(self.cells, block) if kept is None else kept[j]

    def check_size_of_limits(self, alpha: float, sides: Sequence[int]) -> None:
        """Runs of looks are too large to keep, so each is admitted when it is built."""
        if self._kept is not None:
            for _, part in self._parts():
                part.check_size_of_limits(alpha, sides)

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits:
        found = np.full((2, len(self.estimate)), np.nan)
        for rows, part in self._parts():
            if self._kept is None:
                part.check_size_of_limits(alpha, sides)
            found[:, rows] = part.limits(alpha, sides)
        return found[0], found[1]

    def pvalues(self, value: float, alpha: float, sides: Sequence[int], limits: Limits) -> Floats:
        found = np.full(len(self.estimate), np.nan)
        for rows, part in self._parts():
            if part.support.low <= value <= part.support.high:
                found[rows] = part.pvalues(value, alpha, sides, (limits[0][rows], limits[1][rows]))
            else:  # the support alone decides
                found[rows] = (LOWER if value < part.support.low else UPPER) not in sides
        return found
