"""Samples as sorted distinct values with counts, and their rescaling and reflection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._backends import sorting
from ..._methods.protocol import Gaps
from ..._runs import runs
from ..._typing import Floats, Ints
from .support import LOWER, UPPER, Support

#: Samples are solved in blocks of about so many distinct values.
_BLOCK_ENTRIES = 500_000
#: A set of at most so many possible values is passed on to the method.
_SHORT_SCALE = 32


def common_sizes(nobs: Ints) -> frozenset[int]:
    """The sizes that so many groups share that a table of bounds costs less than solving each."""
    sizes, n_groups = np.unique(nobs, return_counts=True)
    return frozenset(sizes[n_groups >= np.clip(20.0 * sizes, 200, 1000)].tolist())


@dataclass(frozen=True)
class Samples:
    """Samples on one support, laid end to end. Some may be empty."""

    #: Distinct values, ascending within each sample.
    values: Floats
    #: Whole numbers, except from `grid.py`, which serves only a method that `takes_bins`.
    counts: Ints
    #: The number of entries that belong to each sample.
    sizes: Ints
    support: Support
    #: For groups, their `common_sizes`. Otherwise None.
    common: frozenset[int] | None = None
    #: If units have weights, each entry's over the greatest possible. A value may then repeat.
    unit_weights: Floats | None = None

    @classmethod
    def from_rows(
        cls,
        values: Floats,
        weights: Ints | None,
        codes: Ints | None,
        n_samples: int,
        support: Support,
        unit_weights: Floats | None = None,
    ) -> Self:
        """Sort and count checked rows. `codes` numbers their samples, if there are several."""
        values, counts, sizes, unit_weights = sorting.count(
            values, weights, codes, n_samples, unit_weights
        )
        return cls(values, counts, sizes, support, unit_weights=unit_weights)

    @classmethod
    def from_matrix(cls, x: Floats, support: Support) -> Self:
        """Sort and count checked samples of one size, a row each."""
        x = np.sort(x, axis=1)
        new = np.ones(x.shape, dtype=bool)
        new[:, 1:] = x[:, 1:] != x[:, :-1]
        firsts = np.flatnonzero(new)
        return cls(x.ravel()[firsts], np.diff(firsts, append=x.size), new.sum(axis=1), support)

    def as_groups(self, common: frozenset[int] | None = None) -> Self:
        """Mark the samples as groups. `common` is for when they are only some of the groups."""
        return replace(self, common=common_sizes(self.nobs) if common is None else common)

    def blocks(self) -> list[Self]:
        """Runs of whole samples, small enough that the methods' temporaries stay modest."""
        if len(self.values) <= _BLOCK_ENTRIES:
            return [self]
        cuts = np.flatnonzero(np.diff(self.starts // _BLOCK_ENTRIES)) + 1
        return [self.take(rows) for rows in np.split(np.arange(len(self)), cuts)]

    def take(self, rows: Ints) -> Self:
        """The samples numbered `rows`."""
        if len(rows) == len(self) and (rows == np.arange(len(rows))).all():
            return self
        sizes = self.sizes[rows]
        entries: slice | Ints = slice(0)
        if len(rows) and (np.diff(rows) == 1).all():
            entries = slice(self.starts[rows[0]], self.starts[rows[-1]] + sizes[-1])
        elif len(rows):
            entries = runs(self.starts[rows], sizes)
        unit_weights = None if self.unit_weights is None else self.unit_weights[entries]
        values = self.values[entries]
        counts = self.counts[entries]
        return replace(self, values=values, counts=counts, sizes=sizes, unit_weights=unit_weights)

    def single(self, row: int) -> Self:
        """One of the samples, by itself."""
        return replace(self.take(np.array([row])), common=None)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def filled(self) -> Ints:
        """The positions of the samples that have observations."""
        return np.flatnonzero(self.sizes)

    @cached_property
    def starts(self) -> Ints:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def nobs(self) -> Ints:
        nobs = np.zeros(len(self), dtype=np.int64)
        totals = np.add.reduceat(self.counts, self.starts[self.filled])
        nobs[self.filled] = totals.round()
        return nobs

    @cached_property
    def mean(self) -> Floats:
        weights = self.counts if self.unit_weights is None else self.counts * self.unit_weights
        sums = np.add.reduceat(self.values * weights, self.starts[self.filled])
        means = sums / np.add.reduceat(weights, self.starts[self.filled])
        return self.pad(np.clip(means, self.support.low, self.support.high))

    def pad(self, results: Floats) -> Floats:
        """Results for the filled samples, with NaN for the empty ones."""
        padded = np.full(len(self), np.nan)
        padded[self.filled] = results
        return padded

    def gaps(self, sides: Sequence[int]) -> Gaps:
        """The filled samples as seen from each of `sides` in turn.

        Reflection reverses the whole run, so for the lower side the samples come last to first:
        index anything that is per sample with ``[::side]``.
        """
        weights = self.unit_weights
        if weights is not None:
            weights = np.concatenate([weights[::side] for side in sides])
        values = np.concatenate([self.support.gap(self.values[::side], side) for side in sides])
        counts = np.concatenate([self.counts[::side] for side in sides])
        sizes = np.concatenate([self.sizes[self.filled][::side] for side in sides])
        scales = self._scales(sides)
        return Gaps(values, counts, sizes, self.support.bounded, self.common, scales, weights)

    def _scales(self, sides: Sequence[int]) -> list[tuple[float, ...]] | None:
        """On a short scale, its possible gaps from each of `sides`, descending."""
        if self.support.members is None or len(self.support.members) > _SHORT_SCALE:
            return None
        members = np.array(self.support.members)
        return [tuple(self.support.gap(members[::side], side).tolist()) for side in sides]

    def views(self) -> tuple[Gaps, Ints]:
        """The filled samples as seen from each finite end, and their numbers by [side, sample]."""
        self.support.require_an_end()
        sides = [side for side in (LOWER, UPPER) if math.isfinite(self.support.end(side))]
        numbers = np.full((3, len(self)), -1)  # indexed by -1 and 1
        count = len(self.filled)
        for j, side in enumerate(sides):
            numbers[side, self.filled[::side]] = j * count + np.arange(count)
        return self.gaps(sides), numbers
