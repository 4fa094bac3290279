"""The tables that are as extreme as the data, and ceilings over their chance.

The guarantee depends on all of this module. See `docs/proofs/binomial.md`.
"""

import math

import numpy as np
from scipy import special

from ..._margins import TINY
from ..._runs import runs
from ..._typing import Bools, Floats
from ..batches import chunks
from .scores import rough_variance, score_range
from .tables import CountTable, Law, Range, Region

#: A table ties with the data if its Z is this close, plus the same share of Z.
_TIE = 1e-7
#: Exceeds the relative error of a binomial probability from logarithms of factorials, for each
#: observation.
_ROUNDING_PER_OBSERVATION = 1e-13
#: Rounds of the iteration that guesses each threshold.
_GUESSES = 3
#: The chance at so many rates times tables is summed at once.
_NUMBERS_AT_ONCE = 200_000


def _likely_counts(size: int, rates: Range, chance: float) -> tuple[int, int]:
    """Counts that a binomial at any of these `rates` passes with at most this `chance` each.

    That is Bernstein's inequality, with the greatest variance of those rates.
    """
    nearest_half = min(max(0.5, rates[0]), rates[1])
    variance = size * nearest_half * (1 - nearest_half)
    log = -math.log(chance)
    reach = log / 3 + math.sqrt(log**2 / 9 + 2 * log * variance)
    least = math.floor(size * rates[0] - reach)
    most = math.ceil(size * rates[1] + reach)
    return max(least, 0), min(most, size)


def _log_choose(trials: Floats, events: Floats) -> Floats:
    """It is minus infinity for more events than trials."""
    log_orders_of_others = special.gammaln(np.maximum(trials - events + 1, 0))
    return special.gammaln(trials + 1) - special.gammaln(events + 1) - log_orders_of_others


def _probabilities(
    log_ways: Floats, events: Floats, others: Floats, rate: Floats, complement: Floats
) -> Floats:
    """Binomial probabilities, by [law, count]. A rate of 0 is raised, which errs high."""
    logs = np.log(np.maximum(rate, TINY))[:, None] * events
    logs += np.log(np.maximum(complement, TINY))[:, None] * others
    logs += log_ways
    return np.exp(logs, out=logs)


class ExtremeTables:
    """S of equation (4), for the parameters from `start` to `stop`: a threshold on x for each y.

    Unlikely counts are left out, at a chance of at most `omitted`, which every ceiling includes.
    """

    def __init__(
        self, table: CountTable, region: Region, start: float, stop: float, omitted: float
    ) -> None:
        self._table = table
        self._stop = stop
        self._omitted = omitted
        #: The range of the nuisance over which the chance of S must be bounded.
        self.nuisances = table.nuisances(region, stop)

        # Only laws at `stop` are asked about. Three tails are cut off: both of y, and x's lower.
        ends = table.tangent(np.array(self.nuisances), np.zeros(2), stop)
        x_rates = ends.x_rate * (table.x_trials(table.m * ends.y_rate) / table.n)
        least_y, most_y = _likely_counts(table.m, tuple(np.sort(ends.y_rate)), omitted / 3)
        least_x, most_x = _likely_counts(table.n, tuple(np.sort(x_rates)), omitted / 3)
        self._y = np.arange(least_y, most_y + 1.0)
        self._trials = table.x_trials(self._y)

        thresholds = self._thresholds(start, least_x, most_x + 1)
        thresholds = np.where(thresholds > self._trials, most_x + 1, thresholds)  # as empty
        # They rise with y. Making sure of that can only add tables.
        self._set_terms(np.minimum.accumulate(thresholds[::-1])[::-1])

    def _thresholds(self, start: float, least: int, most: int) -> Floats:
        """For each y, a count from `least` to `most`. No x from `least` up to it is extreme."""
        table = self._table
        y = self._y
        score = self._least_score()
        centre = table.centre(y, start)

        def is_extreme(rows: Bools | slice, x: Floats) -> Bools:
            """Errs towards yes. A count past the trials is, so that the search ends there."""
            possible = np.clip(x, 0, self._trials[rows])
            likelihood = table.likelihood(possible, y[rows], start)
            ceiling = score_range((possible - centre[rows]) / table.n, likelihood)[1]
            return ~(ceiling < score) | (x > self._trials[rows])

        guess = centre
        for _ in range(_GUESSES):
            likelihood = table.likelihood(np.clip(guess, 0, self._trials), y, start)
            guess = centre + table.n * score * np.sqrt(rough_variance(likelihood))
        guess = np.clip(np.ceil(np.minimum(guess, self._trials + 1)), least, most)

        # Z rises with x, so bisection finds the threshold: x = `low` is not extreme, or left out.
        low = np.where(is_extreme(slice(None), guess - 1), least, guess) - 1
        high = np.where(is_extreme(slice(None), guess), guess, most)
        while (rows := high - low > 1).any():
            middle = (low[rows] + high[rows]) // 2
            extreme = is_extreme(rows, middle)
            low[rows] = np.where(extreme, low[rows], middle)
            high[rows] = np.where(extreme, middle, high[rows])
        return low + 1

    def _least_score(self) -> float:
        """A floor under the data's Z at `stop`, less the tolerance for ties."""
        table = self._table
        x = np.array([float(table.x)])
        y = np.array([float(table.y)])
        excess = (x - table.centre(y, self._stop)) / table.n
        floor = score_range(excess, table.likelihood(x, y, self._stop))[0].item()
        return floor - _TIE * (1 + abs(floor))

    def _set_terms(self, thresholds: Floats) -> None:
        """List the terms of equation (6), which lead from each y's tail to that of the y before."""
        trials = self._trials
        self._last_threshold = thresholds[-1]

        # Each count that the threshold passes is a term.
        steps = np.diff(thresholds).astype(np.int64)
        rows = np.arange(len(steps)).repeat(steps)
        events = runs(thresholds[:-1].astype(np.int64), steps).astype(float)
        others = trials[rows] - events
        log_ways = _log_choose(trials[rows], events)

        # For pairs, so is the one more trial, if it brings the win that reaches the threshold.
        longer = np.flatnonzero((np.diff(trials) < 0) & (thresholds[1:] > 0))
        wins = thresholds[longer + 1]
        self._rows = np.concatenate([rows, longer])
        self._events = np.concatenate([events, wins])
        self._others = np.maximum(np.concatenate([others, trials[longer] - wins]), 0)
        self._log_ways = np.concatenate([log_ways, _log_choose(trials[longer + 1], wins - 1)])
        self._y_log_ways = _log_choose(np.array([float(self._table.m)]), self._y)

    def _chance(self, law: Law) -> Floats:
        """The chance of S under each law, times its scale: equation (6)."""
        y_others = self._table.m - self._y
        y_chances = _probabilities(
            self._y_log_ways, self._y, y_others, law.y_rate, law.y_complement
        )
        y_at_most = y_chances.cumsum(axis=1)
        terms = _probabilities(
            self._log_ways, self._events, self._others, law.x_rate, law.x_complement
        )

        threshold = self._last_threshold
        trials = self._trials[-1]
        if 0 < threshold <= trials:
            last_tail = special.betainc(threshold, trials - threshold + 1, law.x_rate)
        else:
            last_tail = float(threshold <= 0)

        chance = last_tail * y_at_most[:, -1] + (terms * y_at_most[:, self._rows]).sum(axis=1)
        with np.errstate(over="ignore"):
            return np.exp(law.log_scale) * (chance + TINY)

    def tangent_sums(self, nuisance: Floats, move: Floats) -> Floats:
        """At least the sum of equation (5), with the chance that is omitted.

        With no `move`, it is the chance of S itself. On an interval, that is at most the greater of
        the sums for the moves from its middle to its two ends.
        """
        table = self._table
        found = np.empty(len(nuisance))
        for part in chunks(len(found), len(self._y) + len(self._rows), _NUMBERS_AT_ONCE):
            found[part] = self._chance(table.tangent(nuisance[part], move[part], self._stop))
        rounding = _ROUNDING_PER_OBSERVATION * (table.n + table.m + 100)
        return found * (1 + rounding) + self._omitted
