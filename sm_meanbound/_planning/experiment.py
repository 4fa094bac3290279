"""A simulated study of one sample or two, and what is measured on it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, cast

import numpy as np

from .._checks import check_count, check_seed, is_number
from .._inference.data.samples import common_sizes
from .._inference.data.support import LOWER, UPPER, Support
from .._inference.engines.interface import Limits
from .._inference.one_mean import outside
from .._typing import Bools, Floats
from . import random_samples, tilts
from .catalogue import CATALOGUE, Job, support_of
from .population import Population
from .rates import read_populations

MAX_NOBS = 1_000_000
MAX_SAMPLES = 1_000_000

#: `simulate` draws a single sample as rows up to this size, which keeps the results of its seeds.
_ALWAYS_ROWS = 5000

#: From this size on, a search draws from condensed populations.
_CONDENSED_FROM = 300
#: An arm so many times the other's size adds little to the error. From this size on, so few values
#: stand for it.
_DWARFS = 20
_DWARFING_FROM = 100
_NODES_IF_DWARFING = 3

Advance = Callable[[int], Any]


@dataclass(frozen=True)
class Experiment:
    #: One; or two, for the first's mean minus the second's.
    populations: list[Population]
    #: The second sample's size over the first's.
    ratio: Fraction
    #: The null hypothesis, if there is a test.
    value: float | None
    sides: Sequence[int]
    n_samples: int
    seed: int
    #: Whether this is a search: every size uses the same random numbers, and limits may be rough.
    coupled: bool = False
    #: In place of `value`: the range that an equivalence test is to show.
    equivalence: tuple[float, float] | None = None
    #: Whether the second population is a control, whose size is `nobs`.
    controlled: bool = False

    @classmethod
    def read(
        cls,
        dist: Any,
        support: Any,
        second: dict[str, Any],
        ratio: Any,
        sides: Sequence[int],
        n_samples: Any,
        rng: Any,
    ) -> "Experiment":
        """`second` has the arguments that may give a second arm: dist2, effect and lift."""
        if len(given := [name for name, each in second.items() if each is not None]) > 1:
            raise ValueError(f"{' and '.join(given)} each give the second arm. Pass only one.")
        dists = {"dist": dist} | ({"dist2": second["dist2"]} if given == ["dist2"] else {})
        populations = read_populations(dists, support)
        if not (is_number(ratio) and 0 < ratio < math.inf):
            raise ValueError(f"ratio must be a positive number; got {ratio!r}.")
        if not given and ratio != 1:
            raise ValueError(
                "ratio sets the size of a second sample, so it needs dist2, effect or lift."
            )
        if (n_samples := check_count("n_samples", n_samples)) > MAX_SAMPLES:
            raise ValueError(f"n_samples can be up to {MAX_SAMPLES:,}; got {n_samples:,}.")
        exact = Fraction(float(ratio)).limit_denominator(10**9)
        self = cls(populations, exact, None, sides, n_samples, check_seed(rng))
        if not given or given == ["dist2"]:
            return self
        return self.treated(tilts.read_effect(populations[0], second["effect"], second.get("lift")))

    def treated(self, effect: float) -> "Experiment":
        """With its last population as the control, and that tilted by `effect` as the first."""
        control = self.populations[-1]
        return replace(self, populations=[tilts.tilted(control, effect), control], controlled=True)

    def testing(self, value: Any, equivalence: Any = None) -> "Experiment":
        """The same, with a checked test: of `value`, of `equivalence`, or none."""
        if value is not None and equivalence is not None:
            raise ValueError("value and equivalence each give the test. Pass only one.")
        if not (value is None or is_number(value)):
            raise ValueError(f"value must be a number; got {value!r}.")
        if equivalence is not None:
            ends = list(equivalence) if np.ndim(equivalence) == 1 else []
            if not (len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]):
                raise ValueError(
                    f"equivalence must be (low, upp) with low < upp; got {equivalence!r}."
                )
            equivalence = float(ends[0]), float(ends[1])
        what = "the range of possible differences" if self.two_samples else "the support"
        for tested in equivalence or ([] if value is None else [float(value)]):
            self.support.check_tested(tested, what)
        return replace(self, value=None if value is None else float(value), equivalence=equivalence)

    def suited(self, method: str, nobs: int) -> "Experiment":
        """For a search near this size: with each large arm's population condensed, if that does
        for the method."""
        if not CATALOGUE[method].by_moments:
            return self
        sizes = self.sizes(nobs)[:: -1 if self.controlled else 1]
        populations = list(self.populations)
        for j, size in enumerate(sizes):
            if size >= _DWARFS * min(sizes) and size >= _DWARFING_FROM:
                populations[j] = tilts.condensed(populations[j], _NODES_IF_DWARFING)
            elif size >= _CONDENSED_FROM:
                populations[j] = tilts.condensed(populations[j])
        return replace(self, populations=populations)

    @property
    def sd(self) -> float:
        """The standard error of the estimate, times the root of `nobs`."""
        shares = [1, float(self.ratio)][:: -1 if self.controlled else 1]
        return math.hypot(*(p.sd / s**0.5 for p, s in zip(self.populations, shares, strict=False)))

    @property
    def two_samples(self) -> bool:
        return len(self.populations) == 2

    @property
    def support(self) -> Support:
        return support_of(self.populations)

    @property
    def true_mean(self) -> float:
        first, *others = (population.mean for population in self.populations)
        return first - sum(others)

    def sizes(self, nobs: int) -> list[int]:
        return [nobs, max(1, math.ceil(self.ratio * nobs))][: len(self.populations)]

    def size_columns(self, nobs: int) -> dict[str, int]:
        return dict(zip(("nobs", "nobs2"), self.sizes(nobs), strict=False))

    def check_size(self, method: str, nobs: int, alpha: float) -> None:
        if (largest := max(self.sizes(nobs))) > MAX_NOBS:
            raise ValueError(
                f"A simulated sample can have up to {MAX_NOBS:,} observations; got {largest:,}. "
                "Past that, widths shrink as 1 / sqrt(nobs): extrapolate from a smaller size."
            )
        support = self.populations[0].support
        CATALOGUE[method].check_size(support, self.sizes(nobs), alpha / len(self.sides))

    def _jobs(self, method: str, nobs: int, alpha: float, advance: Advance) -> Iterator[Job]:
        """All the simulated samples of this size, a batch at a time."""
        nobs_each = self.sizes(nobs)[:: -1 if self.controlled else 1]
        arms = list(zip(self.populations, nobs_each, strict=True))

        # Draw counts where they cost less than rows, and size the batches by what each arm holds.
        free = self.coupled or self.two_samples or nobs > _ALWAYS_ROWS
        counted = [free and random_samples.by_counts(*arm) for arm in arms]
        widths = [
            len(cast(Floats, population.points))
            if by_counts and not CATALOGUE[method].needs_rows
            else n
            for (population, n), by_counts in zip(arms, counted, strict=True)
        ]
        step = random_samples.batch_size(widths)
        sizes = [min(step, self.n_samples - start) for start in range(0, self.n_samples, step)]

        draw = random_samples.coupled if self.coupled else random_samples.fresh
        seeds = [[self.seed, 0 if self.coupled else nobs, *[1] * j] for j in range(len(arms))]
        streams = [draw(*arms[j], counted[j], sizes, seeds[j]) for j in range(len(arms))]
        common = common_sizes(np.full(self.n_samples, nobs))
        for batches in zip(*streams, strict=True):
            yield Job(batches, alpha, self.sides, self.seed, common, self.coupled)
            advance(len(batches[0]))

    def power(self, method: str, nobs: int, alpha: float, advance: Advance) -> float:
        """The share of samples in which the test rejects, without their intervals."""
        jobs = self._jobs(method, nobs, alpha, advance)
        return float(np.concatenate([self._rejects(method, job) for job in jobs]).mean())

    def _rejects(self, method: str, job: Job) -> Bools:
        test = CATALOGUE[method].rejects
        if self.equivalence is None:
            assert self.value is not None
            return test(job, self.value)
        low, upp = self.equivalence
        return test(job._replace(sides=[LOWER]), low) & test(job._replace(sides=[UPPER]), upp)

    def measure(self, method: str, nobs: int, alpha: float, advance: Advance) -> dict[str, float]:
        """A row of `simulate`."""
        parts = [CATALOGUE[method].limits(job) for job in self._jobs(method, nobs, alpha, advance)]
        lower, upper = np.concatenate(parts, axis=1)
        found = _describe((lower, upper), self.true_mean, alpha / len(self.sides))

        def again() -> Iterator[Job]:
            return self._jobs(method, nobs, alpha, lambda _: None)

        by_tests = self.two_samples and CATALOGUE[method].interpolates
        if by_tests:
            missed = [CATALOGUE[method].rejects(job, self.true_mean) for job in again()]
            found |= _share("coverage", ~np.concatenate(missed))
        if self.value is None and self.equivalence is None:
            return found
        if by_tests or self.equivalence is not None:
            rejected = [self._rejects(method, job) for job in again()]
            return found | _share("power", np.concatenate(rejected))
        return found | _share("power", outside((lower, upper), self.value))


def _share(name: str, happened: Bools) -> dict[str, float]:
    share = float(happened.mean())
    return {name: share, f"{name}_se": math.sqrt(share * (1 - share) / len(happened))}


def _describe(limits: Limits, mean: float, side_alpha: float) -> dict[str, float]:
    coverage = _share("coverage", (limits[0] <= mean) & (mean <= limits[1]))
    defined = ~np.isnan(limits).any(axis=0)
    lower, upper = (limit[defined] if defined.any() else np.array([np.nan]) for limit in limits)
    return {
        "true_mean": mean,
        **coverage,
        "mean_lower": lower.mean(),
        "mean_upper": upper.mean(),
        "lower_quantile": -np.quantile(-lower, side_alpha, method="inverted_cdf"),
        "upper_quantile": np.quantile(upper, side_alpha, method="inverted_cdf"),
        "width": np.maximum(upper - lower, 0).mean(),
    }
