"""The one engine for pairs of independent samples: each sample's tail serves all its pairs."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._backends.search import last_rejected
from ..._backends.sums import fisher
from ..._backends.sums.pooled import MARGIN
from ..._backends.sums.splits import LogRatios, Splits, Totals
from ..._backends.sums.tail_tree import TailTree
from ..._checks import check_choice
from ..._methods import Choice
from ..._methods.protocol import Gaps, Pool, joined_tail
from ..._typing import Floats, Ints, Tail
from .. import one_mean
from ..data.samples import Samples
from .interface import Engine


class Arm(NamedTuple):
    """The first samples of the pairs, or the second."""

    samples: Samples
    #: For each pair, which of the `samples` it takes.
    rows: Ints
    choice: Choice


class _Unnamed(str):
    __slots__ = ()


#: The classes' default for `combine`. It is Fisher's, unless the method pools when not told how.
FISHER_UNLESS_ANYTIME = _Unnamed("fisher")


def check_combine(combine: Any, *choices: Choice) -> str:
    if isinstance(combine, _Unnamed):
        pooled = all(choice.general.pools_unasked for choice in choices)
        combine = "pooled" if pooled else "fisher"
    check_choice("combine", combine, ("fisher", "pooled"))
    for choice in choices:
        choice.check_two_samples()
        if combine == "pooled" and not (choice.general.pools and choice.name == choices[0].name):
            raise ValueError(
                f"combine='pooled' needs Gaffke's method on both samples, or 'anytime' on both; "
                f"got {choice}. Pass method='gaffke', or combine='fisher'."
            )
    return combine


class TwoSamples(Engine):
    """Differences and ratios pose their hypotheses as `Totals` or `Splits` of the `_gaps`."""

    def __init__(
        self,
        first: Arm,
        second: Arm,
        combine: str,
        factors: Floats | None = None,
        rough: bool = False,
    ) -> None:
        self.rough = rough
        self._factors = np.tile([1.0, -1.0], (len(first.rows), 1)) if factors is None else factors
        self._arms, self._pooled_tails = (first, second), combine == "pooled"
        self.nobs = first.samples.nobs[first.rows], second.samples.nobs[second.rows]
        self._means = first.samples.mean[first.rows], second.samples.mean[second.rows]
        self._trees: dict[float, TailTree] = {}

        # Every sample that has data, as seen from each finite end of its support.
        shared = first.samples is second.samples and first.choice is second.choice
        self._views: list[tuple[Arm, Gaps]] = []
        self._numbers = []
        for arm in self._arms[: 1 if shared else 2]:
            gaps, numbers = arm.samples.views()
            self._numbers.append(numbers + sum(len(each) for _, each in self._views))
            self._views.append((arm, gaps))
        self._gaps = Gaps.joined([gaps for _, gaps in self._views])

    def check_size(self, side_alpha: float) -> None:
        for arm in self._arms:
            one_mean.check_size(arm.samples.support, arm.samples.nobs, arm.choice, side_alpha, True)

    def _seen(self, pairs: Ints, sides: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """Each case's two samples, from the ends that their signs call for, and their scales."""
        (first, second), factors = self._arms, self._factors[pairs].T
        ends = np.where(factors > 0, sides, -sides)
        return (
            self._numbers[0][ends[0], first.rows[pairs]],
            self._numbers[-1][ends[1], second.rows[pairs]],
            first.samples.support.scale * np.abs(factors[0]),
            second.samples.support.scale * np.abs(factors[1]),
        )

    @cached_property
    def _pooled(self) -> Pool:
        first, second = (arm.samples.support for arm in self._arms)
        lengths = first.high - first.low, second.high - second.low
        return self._arms[0].choice.general.pool(self._gaps, lengths, self.rough)

    def _tree(self, alpha: float) -> TailTree:
        if alpha not in self._trees:
            views = self._views
            (a, _), (b, _) = views[0], views[-1]
            if a.samples.support == b.samples.support and a.choice.options == b.choice.options:
                views = [(a, self._gaps)]
            parts: list[tuple[Ints, Tail]] = []
            smooth, start = [], 0
            for arm, gaps in views:
                method = one_mean.method_for(arm.choice, arm.samples.support)
                parts.append((start + np.arange(len(gaps)), method.tail(gaps, alpha)))
                smooth.append(method.log_concave(gaps))
                start += len(gaps)
            means = self._gaps.dirichlet
            tolerance = np.where(means.nobs <= 200, 2.4e-3, 9e-3)
            self._trees[alpha] = TailTree(
                joined_tail(parts, start),
                means.top,
                means.centre,
                means.spread,
                np.concatenate(smooth),
                tolerance,
            )
        return self._trees[alpha]

    def _pvalue(self, splits: Splits, alpha: float) -> Floats:
        if self._pooled_tails:
            return self._pooled.pvalue(splits)
        return fisher.pvalue(self._tree(alpha), splits)

    def _lower_bound(self, totals: Totals, alpha: float) -> Floats:
        if self._pooled_tails:
            return self._pooled.lower_bound(totals, alpha)
        if not isinstance(totals, LogRatios):
            return fisher.least_total(self._tree(alpha), totals, alpha)
        # Neither tail exceeds 1, so each must reach the critical product by itself.
        means, c = self._gaps.dirichlet, fisher.critical_product(alpha)
        least = self._arms[0].choice.general.bound(self._gaps, c)
        result = totals.parameter(least[totals.first], least[totals.second])
        centre, spread = totals.guess(means.centre, means.spread)
        problems = np.flatnonzero(np.isfinite(result) & (spread > 0))

        def tail(active: Ints, parameter: Floats) -> Floats:
            return self._pvalue(totals.take(problems[active]).at(parameter), alpha)

        known = result[problems], centre[problems], spread[problems], spread[problems] * MARGIN / 10
        result[problems] = last_rejected(tail, alpha, *known)
        return result
