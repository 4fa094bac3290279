"""The paper's convex program, solved through cvxpy (imported on first use)."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Floats

DEFAULT_DRAWS = 10_000
MAX_NOBS = 1000

#: Each optimal gap is lowered by this share of the range, to cover the solver's tolerance.
SOLVER_MARGIN = 2e-7

# A failed solve is repeated with the constraint on T eased, which can only widen the bound. That
# gives the solver an interior when x is the one feasible point. Pairs are (easing, tolerance).
_ATTEMPTS = ((1e-15, 1e-9), (1e-15, 1e-8), (1e-7, 1e-8), (1e-5, 1e-8), (1e-3, 1e-8))
_MAX_SLACK = 1e-6

# cvxpy keeps global state while it builds and compiles a problem, and so do warning filters.
_LOCK = threading.RLock()

#: Maps a cvxpy matrix, a sample in each row, to the vector of their values of T.
RowStatistic = Callable[[Any], Any]


def max_draws(n: int) -> int:
    """The most draws allowed. All their uniforms stay in memory."""
    return 1_000_000 if n <= 30 else 30_000_000 // n


def draw_uniforms(n: int, n_draws: int, seed: int) -> Floats:
    """Sorted uniforms on (0, 1], a draw in each row."""
    return np.sort(1 - np.random.default_rng(seed).random((n_draws, n)), axis=1)


class Program:
    """max m(y, u) over sorted y <= 1 with T(y) <= level, and y >= 0 if `bounded`.

    It is compiled once, and solves `stack` draws at a time as one separable problem.
    """

    def __init__(self, statistic: RowStatistic, n: int, bounded: bool) -> None:
        self.stack = max(1, min(25, 2000 // n))
        with _LOCK:
            self._build(statistic, n, bounded)

    def _build(self, statistic: RowStatistic, n: int, bounded: bool) -> None:
        import cvxpy as cp

        self._y = y = cp.Variable((self.stack, n), nonneg=bounded)
        self._spacings = cp.Parameter((self.stack, n))
        self._level = cp.Parameter()
        self._statistic = statistic(y)
        if not self._statistic.is_convex():
            raise ValueError(
                f"T must be convex by cvxpy's rules (DCP), but its curvature is "
                f"{self._statistic.curvature.lower()}. Build it from convex atoms such as "
                "cp.sum_squares, cp.norm, cp.max or cp.log_sum_exp."
            )
        # The solver's tolerances are absolute, and with a T in tiny units it would stop short of
        # the optimum. So T is divided by how much it varies over a few fixed samples.
        ends = ((0, 0), (0, 1), (0.25, 0.25), (0.5, 1), (1, 1))
        probes = [np.linspace(first, last, n) for first, last in ends]
        values = [value for value in map(self._value_at, probes) if np.isfinite(value)]
        self._statistic = self._statistic / ((np.ptp(values) if values else 0) or 1)
        constraints = [self._statistic <= self._level, y[:, -1] <= 1]
        if n > 1:
            constraints.append(y[:, :-1] <= y[:, 1:])
        objective = cp.Maximize(cp.sum(cp.multiply(self._spacings, y)))
        self._problem = cp.Problem(objective, constraints)

    def _value_at(self, x: Floats) -> float:
        """T(x), or NaN outside its domain."""
        self._y.value = np.tile(x, (self.stack, 1))
        with _LOCK, np.errstate(all="ignore"):
            defined = all(constraint.value() for constraint in self._statistic.domain)
            return float(np.ravel(self._statistic.value)[0]) if defined else np.nan

    def level_of(self, x: Floats) -> float:
        """T(x) for a sorted sample, which must be a feasible point."""
        level = self._value_at(x)
        if not np.isfinite(level):
            raise ValueError(
                "T is not finite at this sample. It must be finite on all of [0, 1], the rescaled "
                "support, or for all y <= 1 where the support has an infinite end."
            )
        return level

    def solve(self, level: float, uniforms: Floats) -> tuple[Floats, Floats]:
        """For up to `stack` draws: gaps no larger than the optimal ones, and the optima 1 - y."""
        spacings = np.diff(uniforms, axis=1, prepend=0.0)
        self._spacings.value = np.resize(spacings, self._y.shape)
        size = max(1.0, abs(level))
        for easing, tolerance in _ATTEMPTS:
            self._level.value = level + easing * size
            status = self._run(tolerance)
            if status != "optimal":
                continue
            optima = 1 - self._y.value[: len(uniforms)]
            gaps = (spacings * optima).sum(axis=1)
            # An optimum below the top uses up the constraint on T. With a badly scaled T the solver
            # can stop early and still report success; the slack it leaves measures how early.
            with np.errstate(all="ignore"):
                values = np.ravel(self._statistic.value)[: len(uniforms)]
            slack = np.fmax(level - values, 0) / size
            if (np.minimum(slack, gaps) <= _MAX_SLACK).all():
                # With one end, the gaps and the optima can be far larger than 1.
                scale = max(1.0, gaps.max())
                margin = (SOLVER_MARGIN + 2 * slack) * scale + tolerance * optima.max()
                return np.maximum(gaps - margin, 0), optima
            status = "stopped early"
        raise RuntimeError(
            f"cvxpy could not solve the program for this T (status: {status}). Scale T so that its "
            "values are near 1, or use a built-in T with backend='auto'."
        )

    def _run(self, tolerance: float) -> str:
        import cvxpy as cp

        with _LOCK, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            warnings.filterwarnings("ignore", ".*too many subexpressions")
            try:
                self._problem.solve(
                    solver=cp.CLARABEL,
                    warm_start=False,
                    tol_gap_abs=tolerance,
                    tol_gap_rel=tolerance,
                    tol_feas=tolerance,
                )
            except cp.SolverError:
                return "solver error"
        return str(self._problem.status)
