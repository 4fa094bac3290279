"""Which engine answers for each of a verb's sums over cells."""

from dataclasses import dataclass

import numpy as np

from ..._methods import Choice
from ..._typing import Floats
from ..data.pairs import Matched
from ..data.samples import Samples
from ..data.sum_range import SumRange
from ..data.sums import Block
from ..data.support import Support
from ..data.timeline import Timeline
from . import ratio
from .difference import Differences
from .interface import Engine
from .paired_ratio import PairedRatios
from .paired_ratio_in_strata import PairedStrataRatios
from .ratio import Ratios
from .single_mean import SingleMeans
from .sum_of_cells import CellRatios, CellSums
from .two_samples import Arm

#: How the cells of a sum come together.
ALONE, POOLED, FISHER, MANY, ADDED = "alone", "pooled", "fisher", "pooled cells", "added up"


@dataclass(frozen=True)
class EngineChooser:
    choice: Choice
    combine: str
    ratios: bool = False
    weighted: bool = False
    #: Whether the strata's weights would be the same at any other look.
    fixed_mix: bool = False

    def _kind(self, support: Support, k: int, plus: float, minus: float, shares: int) -> str:
        method, pooled = self.choice.general, self.combine == "pooled"
        if k == shares == 1 and (plus, minus) == (1, 0):
            return ALONE
        many = pooled and method.pools_many
        if k == shares == 2 and (many or (plus and minus)):
            if not pooled:
                return FISHER
            if method.pools_weights or not self.weighted:
                return POOLED
        return MANY if many and k > 1 and support.bounded else ADDED

    def kind(self, cells: Timeline, block: Block) -> str:
        if not cells.paired:
            return self._kind(cells.support, block.cells.shape[1], *block[2:])
        support = SumRange(cells.support, cells.support, block.plus, block.minus).support
        return self._kind(support, block.cells.shape[1], 1, 0, block.shares)

    def support(self, cells: Timeline, block: Block) -> Support:
        if self.ratios:
            return ratio.ratio_support(cells.support)
        return SumRange(cells.support, cells.support, block.plus, block.minus).support

    def build(self, cells: Timeline, block: Block) -> Engine:
        """For rows whose cells all have data."""
        if block.cells.shape[1] == 1:
            needed, places = block.cells.ravel(), np.arange(len(block.cells))
        else:
            needed, places = np.unique(block.cells.ravel(), return_inverse=True)
        block = block._replace(cells=places.reshape(block.cells.shape))
        if not cells.paired:
            samples = cells.samples(needed)
            samples = samples.as_groups() if block.cells.shape[1] == 1 else samples
            return self._independent(samples, block, self.ratios)
        owners, x, counts, y = cells.entries(needed)
        assert y is not None
        return self._paired(Matched(owners, x, y, counts), len(needed), cells.support, block)

    def _independent(self, samples: Samples, block: Block, ratios: bool = False) -> Engine:
        kind = self._kind(samples.support, block.cells.shape[1], *block[2:])
        if kind == ALONE:
            return SingleMeans(samples, self.choice)
        if kind in (MANY, ADDED):
            engine = CellRatios if ratios else CellSums
            return engine(samples, block, self.choice, kind == MANY)
        first, second = (Arm(samples, rows, self.choice) for rows in block.cells.T)
        if ratios:
            return Ratios(first, second, self.combine)
        span = SumRange(samples.support, samples.support, block.plus, block.minus)
        return Differences(first, second, self.combine, block.factors, span)

    def _paired(self, matched: Matched, count: int, support: Support, block: Block) -> Engine:
        """The cells are strata of pairs, and the factors are their weights."""
        if not self.ratios:
            samples = matched.combined(count, SumRange(support, support, block.plus, block.minus))
            return self._independent(samples, block._replace(plus=1.0, minus=0.0))
        if block.shares == 1:
            return PairedRatios(matched, count, support, self.choice)
        if self.choice.general.holds_at_every_look and not self.fixed_mix:
            return self._ratio_of_own_limits(matched, count, support, block)

        def stratified(samples: Samples, weights: Floats) -> Engine:
            cells = np.arange(len(weights))[None]
            return self._independent(samples, Block(cells, weights[None], 1.0, 0.0, block.shares))

        strata = [
            (matched.take(cells), weights)
            for cells, weights in zip(block.cells, block.factors, strict=True)
        ]
        return PairedStrataRatios(strata, support, stratified)

    def _ratio_of_own_limits(
        self, matched: Matched, count: int, support: Support, block: Block
    ) -> Engine:
        """Each stratum's own limits for both means hold at every look, and so for every mix.

        They share alpha by the union bound, which needs no independence within a pair.
        """
        values = np.concatenate([matched.x, matched.y])
        owners = np.concatenate([matched.owners, matched.owners + count])
        samples = Samples.from_rows(values, np.tile(matched.counts, 2), owners, 2 * count, support)

        cells = np.hstack([block.cells, block.cells + count])
        factors = np.hstack([block.factors, -block.factors])
        both = Block(cells, factors, plus=1.0, minus=1.0, shares=2 * block.shares)
        return CellRatios(samples, both, self.choice, pooled=False)
