"""What `sample_size` can aim at, and its search for the least size that gets there."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special

from .._inference.data.support import LOWER, UPPER, show
from .._margins import HUGE_FACTOR, LONG_SUM
from .catalogue import CATALOGUE
from .experiment import MAX_NOBS, Advance, Experiment

#: The search stops once a size or an effect that fails is within this share of one that succeeds.
RESOLUTION = 0.005
#: A simulated power is taken as at most this, so that its normal score is finite.
_MOST_POWER = 1 - 1e-4
#: The size to start from if the variance is not finite.
_DEFAULT_START = 30


@dataclass(frozen=True)
class Goal:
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
    def _sides(self) -> Sequence[int]:
        return self.experiment.sides

    @property
    def _z(self) -> float:
        return max(-special.ndtri(self.alpha / len(self.experiment.sides)), 0.1)

    def _ends(self, method: str) -> tuple[float, float]:
        """Where the limits tend as the size grows."""
        experiment = self.experiment
        entry = CATALOGUE[method]
        ends = []
        for side in (LOWER, UPPER):
            end = experiment.support.end(side)
            if side in self._sides and (math.isfinite(end) or not entry.needs_an_end):
                arms = zip(experiment.populations, (side, -side), strict=False)
                end = experiment.true_mean + side * sum(entry.lasting_margin(*arm) for arm in arms)
            ends.append(end)
        return ends[0], ends[1]

    def plan(self, method: str) -> tuple[int, int]:
        """The size to start from and the greatest allowed, or an error if the goal is beyond it."""
        experiment = self.experiment
        experiment.check_size(method, 1, self.alpha)

        def refused(nobs: int) -> bool:
            try:
                experiment.check_size(method, nobs, self.alpha)
            except ValueError:
                return True
            return False

        most = bisect.bisect_left(range(1, MAX_NOBS + 1), True, key=refused)
        sd = experiment.sd
        root = self._needed(*self._ends(method))
        size = min(sd * root, HUGE_FACTOR) ** 2 if math.isfinite(sd) else _DEFAULT_START
        if size > most:
            raise self._past_limit(method, most, f"about {size:.2g}")
        return min(most, math.ceil(size * CATALOGUE[method].price) + 2), most

    def _past_limit(self, method: str, most: int, needs: str) -> ValueError:
        return ValueError(
            f"With {method!r} this goal needs {needs} observations, and the limit here is "
            f"{most:,}. Ask for less, or find the size for a width or an effect k times as large "
            "and multiply it by k squared."
        )

    def search(self, method: str, start: int, most: int, advance: Advance) -> dict[str, float]:
        """The method's row of the table, at the least size found from `start`, up to `most`."""
        experiment = self.experiment.suited(method, start)
        measure = cache(lambda nobs: experiment.measure(method, nobs, self.alpha, advance))
        power = cache(lambda nobs: experiment.power(method, nobs, self.alpha, advance))
        by_power = isinstance(self, Power)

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


class Width(Goal):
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


class Power(Goal):
    @property
    def goal_z(self) -> float:
        """The effect that has this power, in standard errors, by the normal approximation."""
        return max(self._z + special.ndtri(self.target), 0.1)

    def _needed(self, lower: float, upper: float) -> float:
        """The root of the size over the standard deviation, at which `value` is left out."""
        value = self.experiment.value
        mean = self.experiment.true_mean
        assert value is not None
        what = "difference of the means" if self.experiment.two_samples else "true mean"
        rounding = LONG_SUM * max(abs(each.mean) for each in self.experiment.populations)
        if abs(mean - value) <= rounding:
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
        return self.goal_z / max(lower - value, value - upper)

    def _reached(self, found: float) -> bool:
        return found >= self.target

    def effect_growth(self, found: float) -> float:
        """By what factor the effect should change, given the power `found` with it."""
        z = self._z + special.ndtri(min(found, _MOST_POWER))
        return self.goal_z / max(z, self.goal_z / 2)

    def _growth(self, found: float, method: str) -> float:
        return self.effect_growth(found) ** 2


class Equivalence(Power):
    @property
    def _sides(self) -> Sequence[int]:
        return LOWER, UPPER

    def _root(self, power: float, lower: float, upper: float) -> float:
        """`_needed`, for any power."""
        assert self.experiment.equivalence is not None
        low, upp = self.experiment.equivalence
        z = max(-special.ndtri(self.alpha), 0.1)
        rooms = np.array([lower - low, upp - upper])

        def shortfall(score: float) -> float:
            return special.ndtr(score * rooms / rooms.min() - z).sum() - 1 - power

        return optimize.brentq(shortfall, 0, z + 10) / rooms.min()

    def _needed(self, lower: float, upper: float) -> float:
        assert self.experiment.equivalence is not None
        low, upp = self.experiment.equivalence
        if not low < lower <= upper < upp:
            raise ValueError(
                f"No size reaches this power: however large the sample, the interval tends to "
                f"({lower:g}, {upper:g}), which is not strictly inside equivalence=({show(low)}, "
                f"{show(upp)})."
            )
        return self._root(self.target, lower, upper)

    def _growth(self, found: float, method: str) -> float:
        ends = self._ends(method)
        return (self._root(self.target, *ends) / self._root(min(found, _MOST_POWER), *ends)) ** 2


def next_step(step: float) -> float:
    """A search's least step, as a share, keeps growing, so that a level stretch is soon crossed."""
    return min(1.6 * step, 0.5)


def _least_size(attempt: Callable[[int], tuple[bool, float]], start: int, most: int) -> int | None:
    """A size that succeeds, close above one that fails. `attempt` also gives a factor to try."""
    fails, succeeds = 0, math.inf
    nobs = start
    step = RESOLUTION
    while True:
        reached, growth = attempt(nobs)
        fails, succeeds = (fails, nobs) if reached else (nobs, succeeds)
        if succeeds - fails <= max(1, RESOLUTION * fails):
            return int(succeeds)
        if fails >= most:
            return None

        # Move as the normal approximation says, but by at least `step`. Bisect if that overshoots.
        aim = round(nobs * min(max(growth, 0.25), 4))
        least = max(1, int(step * nobs))
        nobs = min(aim, nobs - least) if reached else min(max(aim, nobs + least), most)
        if not fails < nobs < succeeds:
            nobs = int(fails + succeeds) // 2
        step = next_step(step)
