"""Answer questions about all the draws while solving few of them.

Each draw u keeps a bracket on its optimal gap:

- any optimum found is feasible for every draw, so its gap under u is an upper end;
- the optimal gap is increasing and positively homogeneous in u, so a solved draw u' gives the
  lower end gap(u') * min_i u_i / u'_i, by equation (4) of `docs/proofs/paper-bound.md`.

Answers are read from the lower ends, which is the safe side.
"""

from collections.abc import Callable

import numpy as np

from ..._progress import progress
from ..._typing import Floats, Ints
from .convex import Program


class Screen:
    """Brackets on the optimal gaps of `uniforms`, for the sample whose sorted gaps are `gaps`."""

    def __init__(self, program: Program, uniforms: Floats, gaps: Floats) -> None:
        self._program = program
        self._uniforms = uniforms
        self._low = np.zeros(len(uniforms))
        self._high = uniforms @ _steps(gaps)

    def order_statistic(self, rank: int) -> float:
        """The `rank`-th smallest optimal gap, erring low."""

        def at_rank(ends: Floats) -> Floats:
            return np.partition(ends, rank - 1)[[rank - 1]]

        self._settle(lambda: (at_rank(self._low), at_rank(self._high)))
        return float(at_rank(self._low)[0])

    def count(self, thresholds: Floats) -> Ints:
        """How many optimal gaps are at most each threshold, erring high."""
        cuts = np.sort(thresholds)
        self._settle(lambda: (cuts, cuts))
        return np.searchsorted(np.sort(self._low), thresholds, side="right")

    def _settle(self, targets: Callable[[], tuple[Floats, Floats]]) -> None:
        """Solve draws until no open bracket meets one of the ascending intervals `targets`."""
        pending = self._pending(*targets())
        with progress(len(pending), "draws") as advance:
            while before := len(pending):
                self._solve(pending)
                pending = self._pending(*targets())
                advance(before - len(pending))

    def _pending(self, starts: Floats, stops: Floats) -> Ints:
        """The open draws that meet a target, the likeliest to lie in one first.

        The upper ends soon come close to the optima, so they serve as the guess.
        """
        first = np.searchsorted(stops, self._low)
        meets = first < np.searchsorted(starts, self._high, side="right")
        pending = np.flatnonzero(meets & (self._low < self._high))
        distance = np.abs(self._high[pending] - stops[first[pending]])
        return pending[np.argsort(distance, kind="stable")]

    def _solve(self, pending: Ints) -> None:
        """Solve the first stack of the pending draws, and tighten the brackets of the rest."""
        chosen = pending[: self._program.stack]
        gaps, optima = self._program.solve(self._uniforms[chosen])

        others = np.ascontiguousarray(self._uniforms[pending].T)  # [observation, draw]
        low = self._low[pending]
        for solved, gap in zip(self._uniforms[chosen], gaps, strict=True):
            low = np.maximum(low, gap * (others / solved[:, None]).min(axis=0))
        self._low[pending] = low

        best_feasible = (_steps(optima) @ others).min(axis=0)
        self._high[pending] = np.minimum(self._high[pending], best_feasible)

        self._low[chosen] = self._high[chosen] = gaps


def _steps(gaps: Floats) -> Floats:
    """y_(i+1) - y_i along the last axis: their product with u is the gap 1 - m(y, u)."""
    return -np.diff(gaps, append=0.0)
