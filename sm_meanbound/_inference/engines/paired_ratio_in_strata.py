"""The ratio of two stratified means, for matched observations.

x - q y is one sample in each stratum, and its stratified mean is mean x - q mean y. For a ratio r,
q is r rounded to a grid, and limits for mean y cover the (r - q) mean y that remains. Those limits,
and one for mean x, are the guards. They also say where on the grid to start.

Equations are of `docs/proofs/paired-ratios-in-strata.md`.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._backends.search import least_alpha
from ..._margins import SEVERAL_OPERATIONS
from ..._typing import Floats, Ints
from ..data.pairs import Matched
from ..data.samples import Samples
from ..data.sum_range import SumRange
from ..data.support import LOWER, UPPER, Support
from . import ratio
from .interface import Engine

# These three are part of the method's definition.
#: The share of alpha for each of the three guards.
_GUARD_SHARE = 0.02
#: The share for the mean of x - q y.
_MAIN_SHARE = 1 - 3 * _GUARD_SHARE
#: The step of the grid, in ln r.
_STEP = math.log(2) / 16

#: The walk gives up, with what it has shown, after so many steps.
_MAX_STEPS = 400
#: It also gives up at a |ln r| beyond this.
_FARTHEST = 100

# The rest only steer the search for a p-value.
#: The limit at this alpha is taken to be two standard errors from the estimate.
_USUAL_ALPHA = 0.025
#: An estimate of 0 or infinity counts as this |ln r|.
_FARTHEST_CENTRE = 50
_LEAST_SPREAD = 1e-12
_GREATEST_SPREAD = 5
#: A walk may stop this many standard errors past the tested value.
_SPREADS_PAST = 3

#: Given a sample for each cell and the cells' weights, the engine for their stratified mean.
Stratified = Callable[[Samples, Floats], Engine]


class PairedStrataRatios(Engine):
    """`strata` holds, for each row, its cells' pairs and the cells' weights."""

    noun = "ratios"

    def __init__(
        self, strata: list[tuple[Matched, Floats]], support: Support, stratified: Stratified
    ) -> None:
        self._strata = strata
        self._each = support
        self._stratified = stratified
        self.support = ratio.ratio_support(support)

        nobs = np.array([matched.counts.sum() for matched, _ in strata])
        self.nobs = (nobs, nobs)

        means_x = [self._mean(*row, 1, 0).estimate[0] for row in strata]
        negated_means_y = [self._mean(*row, 0, 1).estimate[0] for row in strata]
        self.estimate = ratio.quotient(np.abs(means_x), np.abs(negated_means_y))

    def can_bound(self, side: int) -> bool:
        return self._each.bounded

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        """Each problem's limit, erring outward."""
        return ratio.from_logs(self._least_logs(pairs, sides, side_alpha), sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        """For each problem, an alpha at which its limit was seen to exclude `value`, or 1."""
        return ratio.tails_at(lambda parameters: self._tail(pairs, sides, parameters), value, sides)

    def _mean(self, matched: Matched, weights: Floats, plus: float, minus: float) -> Engine:
        """The engine for the stratified mean of plus x - minus y."""
        sum_range = SumRange(self._each, self._each, plus, minus)
        return self._stratified(matched.combined(len(weights), sum_range), weights)

    def _least_log(self, row: int, side: int, alpha: float, enough: float = math.inf) -> float:
        """A lower limit for ln r, or for ln(1 / r) on the upper side: equation (4), erring low.

        It may stop early, once past `enough`.
        """
        matched, weights = self._strata[row]
        if side == UPPER:
            matched = matched.exchanged()

        def least_mean(pairs: Matched, plus: float, minus: float, share: float) -> float:
            lower, _ = self._mean(pairs, weights, plus, minus).limits(share * alpha, [LOWER])
            return float(lower[0])

        # The guards, equation (1).
        least_x = least_mean(matched, 1, 0, _GUARD_SHARE)
        if least_x <= 0:
            return -math.inf
        most_y = -least_mean(matched, 0, 1, _GUARD_SHARE)
        least_y = least_mean(matched.exchanged(), 1, 0, _GUARD_SHARE)

        # Every ratio whose logarithm is under `found` is rejected, at each turn of the loop.
        found = _log_below(least_x / most_y)
        if math.isinf(found):  # the quotient underflowed
            return -math.inf
        first = round(found / _STEP)
        for step in range(first, first + _MAX_STEPS):
            if found > enough or abs(found) > _FARTHEST:
                break

            q = math.exp(step * _STEP)
            surplus = least_mean(matched, 1, q, _MAIN_SHARE)  # equation (2)
            found = max(found, _log_below(_least_ratio(q, surplus, least_y, most_y)))

            # That holds only for the ratios that round to q.
            top = (step + 0.5) * _STEP
            if found < top:
                break
            found = top
        return found

    def _least_logs(self, pairs: Ints, sides: Ints, alpha: float) -> Floats:
        """`_least_log` for each problem."""
        problems = zip(pairs, sides, strict=True)
        return np.array([self._least_log(row, side, alpha) for row, side in problems])

    def _tail(self, pairs: Ints, sides: Ints, parameters: Floats) -> Floats:
        """For each problem, an alpha at which `_least_log` exceeded its parameter, or 1."""
        with np.errstate(divide="ignore"):
            centre = -sides * np.log(self.estimate[pairs])
        centre = np.clip(centre, -_FARTHEST_CENTRE, _FARTHEST_CENTRE)

        usual_limit = self._least_logs(pairs, sides, _USUAL_ALPHA)
        spread = np.clip((centre - usual_limit) / 2, _LEAST_SPREAD, _GREATEST_SPREAD)
        enough = parameters + _SPREADS_PAST * spread

        def excess(problems: Ints, alphas: Floats) -> Floats:
            """How far each limit lies past its parameter, in standard errors."""
            limits = [
                self._least_log(pairs[j], sides[j], alpha, enough[j])
                for j, alpha in zip(problems, alphas.tolist(), strict=True)
            ]
            return (np.array(limits) - parameters[problems]) / spread[problems]

        return least_alpha(excess, (centre - parameters) / spread)


def _least_ratio(q: float, surplus: float, least_y: float, most_y: float) -> float:
    """Equation (3): the least r with (r - q) mean y >= `surplus`, for a mean y in its limits."""
    if surplus >= 0:
        return q + surplus / most_y
    if least_y > 0:
        return q + surplus / least_y
    return -math.inf


def _log_below(r: float) -> float:
    """ln r, less the relative error of the few operations that made r. It is -inf unless r > 0."""
    return math.log(r) - SEVERAL_OPERATIONS if r > 0 else -math.inf
