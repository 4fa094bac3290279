"""The supremum in equation (3) of `docs/proofs/pooled.md`, by branch and bound.

The answer is the greatest ceiling over intervals that cover the splits, so it errs high whatever
the intervals. The constants here trade its excess against time.
"""

import numpy as np

from ..._margins import LEAST_TAIL
from ..._typing import Floats, Ints
from .pooled_tail import POOLED_SHARE, PooledTail
from .splits import Splits, too_narrow

#: A p-value's logarithm is resolved to this share of itself, or of 2 if that is more.
LOG_TOLERANCE = 0.004
#: The greatest share of a p-value that is given to the ceiling's exception.
_EXCEPTION_SHARE = 1e-3
#: The standard errors under each sample's centre near which its guard may turn.
_TURNS = np.array([[1.5], [3], [9]])
_MAX_ROUNDS = 200


def greatest_pvalue(test: PooledTail, splits: Splits) -> Floats:
    """For each problem, the greatest p-value of any split, erring high."""
    count = len(splits.total)
    reached = np.zeros(count)  # the greatest p-value seen at a split
    result = np.zeros(count)  # the greatest ceiling of a finished interval
    problems, intervals = _first_intervals(test, splits, reached)

    for round_ in range(_MAX_ROUNDS):
        a, b, guard1, guard2 = intervals
        floor = np.maximum(reached, LEAST_TAIL)
        log_excess = LOG_TOLERANCE * np.maximum(-np.log(floor), 2)
        enough = (floor * np.exp(log_excess))[problems]

        # The guards' ceilings are at hand. K's is computed only where they are not enough.
        ceilings = np.minimum(np.minimum(guard1, guard2), 1)
        some = np.flatnonzero(ceilings > enough)
        owners = problems[some]
        t, e = test.agreement(splits, floor * _EXCEPTION_SHARE)
        pooled = test.ceiling(splits.take(owners), a[some], b[some], t[owners], e[owners])
        ceilings[some] = np.minimum(ceilings[some], pooled / POOLED_SHARE)

        going = (ceilings > enough) & ~too_narrow(a, b) & (round_ < _MAX_ROUNDS - 1)
        np.maximum.at(result, problems[~going], ceilings[~going])
        if not going.any():
            break

        problems = problems[going]
        a, b, guard1, guard2 = intervals[:, going]
        middle = a / 2 + b / 2
        middle1, middle2 = _visit(test, splits, problems, middle, reached)
        lower_halves = [a, middle, middle1, guard2]
        upper_halves = [middle, b, guard1, middle2]
        intervals = np.hstack([lower_halves, upper_halves])
        problems = np.tile(problems, 2)
    return result


def _first_intervals(test: PooledTail, splits: Splits, reached: Floats) -> tuple[Ints, Floats]:
    """Intervals that cover 0 <= v1 <= total: the problem of each, and [field, interval].

    The fields are the ends a and b, and the ceilings of the two guards: P1 / 0.075 at b, and
    P2 / 0.075 at a. Every cut is visited, which raises `reached`.
    """
    problems = np.arange(len(splits.total))
    zeros = np.zeros(len(problems))
    cuts = splits.first_cuts(test.means.centre, test.means.spread, _TURNS, zeros, splits.total)
    cuts_each = cuts.shape[1]

    guards = _visit(test, splits, problems.repeat(cuts_each), cuts.ravel(), reached)
    guard1, guard2 = guards.reshape(2, *cuts.shape)
    intervals = np.array([cuts[:, :-1], cuts[:, 1:], guard1[:, 1:], guard2[:, :-1]])
    return problems.repeat(cuts_each - 1), intervals.reshape(4, -1)


def _visit(test: PooledTail, splits: Splits, problems: Ints, v1: Floats, reached: Floats) -> Floats:
    """`PooledTail.own_tails` at these splits. Raises `reached`, in place, to their p-values."""
    guards = test.own_tails(splits.take(problems), v1)
    guarded = np.minimum(guards.min(axis=0), 1)

    some = np.flatnonzero(guarded > reached[problems])
    promising = splits.take(problems[some])
    pooled = test.tail(promising, v1[some], promising.total - v1[some]) / POOLED_SHARE
    np.maximum.at(reached, problems[some], np.minimum(guarded[some], pooled))
    return guards
