"""Search for the limits and p-values of the test in `pooled_tail`.

Every answer is read from that module's ceilings, in `_doubt` and `_supremum`, whatever the cells.
The rest only guesses where to ask, so the constants here trade width against time, and the
guarantee depends on none of them.
"""

import numpy as np

from ..._runs import runs
from ..._typing import Bools, Floats, Ints
from ..batches import chunks
from ..gaffke.dirichlet_means import DirichletMeans
from ..search import last_rejected, probit
from .pooled_tail import POOLED_SHARE, PooledTail
from .splits import Splits, Totals

#: A limit is moved outward by this share of its distance from the data, and then certified.
MARGIN = 0.004
#: A p-value's logarithm is resolved to this share of itself, or of 2 if that is more.
LOG_TOLERANCE = 0.004

#: The margin is taken on at least so many standard errors.
_LEAST_DISTANCE = 0.3
#: Shares of the margin: the precision of a guess, the shift that the finest cell may cause, and the
#: retreat of a guess that fails. The retreat doubles with each round past `_PATIENT_ROUNDS`.
_GUESS_SHARE, _FINEST_SHARE, _RETREAT_SHARE, _PATIENT_ROUNDS = 1 / 10, 1 / 8, 1 / 4, 8
#: The greatest share of a level, and of a p-value, that is given to the ceiling's exception.
_EXCEPTION_OF_LEVEL, _EXCEPTION_OF_PVALUE = 0.01, 1e-3
#: A cell is cut into so many pieces if nothing suggests another number; at least; and at most.
_USUAL_PIECES, _FEWEST_PIECES, _MOST_PIECES = 3, 2, 6
#: Cells are cut this much finer than seems to be enough.
_SPARE_CUTS = 1.2
#: The standard errors under each sample's centre near which its guard may turn.
_TURNS = np.array([[1.5], [3], [9]])
#: A cell narrower than this share of its position cannot be cut in float64.
_NARROWEST = 1e-15
#: Where `RoughPooled` looks between the ends of the allowed splits.
_ROUGH_SHARES = (0.25, 0.75)
_MAX_ROUNDS = 200
_PROBLEMS_AT_ONCE = 250


class Pooled:
    """Bounds and p-values for pairs of the samples in `means`."""

    def __init__(self, means: DirichletMeans) -> None:
        self._means, self._test = means, PooledTail(means)

    def _spread(self, splits: Splits) -> Floats:
        spread = self._means.spread
        return np.hypot(splits.scale1 * spread[splits.first], splits.scale2 * spread[splits.second])

    def _tail_along(self, splits: Splits, alpha: float, share: Floats) -> Floats:
        """K at a `share` of the way through the splits that the guards allow."""
        first, last = self._test.allowed(splits, alpha)
        v1 = first + share * np.maximum(last - first, 0)
        return self._test.tail(splits, v1, splits.total - v1)

    def _doubt(self, splits: Splits, alpha: float, fineness: Floats) -> Floats:
        """NaN if K is shown to be under its share of `alpha` on all the allowed splits.

        Otherwise, the share of the way through them at which it could not be, on cells whose
        ceiling shifts the total by only `fineness` standard errors.
        """
        level, spread = POOLED_SHARE * alpha, self._spread(splits)
        first, last = self._test.allowed(splits, alpha)
        t, e = self._test.agreement(splits, level * np.minimum(fineness / 2, _EXCEPTION_OF_LEVEL))
        doubt = np.full(len(first), np.nan)
        problems: Ints = np.flatnonzero(last >= first)
        problems, a, b = _cut(
            problems, first[problems], last[problems], np.full(len(problems), _USUAL_PIECES)
        )
        while len(problems):
            ceilings = self._test.ceiling(splits.take(problems), a, b, t[problems], e[problems])
            shift = (b - a) * t[problems] / 2 / np.maximum(spread[problems], 1e-300)
            failed = ceilings >= level
            finest = (shift <= fineness[problems]) | (b - a <= _NARROWEST * b)
            stuck = np.flatnonzero(failed & finest)
            stuck = stuck[np.argsort(ceilings[stuck])]
            at = problems[stuck]
            doubt[at] = (a[stuck] / 2 + b[stuck] / 2 - first[at]) / (last[at] - first[at] + 1e-300)
            going = failed & np.isnan(doubt[problems])
            pieces = _pieces_needed(shift[going], ceilings[going], level)
            problems, a, b = _cut(problems[going], a[going], b[going], pieces)
        return doubt

    def lower_bound(self, totals: Totals, alpha: float) -> Floats:
        """A lower bound on each case's position: every one under it is rejected."""
        result = totals.parameter(*self._test.both_guards(totals, alpha))
        centre, spread = totals.guess(self._means.centre, self._means.spread)
        unsettled = np.flatnonzero(np.isfinite(result) & (spread > 0))
        for part in chunks(len(unsettled), 1, _PROBLEMS_AT_ONCE):
            problems = unsettled[part]
            known = result[problems], centre[problems], spread[problems]
            result[problems] = self._search(totals.take(problems), alpha, *known)
        return result

    def _search(
        self, totals: Totals, alpha: float, low: Floats, centre: Floats, spread: Floats
    ) -> Floats:
        def crossing(problems: Ints, share: Floats) -> Floats:
            def tail(active: Ints, parameter: Floats) -> Floats:
                splits = totals.take(problems[active]).at(parameter)
                return self._tail_along(splits, alpha, share[active])

            known = (
                low[problems],
                centre[problems],
                spread[problems],
                spread[problems] * MARGIN * _GUESS_SHARE,
            )
            return last_rejected(tail, POOLED_SHARE * alpha, *known)

        # K is as a rule greatest at an end of the allowed splits. That is only the first guess.
        problems = np.arange(len(low))
        ends = crossing(np.tile(problems, 2), np.repeat([0.0, 1.0], len(problems)))
        guess, result = ends.reshape(2, -1).min(axis=0), low.copy()
        margin = MARGIN * np.maximum(centre - guess, _LEAST_DISTANCE * spread)
        for round_ in range(_MAX_ROUNDS):
            parameter = guess[problems] - margin[problems]
            problems, parameter = (
                problems[parameter > low[problems]],
                parameter[parameter > low[problems]],
            )
            if not len(problems):
                break
            fineness = margin[problems] / spread[problems] * _FINEST_SHARE
            doubt = self._doubt(totals.take(problems).at(parameter), alpha, fineness)
            shown = np.isnan(doubt)
            result[problems[shown]], problems = parameter[shown], problems[~shown]
            if len(problems):
                lower = guess[problems] - margin[problems] * _RETREAT_SHARE * 2.0 ** max(
                    round_ - _PATIENT_ROUNDS, 0
                )
                guess[problems] = np.minimum(lower, crossing(problems, doubt[~shown]))
        return result

    def rejects(self, splits: Splits, alpha: float) -> Bools:
        """Whether each total is under the bound, without a search for the bound."""
        centre, spread = self._means.centre, np.maximum(self._spread(splits), 1e-300)
        data = splits.scale1 * centre[splits.first] + splits.scale2 * centre[splits.second]
        margin = MARGIN * np.maximum(data - splits.total, _LEAST_DISTANCE * spread)
        first, last = self._test.allowed(splits, alpha)
        result, problems = last < first, np.flatnonzero(last >= first)
        for share in (0.0, 1.0):
            moved = splits._replace(total=splits.total + margin).take(problems)
            tails = self._tail_along(moved, alpha, np.full(len(problems), share))
            problems = problems[tails < POOLED_SHARE * alpha]
        for part in chunks(len(problems), 1, _PROBLEMS_AT_ONCE):
            some = problems[part]
            result[some] = np.isnan(
                self._doubt(splits.take(some), alpha, (margin / spread * _FINEST_SHARE)[some])
            )
        return result

    def pvalue(self, splits: Splits) -> Floats:
        """The p-value of each hypothesis, erring high."""
        parts = chunks(len(splits.total), 1, _PROBLEMS_AT_ONCE)
        return np.concatenate([self._supremum(splits.take(part)) for part in parts])

    def _supremum(self, splits: Splits) -> Floats:
        """Branch and bound. `reached` is the best value seen, and `result` the best ceiling."""
        count = len(splits.total)
        reached, result = np.zeros((2, count))

        def visit(problems: Ints, v1: Floats) -> Floats:
            own = self._test.own_tails(splits.take(problems), v1)
            least = np.minimum(own.min(axis=0), 1)
            some = np.flatnonzero(least > reached[problems])
            at = splits.take(problems[some])
            pooled = self._test.tail(at, v1[some], at.total - v1[some]) / POOLED_SHARE
            np.maximum.at(reached, problems[some], np.minimum(least[some], pooled))
            return own

        cuts = splits.first_cuts(
            self._means.centre, self._means.spread, _TURNS, np.zeros(count), splits.total
        )
        own = visit(np.arange(count).repeat(cuts.shape[1]), cuts.ravel()).reshape(2, count, -1)
        problems = np.arange(count).repeat(cuts.shape[1] - 1)
        # A cell is its ends, P1 at its upper end, and P2 at its lower end.
        cells = np.array([cuts[:, :-1], cuts[:, 1:], own[0, :, 1:], own[1, :, :-1]]).reshape(4, -1)
        for round_ in range(_MAX_ROUNDS):
            floor = np.maximum(reached, 1e-290)
            enough = (floor * np.exp(LOG_TOLERANCE * np.maximum(-np.log(floor), 2)))[problems]
            (a, b), ceilings = cells[:2], np.minimum(cells[2:].min(axis=0), 1)
            some = np.flatnonzero(ceilings > enough)
            t, e = (
                each[problems[some]]
                for each in self._test.agreement(splits, floor * _EXCEPTION_OF_PVALUE)
            )
            pooled = self._test.ceiling(splits.take(problems[some]), a[some], b[some], t, e)
            ceilings[some] = np.minimum(ceilings[some], pooled / POOLED_SHARE)
            going = (ceilings > enough) & (b - a > _NARROWEST * b) & (round_ < _MAX_ROUNDS - 1)
            np.maximum.at(result, problems[~going], ceilings[~going])
            if not going.any():
                break
            problems, (a, b, at_b, at_a) = problems[going], cells[:, going]
            middle = a / 2 + b / 2
            at_middle = visit(problems, middle)
            cells = np.hstack([[a, middle, at_middle[0], at_a], [middle, b, at_b, at_middle[1]]])
            problems = np.tile(problems, 2)
        return result


class RoughPooled(Pooled):
    """For planning alone: K is checked at a few splits, and nothing is proved.

    A ceiling needs hundreds of cells where K is level along the splits, as when one sample is tiny.
    """

    def _doubt(self, splits: Splits, alpha: float, fineness: Floats) -> Floats:
        first, last = self._test.allowed(splits, alpha)
        doubt, problems = np.full(len(first), np.nan), np.flatnonzero(last >= first)
        for share in _ROUGH_SHARES:
            tails = self._tail_along(splits.take(problems), alpha, np.full(len(problems), share))
            doubt[problems[tails >= POOLED_SHARE * alpha]] = share
        return doubt


def _pieces_needed(shift: Floats, ceilings: Floats, level: float) -> Ints:
    """A guess: what a cell's `shift` does not explain of its ceiling is room for smaller cells."""
    room = shift - (probit(ceilings) - probit(level))
    enough = _SPARE_CUTS * shift / np.maximum(room, 1e-9) + 1
    pieces = np.where(room > 0, np.clip(enough, _FEWEST_PIECES, _MOST_PIECES), _USUAL_PIECES)
    return pieces.astype(int)


def _cut(problems: Ints, a: Floats, b: Floats, pieces: Ints) -> tuple[Ints, Floats, Floats]:
    """Each cell from a to b, as that many equal ones."""
    j = runs(0 * pieces, pieces)
    owner = np.arange(len(problems)).repeat(pieces)
    problems, a, b, pieces = problems[owner], a[owner], b[owner], pieces[owner]
    step = (b - a) / pieces
    return problems, a + j * step, np.where(j + 1 == pieces, b, a + (j + 1) * step)
