"""One column's rows, each answered by the engine that suits it."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._progress import track
from .._typing import Bools, Floats, Ints
from .data.sums import Block, Sums
from .data.support import LOWER, UPPER, Support
from .data.timeline import Timeline
from .engines import ratio
from .engines.choose import EngineChooser
from .engines.interface import Engine, Levels, Limits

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
    #: By [part, row]: the weighted means of a row's positive part and of its negative one.
    sides: Floats
    #: By [end, row]: the least and the greatest value that a row could have.
    ends: Floats

    def __init__(
        self, cells: Timeline, sums: Sums, engines: EngineChooser, n_looks: int, noun: str
    ) -> None:
        self.cells = cells
        self.noun = noun
        self._engines = engines

        nobs = cells.nobs_in(sums.cells)
        empty_terms = np.bincount(sums.owners, nobs == 0, len(sums.sizes))
        empty = (empty_terms > 0) | (sums.sizes == 0)
        self.filled = np.flatnonzero(~empty)
        first, second = (each.astype(np.int64) for each in sums.by_sign(nobs))
        self.nobs = (first, first) if cells.paired else (first, second)

        self._set_blocks(sums, empty, n_looks)
        self._set_estimates(sums, empty)
        #: The engines that have been built. Those of looks are too large to keep.
        self._kept: dict[int, Engine] | None = {} if n_looks == 1 else None

    def _set_blocks(self, sums: Sums, empty: Bools, n_looks: int) -> None:
        """Put the rows that have data into blocks, one for each engine, and find their `ends`."""
        self._blocks: list[tuple[Ints, Block]] = []
        self.ends = np.empty((2, len(empty)))
        if not len(empty):
            self.support = self.cells.support
            return

        for rows in _alike(sums):
            filled = rows[~empty[rows]]
            if n_looks > 1:
                filled = filled[np.argsort(filled % n_looks, kind="stable")]
            block = sums.block(filled, like=rows[0])
            support = self._engines.support(self.cells, block)
            self.ends[:, rows] = [[support.low], [support.high]]
            if len(filled):
                self._blocks += self._runs(filled, block, n_looks)
        self.support = Support(self.ends[0].min().item(), self.ends[1].max().item())

    def _set_estimates(self, sums: Sums, empty: Bools) -> None:
        """Find each row's `sides` and `estimate`, which are NaN if it is `empty`."""
        means = self.cells.means
        means = np.vstack([means, np.zeros(means.shape[1])])  # for the cell -1
        terms = np.abs(sums.factors) * means[sums.cells].T

        if self.cells.paired:
            above, below, differences = (sums.by_sign(each)[0] for each in terms)
        else:
            above, below = sums.by_sign(terms[0])
        self.sides = np.where(empty, np.nan, [above, below])
        above, below = self.sides

        if self._engines.ratios:
            estimate = ratio.quotient(above, below)
        elif self.cells.paired:  # the mean of the differences keeps more digits
            estimate = sums.plus * differences + (sums.plus - sums.minus) * below
        else:
            estimate = above - below
        self.estimate = np.clip(estimate, *self.ends)

    def _runs(self, rows: Ints, block: Block, n_looks: int) -> list[tuple[Ints, Block]]:
        """The rows and their block, cut into runs of looks that fit in memory."""
        if n_looks == 1:
            return [(rows, block)]
        entries_so_far = self.cells.costs[block.cells].sum(axis=1).cumsum()
        cuts = np.flatnonzero(np.diff(entries_so_far // _ENTRIES_AT_ONCE)) + 1
        return [(rows[part], block.take(part)) for part in np.split(np.arange(len(rows)), cuts)]

    @property
    def kinds(self) -> list[str]:
        """How the rows' cells come together."""
        return list(dict.fromkeys(self._engines.kind(self.cells, b) for _, b in self._blocks))

    def _build(self, rows: Ints, block: Block) -> Engine:
        """The engine for these `rows`, whose terms are `block`."""
        return self._engines.build(self.cells, block)

    def _require_an_end(self) -> None:
        """Refuse to bound or test means on a support that serves only for permuting."""
        support = self.cells.support
        if np.isinf(support.low) and np.isinf(support.high):
            raise ValueError(
                "With support=(None, None), only .permutation_test() and .shift_interval() work: "
                "with no finite end, no bound on a mean can be guaranteed. To compare the means, "
                "pass the range that the values could take, as support=(a, b)."
            )

    def _parts(self) -> Iterator[tuple[Ints, Engine]]:
        """Each block's rows, with its engine."""
        self._require_an_end()
        kept = self._kept
        for j, (rows, block) in enumerate(track(self._blocks, "batches")):
            if kept is not None and j not in kept:
                kept[j] = self._build(rows, block)
            yield rows, self._build(rows, block) if kept is None else kept[j]

    def check_size_of_limits(self, alpha: float, sides: Sequence[int]) -> None:
        """Runs of looks are too large to keep, so each is checked when it is built."""
        if self._kept is not None:
            for _, part in self._parts():
                part.check_size_of_limits(alpha, sides)

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits:
        """As in `Engine`."""
        found = np.full((2, len(self.estimate)), np.nan)
        for rows, part in self._parts():
            if self._kept is None:
                part.check_size_of_limits(alpha, sides)
            found[:, rows] = part.limits(alpha, sides)
        return found[0], found[1]

    def pvalues(self, value: float, alpha: float, sides: Sequence[int], limits: Limits) -> Floats:
        """As in `Engine`, but 0 or 1 for a row that cannot have this `value`."""
        found = np.full(len(self.estimate), np.nan)
        for rows, part in self._parts():
            if part.support.low <= value <= part.support.high:
                found[rows] = part.pvalues(value, alpha, sides, (limits[0][rows], limits[1][rows]))
            else:  # the support alone decides
                found[rows] = (LOWER if value < part.support.low else UPPER) not in sides
        return found

    def screened_pvalues(self, value: float, alpha: float, levels: Levels) -> Floats:
        """As in `Engine`, by [row, lower or upper side]. The side that is not tested has 1."""
        found = np.full((len(self.estimate), 2), np.nan)
        for rows, part in self._parts():
            part.check_size_of_limits(alpha, [LOWER])
            part.check_size_of_limits(alpha, [UPPER])
            pvalues = part.screened_pvalues(value, alpha, levels)
            found[rows, 0] = np.where(part.estimate > value, pvalues, 1)
            found[rows, 1] = np.where(part.estimate < value, pvalues, 1)
        return found
