"""`sample_size`: search for the least size that reaches a width or a power."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._checks import check_probability, is_number
from .._entry_points import entry_point, public, warn
from .._inference.one_mean import read_level
from .._inference.support import LOWER, UPPER, SupportArgument, show
from .._progress import progress
from .._typing import Seed
from .catalogue import CATALOGUE, read_methods
from .experiment import MAX_NOBS, Advance, Experiment

#: The search stops once a size that fails is within this share of one that succeeds.
RESOLUTION = 0.005


@public
@entry_point
def sample_size(
    dist: Any,
    *,
    support: SupportArgument = None,
    width: float | None = None,
    power: float | None = None,
    value: float | None = None,
    dist2: Any = None,
    ratio: float = 1,
    methods: str | Sequence[str] = ("gaffke", "student-t"),
    alpha: float = 0.05,
    alternative: str = "two-sided",
    n_samples: int = 2000,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The number of observations that reaches a width or a power, found by simulation.

    The size returned reaches the goal on the simulated samples, and one just under it (by 1, or by
    0.5% if that is more) does not. With discrete data power is not monotone in the size, so a
    slightly smaller size may also reach it, and a slightly larger one may not.

    Parameters
    ----------
    dist, support, dist2, ratio, alternative, rng
        As in `simulate`.
    width : float, optional
        The mean width to reach. Give this or `power`.
    power : float, optional
        The chance of rejecting `value` to reach, such as 0.8.
    value : float, optional
        The null hypothesis. With `dist2` it is 0 unless given.
    methods : str or sequence of str
        As in `simulate`.
    alpha : float
        One minus the confidence level, and the level of the test.
    n_samples : int
        The samples simulated at each size. With 2,000, a size for 80% power has a standard error of
        about 2.5%.

    Returns
    -------
    DataFrame
        For each method: ``nobs``, ``nobs2`` for two samples, and the ``width``, ``power`` and
        ``coverage`` at that size. ``power`` is NaN if there is no `value`.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> ratings = [5] * 8 + [4] * 6 + [3] * 3 + [2, 2, 1]
    >>> mb.sample_size(ratings, support=(1, 5), width=0.5)["nobs"].round(-1).to_dict()
    {'gaffke': 100, 'student-t': 90}
    """
    if (width is None) == (power is None):
        raise ValueError("Give exactly one goal: width, or power.")
    if width is not None and not (is_number(width) and 0 < width < math.inf):
        raise ValueError(f"width must be a positive number; got {width!r}.")
    value = 0 if value is None and dist2 is not None else value
    if power is not None and value is None:
        raise ValueError("power needs value, the mean to test against, or dist2 for two samples.")
    alpha, sides = read_level(alpha, alternative)
    experiment = Experiment.read((dist, dist2), support, ratio, value, sides, n_samples, rng)
    experiment = replace(experiment, coupled=True)
    goal: _Goal = (
        _Power(experiment, alpha, check_probability("power", power))
        if width is None
        else _Width(experiment, alpha, float(width))
    )
    names = read_methods(methods, experiment.two_samples)
    plans = [goal.plan(name) for name in names]
    with progress(None, "samples") as advance:
        rows = [goal.search(name, *plan, advance) for name, plan in zip(names, plans, strict=True)]
    for name, row in zip(names, rows, strict=True):
        if row["coverage"] < 1 - 2 * alpha:
            warn(
                f"At {row['nobs']:,} observations {name!r} covers the true value only "
                f"{row['coverage']:.1%} of the time, so its size is no guide. Plan by a method "
                "with a guarantee."
            )
    return pd.DataFrame(rows, pd.Index(names, name="method"))


@dataclass(frozen=True)
class _Goal:
    experiment: Experiment
    alpha: float
    target: float

    def _needed(self, lower: float, upper: float) -> float:
        """The root of the size over the standard deviation, by the normal approximation.

        The limits tend to `lower` and `upper`. It is an error if no size will do.
        """
        raise NotImplementedError

    def _reached(self, found: float) -> bool:
        raise NotImplementedError

    def _growth(self, found: float, method: str) -> float:
        """By what factor the size should change, given what was `found` at it."""
        raise NotImplementedError

    @property
    def _z(self) -> float:
        return max(-special.ndtri(self.alpha / len(self.experiment.sides)), 0.1)

    def _ends(self, method: str) -> tuple[float, float]:
        """Where the limits tend as the size grows."""
        experiment, entry, ends = self.experiment, CATALOGUE[method], []
        for side in (LOWER, UPPER):
            end = experiment.support.end(side)
            if side in experiment.sides and (math.isfinite(end) or not entry.needs_an_end):
                arms = zip(experiment.populations, (side, -side), strict=False)
                end = experiment.true_mean + side * sum(entry.lasting_margin(*arm) for arm in arms)
            ends.append(end)
        return ends[0], ends[1]

    def plan(self, method: str) -> tuple[int, int]:
        """The size to start from and the greatest allowed, or an error if the goal is beyond it."""
        experiment = self.experiment
        experiment.admit(method, 1, self.alpha)

        def refused(nobs: int) -> bool:
            try:
                experiment.admit(method, nobs, self.alpha)
            except ValueError:
                return True
            return False

        most = bisect.bisect_left(range(1, MAX_NOBS + 1), True, key=refused)
        shares = (1, float(experiment.ratio))
        sd = math.hypot(
            *(p.sd / s**0.5 for p, s in zip(experiment.populations, shares, strict=False))
        )
        root = self._needed(*self._ends(method))
        size = min(sd * root, 1e100) ** 2 if math.isfinite(sd) else 30
        if size > most:
            raise self._past_limit(method, most, f"about {size:.2g}")
        return min(most, math.ceil(size * (1.15 if CATALOGUE[method].guaranteed else 1)) + 2), most

    def _past_limit(self, method: str, most: int, needs: str) -> ValueError:
        return ValueError(
            f"With {method!r} this goal needs {needs} observations, and the limit here is "
            f"{most:,}. Ask for less, or find the size for a width or an effect k times as large "
            "and multiply it by k squared."
        )

    def search(self, method: str, start: int, most: int, advance: Advance) -> dict[str, float]:
        experiment = self.experiment
        measure = cache(lambda nobs: experiment.measure(method, nobs, self.alpha, advance))
        power = cache(lambda nobs: experiment.power(method, nobs, self.alpha, advance))
        by_power = isinstance(self, _Power)

        def attempt(nobs: int) -> tuple[bool, float]:
            found = power(nobs) if by_power else measure(nobs)["width"]
            return self._reached(found), self._growth(found, method)

        if (nobs := _least_size(attempt, start, most)) is None:
            raise self._past_limit(method, most, f"more than {most:,}")
        row = measure(nobs)
        return experiment.size_columns(nobs) | {
            "width": row["width"],
            "power": power(nobs) if by_power else row.get("power", math.nan),
            "coverage": row["coverage"],
        }


class _Width(_Goal):
    def _needed(self, lower: float, upper: float) -> float:
        if self.target <= upper - lower:
            raise ValueError(
                f"No size reaches a width of {show(self.target)}: however large the sample, the "
                f"interval tends to ({lower:g}, {upper:g}). A limit stays at the end of the "
                "support if that end is infinite or the alternative is one-sided, and those of "
                "'phan-l2' do not close in on the mean."
            )
        return len(self.experiment.sides) * self._z / (self.target - (upper - lower))

    def _reached(self, found: float) -> bool:
        return found <= self.target

    def _growth(self, found: float, method: str) -> float:
        least = np.diff(self._ends(method)).item()
        return 2.0 if math.isnan(found) else (max(found - least, 0) / (self.target - least)) ** 2


class _Power(_Goal):
    @property
    def _goal_z(self) -> float:
        return max(self._z + special.ndtri(self.target), 0.1)

    def _needed(self, lower: float, upper: float) -> float:
        value, mean = self.experiment.value, self.experiment.true_mean
        assert value is not None
        what = "difference of the means" if self.experiment.two_samples else "true mean"
        if abs(mean - value) <= 1e-13 * max(abs(each.mean) for each in self.experiment.populations):
            raise ValueError(
                f"No size reaches this power: the {what} equals value, {show(value)}. Plan for the "
                "smallest effect that would matter."
            )
        if lower <= value <= upper:
            raise ValueError(
                f"No size reaches this power: the {what} is {mean:g}, and however large the "
                f"sample, the interval tends to ({lower:g}, {upper:g}), which holds value, "
                f"{show(value)}. Check the direction of alternative, and that the support is "
                "finite on the side of value."
            )
        return self._goal_z / max(lower - value, value - upper)

    def _reached(self, found: float) -> bool:
        return found >= self.target

    def _growth(self, found: float, method: str) -> float:
        z = self._z + special.ndtri(min(found, 1 - 1e-4))
        return (self._goal_z / max(z, self._goal_z / 2)) ** 2


def _least_size(attempt: Callable[[int], tuple[bool, float]], start: int, most: int) -> int | None:
    """A size that succeeds, close above one that fails. `attempt` also gives a factor to try."""
    fails, succeeds, nobs, step = 0, math.inf, start, RESOLUTION
    while True:
        reached, growth = attempt(nobs)
        fails, succeeds = (fails, nobs) if reached else (nobs, succeeds)
        if succeeds - fails <= max(1, RESOLUTION * fails):
            return int(succeeds)
        if fails >= most:
            return None
        # Move by a least step that keeps growing, so that a level stretch is soon crossed.
        aim, least = round(nobs * min(max(growth, 0.25), 4)), max(1, int(step * nobs))
        nobs = min(aim, nobs - least) if reached else min(max(aim, nobs + least), most)
        if not fails < nobs < succeeds:
            nobs = int(fails + succeeds) // 2
        step = min(1.6 * step, 0.5)
