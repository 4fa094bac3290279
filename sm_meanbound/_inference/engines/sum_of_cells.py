"""Sums and ratios of sums over any number of independent cells: pooled, or added up."""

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


class _OverCells(Engine):
    """Unless `pooled`, each cell gets its own bound, at an equal share of alpha."""

    def __init__(self, samples: Samples, block: Block, choice: Choice, pooled: bool) -> None:
        self._samples, self._block, self._choice, self._pooled = samples, block, choice, pooled
        self._gaps, self._numbers = samples.views()
        self._method = one_mean.method_for(choice, samples.support)
        nobs = samples.nobs[block.cells].sum(axis=1)
        self.nobs, self._terms = (nobs, nobs), block.factors * samples.mean[block.cells]

    def check_size(self, side_alpha: float) -> None:
        if not self._pooled:
            each = side_alpha / self._block.shares
            one_mean.check_size(self._samples.support, self._samples.nobs, self._choice, each, True)

    @cached_property
    def _pool(self) -> ManyCells:
        tail = partial(self._gaps.dirichlet.tail, tolerance=_GUARD_TOLERANCE)
        return ManyCells(self._gaps.boxed, tail)

    def _seen(self, rows: Ints, sides: Ints, unit: float) -> Cells:
        """Each case's cells, from the ends that their signs call for."""
        cells, factors = self._block.cells[rows], self._block.factors[rows]
        ends, scales = np.where(factors > 0, 1, -1) * sides[:, None], np.abs(factors) * unit
        return Cells(self._numbers[ends, cells], self._numbers[-ends, cells], scales, scales)

    def _own_bounds(self, cells: Cells, side_alpha: float) -> Floats:
        return self._method.bound(self._gaps, side_alpha / self._block.shares)[cells.rows]

    def _added_pvalue(self, cells: Cells, totals: Floats, side_alpha: float) -> Floats:
        shares, top = self._block.shares, self._gaps.values[self._gaps.starts]
        tail = self._method.tail(self._gaps, side_alpha / shares)
        level = added_up.least_level(tail, cells.rows, top, cells.weights, totals)
        return np.minimum(shares * level, 1)


class CellSums(_OverCells):
    def __init__(self, samples: Samples, block: Block, choice: Choice, pooled: bool) -> None:
        super().__init__(samples, block, choice, pooled)
        self._span = SumRange(samples.support, samples.support, block.plus, block.minus)
        self.support, self.estimate = self._span.support, self._terms.sum(axis=1)
        if not block.minus:
            self.needs = one_mean.OWN_END

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        cells = self._seen(pairs, sides, self._samples.support.scale)
        if self._pooled:
            totals = self._pool.least_total(cells, np.full(len(pairs), side_alpha))
        else:
            totals = (cells.weights * self._own_bounds(cells, side_alpha)).sum(axis=1)
        return self._span.limits(sides, totals)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        cells = self._seen(pairs, sides, self._samples.support.scale)
        totals = self._span.totals(sides, value)
        if self._pooled:
            return self._pool.pvalue(cells, totals)
        return self._added_pvalue(cells, totals, side_alpha)


class CellRatios(_OverCells):
    noun = "ratios"

    def __init__(self, samples: Samples, block: Block, choice: Choice, pooled: bool) -> None:
        super().__init__(samples, block, choice, pooled)
        self.support = ratio.ratio_support(samples.support)
        above, below = (np.maximum(sign * self._terms, 0).sum(axis=1) for sign in (1, -1))
        self.estimate = ratio.quotient(above, below)

    def can_bound(self, side: int) -> bool:
        return self._samples.support.bounded

    def _quotients(self, rows: Ints, sides: Ints) -> Quotients:
        support = ratio.in_units_of_top(self._samples.support)
        below = (self._block.factors[rows] < 0) == (sides == LOWER)[:, None]
        return Quotients(self._seen(rows, sides, support[1]), below, support)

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
            return self._added_pvalue(*quotients.at(parameters, 0 * parameters), side_alpha)

        return ratio.tails_at(tail, value, sides)
