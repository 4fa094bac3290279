"""The ratio of two weighted sums of means, by `ManyCells`.

The reference's gaps enter K at r rounded to a grid, so that hypotheses are nested within a step of
it. A ratio is rejected only if every step is, from the least ratio that the guard allows.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._runs import runs
from ..._typing import Bools, Floats, Ints
from ..search import last_rejected, least_alpha
from .ceiling import Cells
from .many_cells import ManyCells
from .splits import log_ratio, ratio_total

#: The step of the grid in ln r, which is part of the method's definition.
STEP = np.log(2) / 8
#: So many steps are tried at a time, and a limit is found to this share of its standard error.
_STEPS_AT_ONCE, _PRECISION = 6, 0.003
#: No ratio past e to this power is rejected.
_FARTHEST = 100


class Quotients(NamedTuple):
    """For each case, cells whose weights add up to the support's length above and below."""

    cells: Cells
    below: Bools
    #: The support's lower end, its length and its blur, over its upper end.
    support: tuple[float, float, float]

    def take(self, problems: Ints) -> "Quotients":
        return Quotients(self.cells.take(problems), self.below[problems], self.support)

    def parameter(self, gaps: Floats) -> Floats:
        """ln r for these mean gaps, erring low."""
        parts = self.cells.weights * gaps * (1 - 1e-13)
        rise, fall = (np.where(self.below == side, parts, 0).sum(axis=1) for side in (False, True))
        low, length, rounding_error = self.support
        return log_ratio(
            np.maximum(rise - rounding_error, 0), np.maximum(fall - rounding_error, 0), low, length
        )

    def at(self, parameter: Floats, step: Floats) -> tuple[Cells, Floats]:
        """The cells and the total for ln r = `position`, in this `step` of the grid."""
        scales, weights = (
            self.cells.weights * np.where(self.below, np.exp(log)[:, None], 1)
            for log in (step * STEP, parameter)
        )
        cells = self.cells._replace(scales=scales, weights=weights)
        return cells, ratio_total(parameter, *self.support)


def _excess(
    pool: ManyCells, problems: Quotients, at: Floats, step: Floats, alpha: Floats
) -> Floats:
    """Positive where the ratio is rejected, in standard errors."""
    cells, total = problems.at(at, step)
    return (pool.least_total(cells, alpha) - total) / pool.guess(cells)[1]


def lower_bound(pool: ManyCells, quotients: Quotients, side_alpha: float) -> Floats:
    """A lower bound on each ln r."""
    alpha = np.full(len(quotients.below), side_alpha)
    result = quotients.parameter(pool.least_gaps(quotients.cells, alpha))
    settled = np.flatnonzero(np.abs(result) < _FARTHEST)
    steps, problems, excess = (
        np.round(result[settled] / STEP),
        np.arange(len(settled)),
        np.zeros(len(settled)),
    )
    while len(problems):
        tried = (steps[problems, None] + np.arange(_STEPS_AT_ONCE)).ravel()
        own = settled[problems].repeat(_STEPS_AT_ONCE)
        found = _excess(pool, quotients.take(own), (tried + 0.5) * STEP, tried, alpha[own])
        found = np.where(tried * STEP < _FARTHEST, found, -1).reshape(len(problems), -1)
        passed = np.cumprod(found > 0, axis=1).sum(axis=1)
        steps[problems] += passed
        excess[problems] = found[np.arange(len(problems)), np.minimum(passed, _STEPS_AT_ONCE - 1)]
        problems = problems[passed == _STEPS_AT_ONCE]
    if not len(settled):
        return result

    top, some = (steps + 0.5) * STEP, quotients.take(settled)
    cells, _ = some.at(top, steps)
    reference = 1 - (some.cells.weights * some.below * pool.boxed.centre[cells.rows]).sum(axis=1)
    spread = pool.guess(cells)[1] / (np.exp(top) * np.maximum(reference, 1e-16))

    def tail(problems: Ints, parameter: Floats) -> Floats:
        at = np.minimum(parameter, top[problems])
        found = _excess(pool, some.take(problems), at, steps[problems], alpha[problems])
        return special.ndtr(-np.clip(found - (parameter - at) / spread[problems], -8, 37))

    low = np.maximum(result[settled], top - STEP)
    guess = top + excess * spread
    found = last_rejected(tail, 0.5, low, guess, spread, _PRECISION * np.minimum(spread, 1))
    result[settled] = np.minimum(found, top)
    return result


def pvalue(pool: ManyCells, quotients: Quotients, parameters: Floats) -> Floats:
    """For each case, an alpha at which all ratios up to its position are rejected."""
    last = np.round(parameters / STEP)

    def excess(problems: Ints, alpha: Floats) -> Floats:
        some = quotients.take(problems)
        start = some.parameter(pool.least_gaps(some.cells, alpha))
        result = _excess(pool, some, parameters[problems], last[problems], alpha)
        result = np.where(start > -_FARTHEST, result, np.minimum(result, -1e-3))
        first = np.round(np.clip(start, -_FARTHEST, _FARTHEST) / STEP)
        counts = np.where(result > 0, np.maximum(last[problems] - first, 0), 0).astype(int)
        if len(own := np.arange(len(problems)).repeat(counts)):
            steps = runs(first.astype(int), counts).astype(float)
            found = _excess(pool, some.take(own), (steps + 0.5) * STEP, steps, alpha[own])
            np.minimum.at(result, own[found <= 0], found[found <= 0])
        return result

    cells, total = quotients.at(parameters, last)
    centre, error = pool.guess(cells)
    return least_alpha(excess, (centre - total) / error)
