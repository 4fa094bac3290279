"""What a method is given, and what it must answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._typing import Floats, Ints, Tail

_Scalar = TypeVar("_Scalar", bound=np.generic)


@dataclass(frozen=True)
class Gaps:
    """Non-empty samples laid end to end, as distances below the top of their support.

    With both ends finite (`bounded`) the gaps lie in [0, 1], and a gap is 1 - x in the paper's
    notation. Otherwise they lie in [0, inf), in the data's units.
    """

    #: Distinct gaps, descending within each sample.
    values: Floats
    counts: Ints
    #: The number of entries that belong to each sample.
    sizes: Ints
    bounded: bool
    #: For groups, the sample sizes that so many of them share that a table pays. Otherwise None.
    common: frozenset[int] | None = None

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Ints:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def nobs(self) -> Ints:
        return np.add.reduceat(self.counts, self.starts)

    @cached_property
    def mean(self) -> Floats:
        return self.total(self.values * self.counts) / self.nobs

    def total(self, entries: Floats) -> Floats:
        """Sum per-entry numbers within each sample."""
        return np.add.reduceat(entries, self.starts)

    def spread(self, per_sample: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Repeat per-sample numbers for each of the sample's entries."""
        return per_sample.repeat(self.sizes)

    def ranks(self) -> Ints:
        """For each entry, the number of its sample's observations up to and including it."""
        return self.counts.cumsum() - self.spread(self.nobs.cumsum() - self.nobs)

    def entries(self, row: int) -> tuple[Floats, Ints]:
        """The distinct gaps and the counts of one sample."""
        span = slice(self.starts[row], self.starts[row] + self.sizes[row])
        return self.values[span], self.counts[span]


def joined_tail(parts: list[tuple[Ints, Tail]]) -> Tail:
    """One tail for all the samples, from tails for some of their rows. It is 1 for the others."""

    def tail(v: Floats) -> Floats:
        result = np.ones(v.shape)
        for rows, part in parts:
            result[rows] = part(v[rows])
        return result

    return tail


class Method(Protocol):
    """A bound with guaranteed coverage, asked about the mean gap of many samples at once."""

    #: Its name in messages.
    label: str
    #: Whether a support with an infinite end must be refused.
    needs_both_ends: bool

    def admit(self, nobs: Ints, bounded: bool, alpha: float, tails: bool) -> None:
        """Refuse, before any work, bounds or `tails` that are past a limit at these sizes."""
        return None

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        """For each sample, a lower bound on the mean gap that holds with probability 1 - alpha."""

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        """The p-value of "the mean gap is at most v" as a function of v, for each sample.

        It rises with v, passes `alpha` at the bound, and is 1 from the sample's largest gap on.
        """

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        """The entries "Method" and "Computation" of a summary's header, and any others.

        They describe `tail` if `tails` is set, and `bound` otherwise.
        """
