"""Two samples' joint wealth, 0.6 J + 0.2 W1 W2 + 0.1 W1 + 0.1 W2, and its least over the splits.

Every answer is read from `_floor`, which holds on any cell of splits. The constants choose the
cells, and so trade only time against width.
"""

import math
from functools import cache

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..batches import chunks
from ..boxed_samples import BoxedSamples
from ..search import last_rejected
from ..sums.splits import LogRatios, Splits, Totals
from . import wealth
from .wealth import LOG_WEIGHTS, STAKES

#: The shares of J, W1 W2, W1 and W2, which are part of the method's definition.
_SHARES = np.array([0.6, 0.2, 0.1, 0.1])

#: ln W is resolved to this, or past `_DECISIVE` to the same share of itself.
_LOG_TOLERANCE, _DECISIVE = 0.012, 4
#: The error allowed in a product's logarithm, and in a limit in standard errors.
_SLACK, _PRECISION = 0.004, 0.005
#: The standard errors under each sample's centre at which the splits are first cut.
_TURNS = np.array([[1.5], [3.0], [5.0]])
_MAX_ROUNDS = 60
_PROBLEMS_AT_ONCE = 60


def _mixture(at_a: Floats, at_b: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """The ends of a line under the logarithm of a weighted sum of exponentials of lines.

    That logarithm is convex, so its tangent in the middle is such a line.
    """
    logs = (at_a + at_b) / 2 + log_weights
    most = logs.max(axis=-1)
    shares = np.exp(logs - most[..., None])
    total = shares.sum(axis=-1)
    middle, rise = most + np.log(total), (shares * (at_b - at_a)).sum(axis=-1) / total
    return middle - rise / 2, middle + rise / 2


class JointWealth:
    """For pairs of the samples in `boxed`, whose supports have these `lengths`."""

    def __init__(self, boxed: BoxedSamples, lengths: tuple[float, float]) -> None:
        self._boxed, longer = boxed, max(lengths)
        self._caps = [1.0 if math.isfinite(length) else math.inf for length in lengths]
        # With an infinite end J's stakes are 0, and it is 1.
        shares = [length / longer if math.isfinite(longer) else 1e-200 for length in lengths]
        self._stakes = 2 * STAKES * np.array(shares)[:, None]
        self._own_bounds = cache(lambda alpha: wealth.bound(boxed, alpha))

    def _visit(self, splits: Splits, first_part: Floats) -> tuple[Floats, Floats]:
        """Each sample's mean gap at a split, and its products' logarithms in J and in its W."""
        rows = np.concatenate([splits.first, splits.second])
        rest = np.maximum(splits.total * (1 + 4e-16) - first_part, 0)
        v = np.concatenate([first_part / splits.scale1, rest / splits.scale2])
        v = wealth.above_zero(self._boxed, rows, v)
        shared = np.minimum(self._stakes.repeat(len(rest), axis=0), 1 / v[:, None])
        logs = [
            wealth.log_products(self._boxed, rows, v, stakes, _SLACK).reshape(2, len(rest), -1)
            for stakes in (shared, STAKES / v[:, None])
        ]
        return v.reshape(2, -1).T, np.array(logs).transpose(2, 1, 0, 3)

    def _lines(self, v: Floats, logs: Floats, sample: int) -> tuple[Floats, Floats]:
        """The ends of lines under a sample's logarithms, between its lower v and its higher.

        With a fixed stake a logarithm is concave in v, so it is above its chord. With a stake that
        is a share of 1 / v it is concave in 1 / v, and the line is the tangent to that chord at the
        higher v. If it has both kinds on the cell, it is at least its value there.
        """
        low, high = v[:, 0, None], v[:, 1, None]
        shares = np.empty(logs[:, 0].shape)
        shares[:] = (low / high)[:, None]
        fixed, capped = self._stakes[sample] * high <= 1, self._stakes[sample] * low >= 1
        shares[:, 0] = np.where(fixed, 1, shares[:, 0] * capped)
        return shares * logs[:, 0] + (1 - shares) * logs[:, 1], logs[:, 1]

    @staticmethod
    def _joint(at_a: list[Floats], at_b: list[Floats]) -> Floats:
        """The least of a line under ln W, from the ends of lines under each sample's logarithms."""
        terms = [np.stack([x[:, 0] + y[:, 0], x[:, 1], y[:, 1]], axis=1) for x, y in (at_a, at_b)]
        ends = _mixture(terms[0], terms[1], LOG_WEIGHTS)
        a, b = (np.column_stack([e[:, 0], e[:, 1] + e[:, 2], e[:, 1], e[:, 2]]) for e in ends)
        return np.minimum(*_mixture(a, b, np.log(_SHARES)))

    def _floor(self, v: Floats, logs: Floats) -> Floats:
        """At most ln W on each cell, from `_visit` at its two ends."""
        first = self._lines(v[:, :, 0], logs[:, :, 0], 0)
        second = self._lines(v[:, ::-1, 1], logs[:, ::-1, 1], 1)
        return self._joint([first[0], second[1]], [first[1], second[0]])

    def _value(self, logs: Floats) -> Floats:
        return self._joint([logs[:, 0], logs[:, 1]], [logs[:, 0], logs[:, 1]])

    def _first_cuts(self, splits: Splits) -> Floats:
        """For each case a row of the first sample's part of the total, from least to most."""
        centre, spread = self._boxed.centre, self._boxed.spread
        high = np.minimum(splits.total, splits.scale1 * self._caps[0])
        low = np.clip(splits.total - splits.scale2 * self._caps[1], 0, high)
        first = splits.scale1 * (centre[splits.first] - _TURNS * spread[splits.first])
        second = splits.scale2 * (centre[splits.second] - _TURNS * spread[splits.second])
        cuts = np.vstack([low, first, splits.total - second, high])
        return np.sort(np.clip(cuts, low, high), axis=0).T

    def _least_log(self, splits: Splits) -> Floats:
        """Branch and bound. `reached` is the least value seen, and `result` the least floor."""
        cuts = self._first_cuts(splits)
        count, width = cuts.shape
        at = cuts.ravel()
        v, logs = self._visit(splits.take(np.arange(count).repeat(width)), at)
        reached, result = self._value(logs).reshape(count, -1).min(axis=1), np.full(count, np.inf)
        problems = np.arange(count).repeat(width - 1)
        lefts = np.arange(count * width).reshape(count, -1)[:, :-1].ravel()
        cells = np.column_stack([lefts, lefts + 1])
        for round_ in range(_MAX_ROUNDS):
            floors = self._floor(v[cells], logs[cells])
            enough = reached - _LOG_TOLERANCE * np.maximum(reached / _DECISIVE, 1)
            going = (floors < np.minimum(enough, 700)[problems]) & (enough[problems] > 0)
            going &= (at[cells[:, 1]] > at[cells[:, 0]] * (1 + 1e-15)) & (round_ < _MAX_ROUNDS - 1)
            np.minimum.at(result, problems[~going], floors[~going])
            if not going.any():
                break
            problems, cells = problems[going], cells[going]
            middle, new = at[cells].mean(axis=1), len(at) + np.arange(len(problems))
            more = self._visit(splits.take(problems), middle)
            np.minimum.at(reached, problems, self._value(more[1]))
            at, v, logs = (
                np.concatenate(both) for both in zip((at, v, logs), (middle, *more), strict=True)
            )
            cells = np.hstack([[cells[:, 0], new], [new, cells[:, 1]]]).T
            problems = np.tile(problems, 2)
        return result

    def pvalue(self, splits: Splits) -> Floats:
        parts = chunks(len(splits.total), 1, _PROBLEMS_AT_ONCE)
        logs = np.concatenate([self._least_log(splits.take(part)) for part in parts])
        return np.exp(-np.maximum(logs * (1 - 1e-12) - 1e-12, 0))

    def rejects(self, splits: Splits, alpha: float) -> Bools:
        return self.pvalue(splits) < alpha

    def lower_bound(self, totals: Totals, alpha: float) -> Floats:
        result: Floats = np.zeros(len(totals))
        if isinstance(totals, LogRatios):  # each sample's own wealth rejects by itself
            own = self._own_bounds(alpha * _SHARES[-1])
            result = totals.parameter(own[totals.first], own[totals.second])
        centre, spread = totals.guess(self._boxed.centre, self._boxed.spread)
        problems = np.flatnonzero(np.isfinite(result) & (spread > 0))

        def tail(active: Ints, parameter: Floats) -> Floats:
            return self.pvalue(totals.take(problems[active]).at(parameter))

        known = result[problems], centre[problems], wealth.WIDER * spread[problems]
        result[problems] = last_rejected(tail, alpha, *known, _PRECISION * spread[problems])
        return result
