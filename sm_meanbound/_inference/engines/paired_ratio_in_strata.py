"""The ratio of two stratified means, for matched observations.

x - q y is one sample in each stratum, and its stratified mean is mean x - q mean y. For a ratio r,
q is r rounded to a grid, and limits for mean y cover the (r - q) mean y that remains. Those limits,
and one for mean x, also say where on the grid to start.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._backends.search import least_alpha
from ..._typing import Floats, Ints
from ..data.pairs import Matched
from ..data.samples import Samples
from ..data.sum_range import SumRange
from ..data.support import LOWER, UPPER, Support
from . import ratio
from .interface import Engine

#: The share of alpha for each of the three limits, and the step of the grid in ln r. They are part
#: of the method's definition.
_GUARD_SHARE, _STEP = 0.02, math.log(2) / 16
#: The search gives up, with what it has shown, after so many steps.
_MAX_STEPS = 400

#: Given a sample for each cell, the stratified mean of one row.
Stratified = Callable[[Samples, Floats], Engine]


class PairedStrataRatios(Engine):
    """`strata` holds, for each row, its cells' pairs and the cells' weights."""

    noun = "ratios"

    def __init__(
        self, strata: list[tuple[Matched, Floats]], support: Support, stratified: Stratified
    ) -> None:
        self._strata, self._each, self._stratified = strata, support, stratified
        self.support = ratio.ratio_support(support)
        nobs = np.array([matched.counts.sum() for matched, _ in strata])
        means = [
            [self._mean(matched, weights, *factors).estimate[0] for matched, weights in strata]
            for factors in [(1, 0), (0, 1)]
        ]
        self.nobs, self.estimate = (nobs, nobs), ratio.quotient(*np.abs(means))

    def can_bound(self, side: int) -> bool:
        return self._each.bounded

    def _mean(self, matched: Matched, weights: Floats, plus: float, minus: float) -> Engine:
        span = SumRange(self._each, self._each, plus, minus)
        return self._stratified(matched.combined(len(weights), span), weights)

    def _least_log(self, row: int, side: int, alpha: float, enough: float = math.inf) -> float:
        """A lower bound on ln r, or on ln(1 / r) for the upper side. It stops past `enough`."""
        matched, weights = self._strata[row]
        if side == UPPER:
            matched = matched._replace(x=matched.y, y=matched.x)

        def least(plus: float, minus: float, share: float) -> float:
            return self._mean(matched, weights, plus, minus).limits(share * alpha, [LOWER])[0][0]

        if (x := least(1, 0, _GUARD_SHARE)) <= 0:
            return -math.inf
        most_y = -least(0, 1, _GUARD_SHARE)
        swapped = self._mean(matched._replace(x=matched.y), weights, 1, 0)
        least_y = swapped.limits(_GUARD_SHARE * alpha, [LOWER])[0][0]
        found = math.log(x / most_y) - 1e-15
        first = round(found / _STEP)
        for step in range(first, first + _MAX_STEPS):
            if found > enough or abs(found) > 100:
                break
            q = math.exp(step * _STEP)
            surplus = least(1, q, 1 - 3 * _GUARD_SHARE)
            r = q + surplus / (most_y if surplus > 0 else max(least_y, 1e-200))
            top = (step + 0.5) * _STEP
            found = min(max(found, math.log(max(r, 1e-300)) - 1e-15), top)
            if found < top:
                break
        return found

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        found = [
            self._least_log(*problem, side_alpha) for problem in zip(pairs, sides, strict=True)
        ]
        return ratio.from_logs(np.array(found), sides, self.support)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        def tail(parameters: Floats) -> Floats:
            rows = list(zip(pairs, sides, strict=True))
            with np.errstate(divide="ignore"):
                centre = np.clip(-sides * np.log(self.estimate[pairs]), -50, 50)
            usual = np.array([self._least_log(*row, 0.025) for row in rows])
            error = np.clip((centre - usual) / 2, 1e-12, 5)

            def excess(problems: Ints, alpha: Floats) -> Floats:
                found = [
                    self._least_log(pairs[j], sides[j], each, parameters[j] + 3 * error[j])
                    for j, each in zip(problems, alpha.tolist(), strict=True)
                ]
                return (np.array(found) - parameters[problems]) / error[problems]

            return least_alpha(excess, (centre - parameters) / error)

        return ratio.tails_at(tail, value, sides)
