"""A quick, wider limit for a pooled sum, which settles the easy steps of a paired ratio's walk.

See step 4 of `docs/proofs/paired-ratios-in-strata.md`.
"""

from functools import cached_property

from ..._backends.sums.ceiling import Cells
from ..._backends.sums.many_cells import ManyCells
from ..._typing import Ints
from .sum_of_cells import CellSums

#: The stride through the guard's nodes. At this one, a cheap ceiling stands in for a large cell's
#: own tail, which otherwise takes most of the time when events are rare.
_STRIDE = 4


class _CoarseCells(ManyCells):
    """The pooled test, with fewer nodes for its guard."""

    def _batches(self, cells: Cells) -> list[tuple[Ints, int]]:
        return [(problems, max(stride, _STRIDE)) for problems, stride in super()._batches(cells)]


class ScreenedSums(CellSums):
    """Its limits lie outside those of the same exact test as for `CellSums`."""

    @cached_property
    def _pool(self) -> ManyCells:
        return _CoarseCells(self._gaps.boxed, self._gaps.dirichlet.tail)
