"""Buehler's bound for a multinomial sample, with outcomes ordered by Gaffke's bound.

S holds the outcomes whose Gaffke bound on the mean gap is at least the observed one. The bound is
the least mean gap of a distribution p with P_p(S) >= alpha. Moving mass towards the end of the
support cannot bring an outcome into S, so a mean gap v is under the bound if P_p(S) <= alpha on the
slice where the mean gap equals v. `bernstein.maximise` shows that.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._typing import Bools, Floats, Ints
from ..gaffke.dirichlet_means import DirichletMeans
from . import bernstein

#: The bound is under the exact one by at most this share of the range, or of itself if less.
MARGIN, RELATIVE_MARGIN = 4.5e-4, 5e-3
#: A tail is over the exact one by at most this share.
TAIL_TOLERANCE = 5e-3

# An outcome whose tail is within this share of alpha is a tie, and goes into S.
_TIE = 1e-8
_RUNS_AT_ONCE = 20_000


def _as_samples(gaps: Floats, counts: Ints) -> DirichletMeans:
    rows, columns = np.nonzero(counts)
    sizes = np.count_nonzero(counts, axis=1)
    return DirichletMeans(gaps[columns], counts[rows, columns].astype(np.int64), sizes)


def _miss(
    tilt: float, chances: Floats, totals: Floats, logs: Floats, gaps: Floats, n: int, alpha: float
) -> float:
    """ln(P(S) / alpha), once the distribution with these `logs` is tilted by e^(tilt gap).

    `chances` are the logarithms of its outcomes' chances, and `totals` their sums of gaps.
    """
    outcomes = chances + tilt * totals
    log_sum = outcomes.max() + np.log(np.exp(outcomes - outcomes.max()).sum())
    return log_sum - n * np.logaddexp.reduce(logs + tilt * gaps) - np.log(alpha)


class Buehler:
    """For the `counts` of three or more `gaps`, which descend from 1 to 0. Not all are at 0."""

    def __init__(
        self, gaps: Floats, counts: Ints, alpha: float, advance: Callable[[int], Any]
    ) -> None:
        self._advance = advance
        self._gaps, self._alpha, self._n = gaps, alpha, int(counts.sum())
        self._lattice = bernstein.lattice(self._n, len(gaps))
        self._gaffke = _as_samples(gaps, counts[None]).quantile(np.array([0]), alpha).item()

    @cached_property
    def _members(self) -> Bools:
        """Which outcomes are in S.

        Along each run of the lattice, observations move one by one from the last value to the one
        before. So S is the end of the run, and its start is found by bisection.
        """
        counts = self._lattice.counts
        firsts = np.flatnonzero(counts[:, -2] == 0)
        lengths = np.diff(firsts, append=len(counts))
        outside, inside = firsts - 1, firsts + lengths
        for start in range(0, len(firsts), _RUNS_AT_ONCE):
            low, high = (each[start : start + _RUNS_AT_ONCE] for each in (outside, inside))
            while len(rows := np.flatnonzero(high - low > 1)):
                middle = (low[rows] + high[rows]) // 2
                samples = _as_samples(self._gaps, counts[middle])
                tails = samples.tail(np.arange(len(rows)), np.full(len(rows), self._gaffke))
                member = (tails <= self._alpha * (1 + _TIE)) & (middle > 0)
                low[rows[~member]], high[rows[member]] = middle[~member], middle[member]
                self._advance(1)
        return np.arange(len(counts)) >= inside.repeat(lengths)

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        """The outcomes in S, and the logarithms of their multinomial coefficients."""
        counts = self._lattice.counts[self._members]
        log_factorial = special.gammaln(np.arange(self._n + 1) + 1.0)
        return counts.astype(float), log_factorial[-1] - log_factorial[counts].sum(axis=1)

    def _reached(self, point: Floats) -> tuple[float, float]:
        """The mean gap at which a tilt of `point` has P(S) = alpha, and the slope of ln P there.

        It only guides the search: it is above the bound, but nothing is concluded from it.
        """
        (counts, log_ways), logs = self._terms, np.log(np.maximum(point, 1e-200))
        known = (
            log_ways + counts @ logs,
            counts @ self._gaps,
            logs,
            self._gaps,
            self._n,
            self._alpha,
        )
        far = -0.25 if (above := _miss(0, *known) > 0) else 0.25
        while (_miss(far, *known) > 0) == above and abs(far) < 1e12:
            far *= 4
        tilt = optimize.brentq(_miss, 0, far, known, xtol=1e-6) if abs(far) < 1e12 else far
        gap, moved = (
            special.softmax(logs + t * self._gaps) @ self._gaps for t in (tilt, tilt + 1e-3)
        )
        return gap, (_miss(tilt + 1e-3, *known) - _miss(tilt, *known)) / max(moved - gap, 1e-300)

    def _maximise(self, v: float, least: float, near: float, tolerance: float) -> bernstein.Maximum:
        """Drop cells under `least`, or within `tolerance` of a value that has passed `near`."""

        def enough(best: float) -> float:
            return max(least, best * (1 + tolerance) if best > near else 0)

        coefficients, heights = self._members.astype(float), self._gaps - v
        return bernstein.maximise(self._lattice, coefficients, heights, enough, self._advance)

    def tail(self, v: float) -> float:
        """The greatest P_p(S) over distributions whose mean gap is at most `v`, erring high."""
        if not 0 < v < 1:
            return float(v > 0)
        return min(1.0, self._maximise(v, 1e-290, 0, TAIL_TOLERANCE).ceiling)

    def bound(self) -> float:
        """A certified lower bound on the mean gap."""
        alpha, v = self._alpha, 1.0
        reached, slope = self._reached(self._maximise(self._gaffke, 1e-290, 0, 0.25).point)
        while True:
            margin = min(MARGIN, RELATIVE_MARGIN * reached)
            v = min(reached - margin, v - margin / 8)
            if v <= 0:
                return 0.0
            # The margin lowers the greatest chance by about this share.
            drop = min(margin * max(slope, 1), 0.1)
            found = self._maximise(v, alpha * (1 - 1e-9), alpha * (1 - drop / 4), 4 * drop)
            if found.ceiling <= alpha:
                return v * (1 - 1e-12)
            gap, slope = self._reached(found.point)
            reached = min(reached, gap)
