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

#: A tail that is not log-concave is resolved to this share, in samples up to `_SMALL_NOBS`.
_SMALL_TOLERANCE = 2.4e-3
_SMALL_NOBS = 200
#: The same in larger samples, whose tails are steeper and cost more.
_LARGE_TOLERANCE = 9e-3
#: The precision of a limit on ln r by Fisher's method, in standard errors.
_RATIO_PRECISION = MARGIN / 10


class Arm(NamedTuple):
    """The first samples of the pairs, or the second."""

    samples: Samples
    #: For each pair, which of the `samples` it takes.
    rows: Ints
    choice: Choice


class _Unnamed(str):
    """A default, which can be told from the same word passed by the user."""

    __slots__ = ()


#: The classes' default for `combine`. It is Fisher's, unless the method pools when not told how.
FISHER_UNLESS_ANYTIME = _Unnamed("fisher")


def _check_counting(combine: Any, choices: tuple[Choice, ...]) -> None:
    """Refuse what does not go with a method that counts events, as one of `choices` does."""
    for choice in choices:
        choice.check_two_samples()
    if not all(choice.general.counts_events for choice in choices):
        raise ValueError(
            f"Both samples need method='binomial' if one has it; got {choices[0]} and "
            f"{choices[-1]}. Pass it for both, or use method='gaffke'."
        )
    if not isinstance(combine, _Unnamed):
        raise ValueError(
            f"{choices[0]} compares the samples in one test of its own. Leave out "
            f"combine={combine!r}, or use method='gaffke'."
        )


def check_combine(combine: Any, *choices: Choice) -> str:
    """The way to combine the samples, "fisher" or "pooled", if their methods allow it.

    A method that counts events has its own way, "score", which cannot be named.
    """
    if any(choice.general.counts_events for choice in choices):
        _check_counting(combine, choices)
        return choices[0].best_combine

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
    """Differences and ratios pose their hypotheses as `Totals` or `Splits` of the `_gaps`.

    `factors` is [pair, arm]: the multiples of the two means, 1 and -1 unless given.
    """

    def __init__(
        self,
        first: Arm,
        second: Arm,
        combine: str,
        factors: Floats | None = None,
        rough: bool = False,
    ) -> None:
        self.rough = rough
        self._arms = first, second
        self._pools = combine == "pooled"
        # An anytime test is decided by its p-value.
        self.decides_quickly = self._pools and not first.choice.general.holds_at_every_look
        self._factors = np.tile([1.0, -1.0], (len(first.rows), 1)) if factors is None else factors
        self._trees: dict[float, TailTree] = {}
        self.nobs = first.samples.nobs[first.rows], second.samples.nobs[second.rows]
        self._means = first.samples.mean[first.rows], second.samples.mean[second.rows]

        # Every sample that has data, as seen from each finite end of its support. Arms that draw
        # on the same samples share one entry, so the second arm's is always the last.
        self._views: list[tuple[Arm, Gaps]] = []
        #: For each entry, [side, sample]: the sample's number in `_gaps`.
        self._numbers: list[Ints] = []
        shared = first.samples is second.samples and first.choice is second.choice
        start = 0
        for arm in [first] if shared else [first, second]:
            gaps, numbers = arm.samples.views()
            self._views.append((arm, gaps))
            self._numbers.append(start + numbers)
            start += len(gaps)
        self._gaps = Gaps.joined([gaps for _, gaps in self._views])

    def check_size(self, side_alpha: float) -> None:
        for arm in self._arms:
            one_mean.check_size(arm.samples.support, arm.samples.nobs, arm.choice, side_alpha, True)

    def _totals(self, pairs: Ints, sides: Ints) -> Totals:
        """Each problem's two samples, from the ends that their signs call for, and their scales."""
        first, second = self._arms
        factors = self._factors[pairs].T
        side1, side2 = np.where(factors > 0, sides, -sides)
        size1, size2 = np.abs(factors)
        return Totals(
            first=self._numbers[0][side1, first.rows[pairs]],
            second=self._numbers[-1][side2, second.rows[pairs]],
            scale1=first.samples.support.scale * size1,
            scale2=second.samples.support.scale * size2,
        )

    def _pvalue(self, splits: Splits, alpha: float) -> Floats:
        """The p-value of each hypothesis, erring high."""
        if self._pools:
            return self._pooled.pvalue(splits)
        return fisher.pvalue(self._tree(alpha), splits)

    def _lower_bound(self, totals: Totals, alpha: float) -> Floats:
        """A lower bound on each problem's parameter, erring low."""
        if self._pools:
            return self._pooled.lower_bound(totals, alpha)
        if isinstance(totals, LogRatios):
            return self._fisher_log_ratio(totals, alpha)
        return fisher.least_total(self._tree(alpha), totals, alpha)

    def _fisher_log_ratio(self, totals: LogRatios, alpha: float) -> Floats:
        """For each problem, a ln r that Fisher's method rejects, just under the greatest."""
        # Neither tail exceeds 1, so each must reach the critical product by itself.
        method = self._arms[0].choice.general
        least_gaps = method.bound(self._gaps, fisher.critical_product(alpha))
        result = totals.parameter(least_gaps[totals.first], least_gaps[totals.second])

        means = self._gaps.dirichlet
        centre, spread = totals.guess(means.centre, means.spread)
        tolerance = spread * _RATIO_PRECISION
        some = np.flatnonzero(np.isfinite(result) & (spread > 0))

        def tail(active: Ints, parameter: Floats) -> Floats:
            return self._pvalue(totals.take(some[active]).at(parameter), alpha)

        result[some] = last_rejected(
            tail, alpha, result[some], centre[some], spread[some], tolerance[some]
        )
        return result

    @cached_property
    def _pooled(self) -> Pool:
        first, second = (arm.samples.support for arm in self._arms)
        lengths = first.high - first.low, second.high - second.low
        return self._arms[0].choice.general.pool(self._gaps, lengths, self.rough)

    def _tree(self, alpha: float) -> TailTree:
        """Every sample's own tail, which may depend on `alpha` through the number of draws."""
        if alpha not in self._trees:
            self._trees[alpha] = self._new_tree(alpha)
        return self._trees[alpha]

    def _new_tree(self, alpha: float) -> TailTree:
        """A tree of each sample's tail by its own method. Arms with one method go in one batch."""
        first, second = self._arms
        same_support = first.samples.support == second.samples.support
        same_method = same_support and first.choice.options == second.choice.options
        views = [(first, self._gaps)] if same_method else self._views

        tails: list[tuple[Ints, Tail]] = []
        smooth = []
        count = 0
        for arm, gaps in views:
            method = one_mean.method_for(arm.choice, arm.samples.support)
            tails.append((count + np.arange(len(gaps)), method.tail(gaps, alpha)))
            smooth.append(method.log_concave(gaps))
            count += len(gaps)

        means = self._gaps.dirichlet
        return TailTree(
            joined_tail(tails, count),
            means.top,
            means.centre,
            means.spread,
            smooth=np.concatenate(smooth),
            tolerance=np.where(means.nobs <= _SMALL_NOBS, _SMALL_TOLERANCE, _LARGE_TOLERANCE),
        )
