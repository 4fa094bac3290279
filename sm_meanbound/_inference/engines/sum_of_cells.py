"""Sums and ratios of sums over any number of independent cells: pooled, or added up.

The proofs are `many-cells.md`, `ratios-in-strata.md` and `added-up.md` in `docs/proofs`.
"""

from functools import cached_property, partial

import numpy as np

from ..._backends.sums import added_up, many_ratios
from ..._backends.sums.ceiling import Cells
from ..._backends.sums.many_cells import ManyCells
from ..._backends.sums.many_ratios import Quotients
from ..._methods import Choice
from ..._typing import Floats, Ints
from .. import one_mean
from ..data.samples import Samples
from ..data.sum_range import SumRange
from ..data.sums import Block
from ..data.support import LOWER
from . import ratio
from .interface import Engine

#: The guard's tails may err high by this share.
_GUARD_TOLERANCE = 1e-5
#: At this stride through the guard's nodes, a cheap ceiling stands in for a large cell's own tail,
#: which otherwise takes most of the time when events are rare.
_SCREEN_STRIDE = 4


class _OverCells(Engine):
    """Unless `pooled`, each cell gets its own bound, at an equal share of alpha."""

    #: As in `ManyCells`.
    least_stride = 1

    def __init__(self, samples: Samples, block: Block, choice: Choice, pooled: bool) -> None:
        self._samples = samples
        self._block = block
        self._choice = choice
        self._pooled = pooled
        self._gaps, self._numbers = samples.views()
        self._method = one_mean.method_for(choice, samples.support)

        nobs = samples.nobs[block.cells].sum(axis=1)
        self.nobs = (nobs, nobs)
        #: [sum, cell]: each cell's mean, times its factor in the sum.
        self._terms = block.factors * samples.mean[block.cells]

    def check_size(self, side_alpha: float) -> None:
        if not self._pooled:
            each = side_alpha / self._block.shares
            one_mean.check_size(self._samples.support, self._samples.nobs, self._choice, each, True)

    @cached_property
    def _pool(self) -> ManyCells:
        tail = partial(self._gaps.dirichlet.tail, tolerance=_GUARD_TOLERANCE)
        return ManyCells(self._gaps.boxed, tail, self.least_stride)

    def _seen(self, rows: Ints, sides: Ints, unit: float) -> Cells:
        """Each problem's cells, from the ends that their signs call for."""
        cells = self._block.cells[rows]
        factors = self._block.factors[rows]
        ends = np.where(factors > 0, 1, -1) * sides[:, None]
        scales = np.abs(factors) * unit
        return Cells(
            rows=self._numbers[ends, cells],
            reflected=self._numbers[-ends, cells],
            scales=scales,
            weights=scales,
        )

    def _own_bounds(self, cells: Cells, side_alpha: float) -> Floats:
        """[problem, cell]: a lower bound on each mean gap, at its share of `side_alpha`."""
        return self._method.bound(self._gaps, side_alpha / self._block.shares)[cells.rows]

    def _added_pvalue(self, cells: Cells, totals: Floats, side_alpha: float) -> Floats:
        """A p-value for each of `totals`, from the cells' own tails. It errs high."""
        shares = self._block.shares
        top = self._gaps.values[self._gaps.starts]
        tail = self._method.tail(self._gaps, side_alpha / shares)
        level = added_up.least_level(tail, cells.rows, top, cells.weights, totals)
        return np.minimum(shares * level, 1)


class CellSums(_OverCells):
    """Sums of the cells' means, each times its factor."""

    def __init__(self, samples: Samples, block: Block, choice: Choice, pooled: bool) -> None:
        super().__init__(samples, block, choice, pooled)
        self._range = SumRange(samples.support, samples.support, block.plus, block.minus)
        self.support = self._range.support
        self.estimate = self._terms.sum(axis=1)
        if not block.minus:
            self.needs = one_mean.OWN_END

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        cells = self._seen(pairs, sides, self._samples.support.scale)
        if self._pooled:
            totals = self._pool.least_total(cells, np.full(len(pairs), side_alpha))
        else:
            totals = (cells.weights * self._own_bounds(cells, side_alpha)).sum(axis=1)
        return self._range.limits(sides, totals)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        cells = self._seen(pairs, sides, self._samples.support.scale)
        totals = self._range.totals(sides, value)
        if self._pooled:
            return self._pool.pvalue(cells, totals)
        return self._added_pvalue(cells, totals, side_alpha)


class ScreenedSums(CellSums):
    """Quick, wider limits for the same exact test, which settle a paired ratio's easy steps.

    See step 4 of `docs/proofs/paired-ratios-in-strata.md`.
    """

    least_stride = _SCREEN_STRIDE


class CellRatios(_OverCells):
    """The sum over the cells with positive factors, over that of those with negative ones."""

    noun = "ratios"

    def __init__(self, samples: Samples, block: Block, choice: Choice, pooled: bool) -> None:
        super().__init__(samples, block, choice, pooled)
        self.support = ratio.ratio_support(samples.support)
        above = np.maximum(self._terms, 0).sum(axis=1)
        below = np.maximum(-self._terms, 0).sum(axis=1)
        self.estimate = ratio.quotient(above, below)

    def can_bound(self, side: int) -> bool:
        return self._samples.support.bounded

    def _quotients(self, rows: Ints, sides: Ints) -> Quotients:
        """Each problem's ratio, turned over for an upper limit so that every limit is a lower."""
        support = ratio.in_units_of_top(self._samples.support)
        below = (self._block.factors[rows] < 0) == (sides == LOWER)[:, None]
        _, length, _ = support
        return Quotients(self._seen(rows, sides, length), below, support)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        quotients = self._quotients(pairs, sides)
        if self._pooled:
            parameters = many_ratios.lower_bound(self._pool, quotients, side_alpha)
        else:
            parameters = quotients.parameter(self._own_bounds(quotients.cells, side_alpha))
        return ratio.from_logs(parameters, sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        quotients = self._quotients(pairs, sides)

        def tail(parameters: Floats) -> Floats:
            if self._pooled:
                return many_ratios.pvalue(self._pool, quotients, parameters)
            any_step = np.zeros_like(parameters)  # it sets the scales, which only pooling uses
            cells, totals = quotients.at(parameters, any_step)
            return self._added_pvalue(cells, totals, side_alpha)

        return ratio.tails_at(tail, value, sides)
