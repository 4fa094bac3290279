"""Two samples in one Gaffke tail, with the supremum over splits bounded from above.

For a split v1 + v2 of the total gap, K is the tail of both samples pooled, and P1 and P2 are their
own. The p-value is the greatest min(1, K / 0.85, P1 / 0.075, P2 / 0.075). The manual's
mathematics derives it, and the ceiling on a cell of splits from which every answer is read.
"""

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..batches import chunks, runs
from ..gaffke.dirichlet_means import DirichletMeans, Term
from .splits import Splits, Totals, last_rejected, probit

#: The shares of alpha for the pooled tail and for each sample's own. They add up to 1.
POOLED_SHARE, GUARD_SHARE = 0.85, 0.075

#: A limit is moved outward by this share of its distance from the data, and then certified.
MARGIN = 0.004
#: A p-value's logarithm is resolved to this share of itself, or of 2 if that is more.
LOG_TOLERANCE = 0.004

_TAIL_TOLERANCE = 1e-5
_MAX_ROUNDS = 200
_CASES_AT_ONCE = 250


class Pooled:
    """Bounds and p-values for pairs of the samples in `means`."""

    def __init__(self, means: DirichletMeans) -> None:
        self._means = means
        self._guards: dict[float, Floats] = {}

    def _guard(self, rows: Ints, alpha: float) -> Floats:
        """The mean gap under which a sample's own tail rejects. Each is solved once."""
        known = self._guards.setdefault(alpha, np.full(len(self._means.nobs), np.nan))
        new = np.unique(rows[np.isnan(known[rows])])
        known[new] = self._means.quantile(new, GUARD_SHARE * alpha)
        return known[rows]

    def _both_guards(self, cases: Splits | Totals, alpha: float) -> Floats:
        return self._guard(np.concatenate([cases.first, cases.second]), alpha).reshape(2, -1)

    def _tail(self, splits: Splits, v1: Floats, v2: Floats, M: Floats | None = None) -> Floats:
        """K(v1, v2), with M = max(v1 / n1, v2 / n2) unless a greater one is given."""
        nobs, top = self._means.nobs, self._means.top
        terms = [
            Term(rows, np.maximum(v, 0) / nobs[rows], scale * top[rows] / nobs[rows])
            for rows, scale, v in [
                (splits.first, splits.scale1, v1),
                (splits.second, splits.scale2, v2),
            ]
        ]
        least = np.maximum(terms[0].offset, terms[1].offset)
        threshold = least if M is None else np.maximum(M, least)
        return self._means.pooled_tail(terms, threshold, _TAIL_TOLERANCE)

    def _ceiling(self, splits: Splits, a: Floats, b: Floats, t: Floats, e: Floats) -> Floats:
        """At least K, for all a <= v1 <= b; `t` and `e` are from `_agreement`."""
        n1, n2 = self._means.nobs[splits.first], self._means.nobs[splits.second]
        centre, shift = a / 2 + b / 2, (b - a) * t / 4
        M = np.maximum(b / n1, (splits.total - a) / n2)
        return e + self._tail(splits, centre + shift, splits.total - centre + shift, M)

    def _agreement(self, splits: Splits, allowed: Floats) -> tuple[Floats, Floats]:
        """t and e <= `allowed`, with |G1 - G2| <= t (G1 + G2) / 2 but for a chance of e.

        G is the mean of a sample's exponentials. By Chernoff's bound, G1 >= e^u G2 has a chance of
        at most exp(n1 u - (n1 + n2) ln(1 + (e^u - 1) n1 / (n1 + n2))). t = 2 always holds.
        """
        n = self._means.nobs[np.array([splits.first, splits.second])].astype(float)
        share, goal = n / n.sum(axis=0), -np.log(np.maximum(allowed, 1e-300) / 2.5)

        def exponent(u: Floats) -> Floats:
            return n.sum(axis=0) * np.log1p(np.expm1(u) * share) - n * u

        u = np.minimum(np.sqrt(2 * goal * (1 / n).sum(axis=0)), 30) * np.ones((2, 1))
        for _ in range(4):  # Newton's method
            slope = n * (1 - share) * np.expm1(u) / (1 + np.expm1(u) * share) + 1e-300
            u = np.clip(u - (exponent(u) - goal) / slope, u / 4, 30)
        u = u.max(axis=0)
        e = np.exp(-exponent(u)).sum(axis=0)
        return np.where(e <= allowed, 2 * np.tanh(u / 2), 2.0), np.where(e <= allowed, e, 0.0)

    def _spread(self, splits: Splits) -> Floats:
        spread = self._means.spread
        return np.hypot(splits.scale1 * spread[splits.first], splits.scale2 * spread[splits.second])

    def _allowed(self, splits: Splits, alpha: float) -> tuple[Floats, Floats]:
        """The least and the greatest v1 that the guards allow."""
        gap1, gap2 = self._both_guards(splits, alpha)
        return splits.scale1 * gap1, splits.total - splits.scale2 * gap2

    def _tail_along(self, splits: Splits, alpha: float, share: Floats) -> Floats:
        """K at a `share` of the way through the splits that the guards allow."""
        first, last = self._allowed(splits, alpha)
        v1 = first + share * np.maximum(last - first, 0)
        return self._tail(splits, v1, splits.total - v1)

    def _doubt(self, splits: Splits, alpha: float, fineness: Floats) -> Floats:
        """NaN if K is shown to be under its share of `alpha` on all the allowed splits.

        Otherwise, the share of the way through them at which it could not be, on cells whose
        ceiling shifts the total by only `fineness` standard errors.
        """
        level, spread = POOLED_SHARE * alpha, self._spread(splits)
        first, last = self._allowed(splits, alpha)
        t, e = self._agreement(splits, level * np.minimum(fineness, 0.02) / 2)
        doubt = np.full(len(first), np.nan)
        cases: Ints = np.flatnonzero(last >= first)
        cases, a, b = _cut(cases, first[cases], last[cases], np.full(len(cases), 3))
        while len(cases):
            ceilings = self._ceiling(splits.take(cases), a, b, t[cases], e[cases])
            shift = (b - a) * t[cases] / 2 / np.maximum(spread[cases], 1e-300)
            failed = ceilings >= level
            finest = (shift <= fineness[cases]) | (b - a <= 1e-15 * b)
            stuck = np.flatnonzero(failed & finest)
            stuck = stuck[np.argsort(ceilings[stuck])]
            at = cases[stuck]
            doubt[at] = (a[stuck] / 2 + b[stuck] / 2 - first[at]) / (last[at] - first[at] + 1e-300)
            going = failed & np.isnan(doubt[cases])
            # What the shift does not explain of the ceiling is room for that of smaller cells.
            room = shift - (probit(ceilings) - probit(level))
            pieces = np.where(room > 0, np.clip(1.2 * shift / np.maximum(room, 1e-9) + 1, 2, 6), 3)
            cases, a, b = _cut(cases[going], a[going], b[going], pieces[going].astype(int))
        return doubt

    def least_position(self, totals: Totals, alpha: float) -> Floats:
        """A lower bound on each case's position: every one under it is rejected."""
        result = totals.position(*self._both_guards(totals, alpha))
        centre, spread = totals.guess(self._means.centre, self._means.spread)
        unsettled = np.flatnonzero(np.isfinite(result) & (spread > 0))
        for part in chunks(len(unsettled), 1, _CASES_AT_ONCE):
            cases = unsettled[part]
            known = result[cases], centre[cases], spread[cases]
            result[cases] = self._search(totals.take(cases), alpha, *known)
        return result

    def _search(
        self, totals: Totals, alpha: float, low: Floats, centre: Floats, spread: Floats
    ) -> Floats:
        def crossing(cases: Ints, share: Floats) -> Floats:
            def tail(active: Ints, position: Floats) -> Floats:
                splits = totals.take(cases[active]).at(position)
                return self._tail_along(splits, alpha, share[active])

            known = low[cases], centre[cases], spread[cases], spread[cases] * MARGIN / 10
            return last_rejected(tail, POOLED_SHARE * alpha, *known)

        # K is as a rule greatest at an end of the allowed splits. That is only the first guess.
        cases = np.arange(len(low))
        ends = crossing(np.tile(cases, 2), np.repeat([0.0, 1.0], len(cases)))
        guess, result = ends.reshape(2, -1).min(axis=0), low.copy()
        margin = MARGIN * np.maximum(centre - guess, 0.3 * spread)
        for round_ in range(_MAX_ROUNDS):
            position = guess[cases] - margin[cases]
            cases, position = cases[position > low[cases]], position[position > low[cases]]
            if not len(cases):
                break
            fineness = margin[cases] / spread[cases] / 8
            doubt = self._doubt(totals.take(cases).at(position), alpha, fineness)
            shown = np.isnan(doubt)
            result[cases[shown]], cases = position[shown], cases[~shown]
            if len(cases):
                lower = guess[cases] - margin[cases] / 4 * 2.0 ** max(round_ - 8, 0)
                guess[cases] = np.minimum(lower, crossing(cases, doubt[~shown]))
        return result

    def rejects(self, splits: Splits, alpha: float) -> Bools:
        """Whether each total is under the bound, without a search for the bound."""
        centre, spread = self._means.centre, np.maximum(self._spread(splits), 1e-300)
        data = splits.scale1 * centre[splits.first] + splits.scale2 * centre[splits.second]
        margin = MARGIN * np.maximum(data - splits.total, 0.3 * spread)
        first, last = self._allowed(splits, alpha)
        result, cases = last < first, np.flatnonzero(last >= first)
        for share in (0.0, 1.0):
            moved = splits._replace(total=splits.total + margin).take(cases)
            tails = self._tail_along(moved, alpha, np.full(len(cases), share))
            cases = cases[tails < POOLED_SHARE * alpha]
        for part in chunks(len(cases), 1, _CASES_AT_ONCE):
            some = cases[part]
            result[some] = np.isnan(
                self._doubt(splits.take(some), alpha, (margin / spread / 8)[some])
            )
        return result

    def pvalue(self, splits: Splits) -> Floats:
        """The p-value of each hypothesis, erring high."""
        parts = chunks(len(splits.total), 1, _CASES_AT_ONCE)
        return np.concatenate([self._supremum(splits.take(part)) for part in parts])

    def _own_tails(self, splits: Splits, v1: Floats) -> Floats:
        """P1 / 0.075 and P2 / 0.075 at each split."""
        rows = np.concatenate([splits.first, splits.second])
        gaps = np.concatenate([v1 / splits.scale1, (splits.total - v1) / splits.scale2])
        return self._means.tail(rows, gaps, _TAIL_TOLERANCE).reshape(2, -1) / GUARD_SHARE

    def _first_cuts(self, splits: Splits) -> Floats:
        """For each case a row of ascending v1, from 0 to the total, dense where guards turn."""
        centre, spread, steps = self._means.centre, self._means.spread, np.array([[1.5], [3], [9]])
        gap1 = splits.scale1 * (centre[splits.first] - steps * spread[splits.first])
        gap2 = splits.scale2 * (centre[splits.second] - steps * spread[splits.second])
        cuts = np.vstack([0 * splits.total, gap1, splits.total - gap2, splits.total])
        return np.sort(np.clip(cuts, 0, splits.total), axis=0).T

    def _supremum(self, splits: Splits) -> Floats:
        """Branch and bound. `reached` is the best value seen, and `result` the best ceiling."""
        count = len(splits.total)
        reached, result = np.zeros((2, count))

        def visit(cases: Ints, v1: Floats) -> Floats:
            own = self._own_tails(splits.take(cases), v1)
            least = np.minimum(own.min(axis=0), 1)
            some = np.flatnonzero(least > reached[cases])
            at = splits.take(cases[some])
            pooled = self._tail(at, v1[some], at.total - v1[some]) / POOLED_SHARE
            np.maximum.at(reached, cases[some], np.minimum(least[some], pooled))
            return own

        cuts = self._first_cuts(splits)
        own = visit(np.arange(count).repeat(cuts.shape[1]), cuts.ravel()).reshape(2, count, -1)
        cases = np.arange(count).repeat(cuts.shape[1] - 1)
        # A cell is its ends, P1 at its upper end, and P2 at its lower end.
        cells = np.array([cuts[:, :-1], cuts[:, 1:], own[0, :, 1:], own[1, :, :-1]]).reshape(4, -1)
        for round_ in range(_MAX_ROUNDS):
            floor = np.maximum(reached, 1e-290)
            enough = (floor * np.exp(LOG_TOLERANCE * np.maximum(-np.log(floor), 2)))[cases]
            (a, b), ceilings = cells[:2], np.minimum(cells[2:].min(axis=0), 1)
            some = np.flatnonzero(ceilings > enough)
            t, e = (each[cases[some]] for each in self._agreement(splits, floor * 1e-3))
            pooled = self._ceiling(splits.take(cases[some]), a[some], b[some], t, e)
            ceilings[some] = np.minimum(ceilings[some], pooled / POOLED_SHARE)
            going = (ceilings > enough) & (b - a > 1e-15 * b) & (round_ < _MAX_ROUNDS - 1)
            np.maximum.at(result, cases[~going], ceilings[~going])
            if not going.any():
                break
            cases, (a, b, at_b, at_a) = cases[going], cells[:, going]
            middle = a / 2 + b / 2
            at_middle = visit(cases, middle)
            cells = np.hstack([[a, middle, at_middle[0], at_a], [middle, b, at_b, at_middle[1]]])
            cases = np.tile(cases, 2)
        return result


def _cut(cases: Ints, a: Floats, b: Floats, pieces: Ints) -> tuple[Ints, Floats, Floats]:
    """Each cell from a to b, as that many equal ones."""
    j = runs(0 * pieces, pieces)
    owner = np.arange(len(cases)).repeat(pieces)
    cases, a, b, pieces = cases[owner], a[owner], b[owner], pieces[owner]
    step = (b - a) / pieces
    return cases, a + j * step, np.where(j + 1 == pieces, b, a + (j + 1) * step)
