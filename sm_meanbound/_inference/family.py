"""Comparisons that are reported together, and share alpha if they must hold together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .._progress import track
from .._typing import Bools, Floats, Ints
from .data.support import Support
from .engines.interface import Levels, Limits

#: Each of the three divisions and products between a level and alpha can move one last bit.
_MOST_LAST_BITS = 3


class Column(Protocol):
    """What `Engine` answers about all its rows."""

    noun: str
    support: Support
    estimate: Floats
    nobs: tuple[Ints, Ints]

    @property
    def filled(self) -> Ints: ...

    def check_size_of_limits(self, alpha: float, sides: Sequence[int]) -> None: ...

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits: ...

    def pvalues(
        self, value: float, alpha: float, sides: Sequence[int], limits: Limits
    ) -> Floats: ...

    def screened_pvalues(self, value: float, alpha: float, levels: Levels) -> Floats: ...


_Column = TypeVar("_Column", bound=Column)


class Stage(NamedTuple):
    """The rows at those looks that get one share of alpha."""

    #: An index into a column's rows.
    rows: Any
    #: Alpha is divided by this, and p-values are multiplied by it.
    multiple: float
    #: The family's columns, which need answer only for these rows.
    columns: Sequence[Column]


@dataclass(frozen=True)
class Family(Generic[_Column]):
    """The same comparisons in several columns. Results have a row for each."""

    columns: Sequence[_Column]
    #: Whether the intervals must hold together.
    simultaneous: bool
    #: So many rows in a run are one comparison, at each look so far.
    n_looks: int = 1
    #: Alpha is split among so many looks, and p-values are multiplied to match.
    planned: int = 1
    #: Is shown the limits whenever they are found, so that it can warn. It changes nothing.
    review: Callable[[Limits], None] | None = None
    #: If the planned looks do not share alpha evenly: stages that cover all the rows.
    uneven: Sequence[Stage] = ()

    @property
    def estimate(self) -> Floats:
        return np.column_stack([column.estimate for column in self.columns])

    @property
    def nobs(self) -> Ints:
        """Two grids: the sizes of the first samples, and those of the second."""
        return np.stack([column.nobs for column in self.columns], axis=2)

    @cached_property
    def size(self) -> int:
        """The number of comparisons that have data at any look, or 1."""
        looked = [np.diff(column.filled // self.n_looks, prepend=-1) for column in self.columns]
        return max(1, int(sum(map(np.count_nonzero, looked))))

    @property
    def n_joint(self) -> int:
        return self.size if self.simultaneous else 1

    def level(self, alpha: float) -> float:
        """The alpha of one interval, if the looks share it evenly."""
        return alpha / self.n_joint / self.planned

    @property
    def _stages(self) -> Sequence[Stage]:
        return self.uneven or [Stage(slice(None), self.planned, self.columns)]

    def limits(self, alpha: float, sides: Sequence[int]) -> Limits:
        """The lower and the upper limits, by [row, column], each at its share of `alpha`."""
        for stage in self._stages:
            for column in stage.columns:
                column.check_size_of_limits(alpha / self.n_joint / stage.multiple, sides)

        lower, upper = np.empty((2, len(self.columns[0].estimate), len(self.columns)))
        for rows, multiple, columns in track(self._stages, "looks"):
            for j, column in enumerate(track(columns, "columns")):
                found = column.limits(alpha / self.n_joint / multiple, sides)
                lower[rows, j] = found[0][rows]
                upper[rows, j] = found[1][rows]

        if self.review is not None:
            self.review((lower, upper))
        return lower, upper

    def test(
        self, values: Sequence[float], alpha: float, sides: Sequence[int], strict: bool = True
    ) -> tuple[Floats, Limits]:
        """Unadjusted p-values for each column's value, and the limits with which they agree.

        A value that the supports rule out is an error if `strict`.
        """
        if strict:
            for tested, value in zip(self.columns, values, strict=True):
                tested.support.check_tested(value, f"the range of possible {tested.noun}")

        lower, upper = self.limits(alpha, sides)
        pvalues = np.empty(lower.shape)
        rejected = np.empty(lower.shape, dtype=bool)
        for rows, multiple, columns in track(self._stages, "looks"):
            each = alpha / self.n_joint / multiple
            for j, column in enumerate(track(columns, "columns")):
                found = column.pvalues(values[j], each, sides, (lower[:, j], upper[:, j]))[rows]
                rejected[rows, j] = found < each
                pvalues[rows, j] = np.minimum(found * multiple, 1)
        return self._kept_in_agreement(pvalues, rejected, alpha), (lower, upper)

    def pvalues_for_holm(self, value: float, alpha: float) -> Floats:
        """One-sided p-values for Holm's method at `alpha`, by [row, lower or upper side, column].

        The method is applied at each look, to both sides of all its rows. A p-value may be given
        as 0 if the first step rejects it, and as 1 if no step does or the estimate contradicts it.
        See step 6 of `docs/proofs/ranks.md`.
        """
        looks = np.concatenate([column.filled % self.n_looks for column in self.columns])
        fewest = min(np.unique(looks, return_counts=True)[1].tolist(), default=1)
        first_step = alpha / (2 * self.size)
        last_step = alpha / (fewest + 1)  # one side of each row is never rejected

        pvalues = np.empty((len(self.columns[0].estimate), 2, len(self.columns)))
        for rows, multiple, columns in track(self._stages, "looks"):
            each = alpha / self.n_joint / multiple
            levels = Levels(first_step / multiple, last_step / multiple)
            for j, column in enumerate(track(columns, "columns")):
                found = column.screened_pvalues(value, each, levels)[rows]
                pvalues[rows, :, j] = np.minimum(found * multiple, 1)
        return pvalues

    def _kept_in_agreement(self, pvalues: Floats, rejected: Bools, alpha: float) -> Floats:
        """`pvalues`, moved by a last bit or so where rounding would make Bonferroni's correction,
        written either way, disagree with what the limits have `rejected`."""
        for _ in range(_MOST_LAST_BITS):
            agreed = rejected == (pvalues * self.n_joint < alpha)
            agreed &= rejected == (pvalues < alpha / self.n_joint)
            nudged = np.nextafter(pvalues, np.where(rejected, 0, 1))
            pvalues = np.where(agreed, pvalues, nudged)
        return pvalues
