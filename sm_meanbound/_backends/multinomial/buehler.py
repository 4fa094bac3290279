"""Buehler's bound for a multinomial sample, with outcomes ordered by Gaffke's bound.

S holds the outcomes whose Gaffke bound on the mean gap is at least the observed one. The bound is
the least mean gap of a distribution p with P_p(S) >= alpha. Moving mass towards the end of the
support cannot bring an outcome into S, so a mean gap v is under the bound if P_p(S) <= alpha on the
slice where the mean gap equals v. `bernstein.maximise` shows that. See
`docs/proofs/multinomial.md`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._margins import LEAST_TAIL, LONG_CALCULATION, SPECIAL_FUNCTION, TINY, TINY_FACTOR
from ..._typing import Bools, Floats, Ints
from ..gaffke.dirichlet_means import DirichletMeans
from . import bernstein

#: The bound is under the exact one by at most this share of the range,
MARGIN = 4.5e-4
#: or by this share of itself, if that is less.
RELATIVE_MARGIN = 5e-3
#: A tail is over the exact one by at most this share.
TAIL_TOLERANCE = 5e-3

# An outcome whose tail is within this share of alpha is a tie, and goes into S.
_TIE = 1e-8
_RUNS_AT_ONCE = 20_000

# These only guide the search for a v to certify.
#: The share by which the first maximum may be missed.
_GUESS_TOLERANCE = 0.25
_MAX_TILT = 1e12
_TILT_TOLERANCE = 1e-6
#: The change of tilt over which a slope is measured.
_TILT_STEP = 1e-3


def _as_samples(gaps: Floats, counts: Ints) -> DirichletMeans:
    """Each row of `counts` as a sample."""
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
        self._gaps = gaps
        self._alpha = alpha
        self._n = int(counts.sum())
        self._lattice = bernstein.lattice(self._n, len(gaps))
        self._gaffke = _as_samples(gaps, counts[None]).quantile(np.array([0]), alpha).item()

    @cached_property
    def _members(self) -> Bools:
        """Which outcomes are in S, of equation (1). Near-ties are in, which errs outward.

        Along each run of the lattice, observations move one by one from the last value to the one
        before. So S is the end of the run, and its start is found by bisection.
        """
        counts = self._lattice.counts
        firsts = np.flatnonzero(counts[:, -2] == 0)
        lengths = np.diff(firsts, append=len(counts))

        # For each run, the last outcome known to be outside S, and the first known to be in it.
        outside = firsts - 1
        inside = firsts + lengths
        for start in range(0, len(firsts), _RUNS_AT_ONCE):
            low, high = (each[start : start + _RUNS_AT_ONCE] for each in (outside, inside))
            while len(rows := np.flatnonzero(high - low > 1)):
                middle = (low[rows] + high[rows]) // 2
                samples = _as_samples(self._gaps, counts[middle])
                tails = samples.tail(np.arange(len(rows)), np.full(len(rows), self._gaffke))

                # Outcome 0 has every gap at 0, and is never in S.
                member = (tails <= self._alpha * (1 + _TIE)) & (middle > 0)
                low[rows[~member]] = middle[~member]
                high[rows[member]] = middle[member]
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
        counts, log_ways = self._terms
        logs = np.log(np.maximum(point, TINY_FACTOR))
        chances = log_ways + counts @ logs
        known = (chances, counts @ self._gaps, logs, self._gaps, self._n, self._alpha)

        # Bracket the tilt, and then solve for it.
        above = _miss(0, *known) > 0
        tilt = -0.25 if above else 0.25
        while (_miss(tilt, *known) > 0) == above and abs(tilt) < _MAX_TILT:
            tilt *= 4
        if abs(tilt) < _MAX_TILT:
            tilt = optimize.brentq(_miss, 0, tilt, known, xtol=_TILT_TOLERANCE)

        further = tilt + _TILT_STEP
        gap = special.softmax(logs + tilt * self._gaps) @ self._gaps
        moved = special.softmax(logs + further * self._gaps) @ self._gaps
        rise = _miss(further, *known) - _miss(tilt, *known)
        return gap, rise / max(moved - gap, TINY)

    def _maximise(self, v: float, least: float, near: float, tolerance: float) -> bernstein.Maximum:
        """The greatest P_p(S) where the mean gap is `v`: equation (2).

        A simplex is dropped if under `least`, or within `tolerance` of a value that passed `near`.
        """

        def enough(best: float) -> float:
            return max(least, best * (1 + tolerance) if best > near else 0)

        coefficients = self._members.astype(float)
        heights = self._gaps - v
        return bernstein.maximise(self._lattice, coefficients, heights, enough, self._advance)

    def tail(self, v: float) -> float:
        """The greatest P_p(S) over distributions whose mean gap is at most `v`, erring high."""
        if not 0 < v < 1:
            return float(v > 0)
        return min(1.0, self._maximise(v, LEAST_TAIL, 0, TAIL_TOLERANCE).ceiling)

    def bound(self) -> float:
        """A certified lower bound on the mean gap."""
        alpha = self._alpha
        guess = self._maximise(self._gaffke, LEAST_TAIL, 0, _GUESS_TOLERANCE)
        reached, slope = self._reached(guess.point)

        # A coefficient under this is still under alpha with `bernstein.ROUNDING` added.
        safe = alpha * (1 - LONG_CALCULATION)
        v = 1.0
        while True:
            margin = min(MARGIN, RELATIVE_MARGIN * reached)
            v = min(reached - margin, v - margin / 8)
            if v <= 0:
                return 0.0

            # The margin lowers the greatest chance by about this share.
            drop = min(margin * max(slope, 1), 0.1)
            found = self._maximise(v, safe, alpha * (1 - drop / 4), 4 * drop)
            if found.ceiling <= alpha:
                return v * (1 - SPECIAL_FUNCTION)

            gap, slope = self._reached(found.point)
            reached = min(reached, gap)
