"""Samples as sorted distinct values with counts, and their rescaling and reflection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._methods.protocol import Gaps
from .._typing import Floats, Ints
from .support import Support

_BLOCK_ENTRIES = 4_000_000
_SHORT_SCALE = 32


def common_sizes(nobs: Ints) -> frozenset[int]:
    """The sizes that so many groups share that a table of bounds costs less than solving each."""
    sizes, n_groups = np.unique(nobs, return_counts=True)
    return frozenset(sizes[n_groups >= np.clip(20.0 * sizes, 200, 1000)].tolist())


def _order_within(codes: Ints, values: Floats) -> Ints:
    """``np.lexsort((values, codes))`` by two plain sorts, which is several times faster."""
    by_value = np.argsort(values)
    keys = codes[by_value].astype(np.int64, copy=False) * len(values) + np.arange(len(values))
    keys.sort()
    return by_value[keys % max(len(values), 1)]


@dataclass(frozen=True)
class Samples:
    """Samples on one support, laid end to end. Some may be empty."""

    #: Distinct values, ascending within each sample.
    values: Floats
    counts: Ints
    #: The number of entries that belong to each sample.
    sizes: Ints
    support: Support
    #: For groups, their `common_sizes`. Otherwise None.
    common: frozenset[int] | None = None

    @classmethod
    def from_rows(
        cls,
        values: Floats,
        weights: Ints | None,
        codes: Ints | None,
        n_samples: int,
        support: Support,
    ) -> Self:
        """Sort and count checked rows. `codes` numbers their samples, if there are several."""
        if codes is None and weights is None:
            values = np.sort(values)
        else:
            order = np.argsort(values) if codes is None else _order_within(codes, values)
            values = values[order]
            weights = None if weights is None else weights[order]
            codes = None if codes is None else codes[order]
        new = np.ones(len(values) + 1, dtype=bool)
        new[1:-1] = values[1:] != values[:-1]
        if codes is not None:
            new[1:-1] |= codes[1:] != codes[:-1]
        edges = np.flatnonzero(new)
        firsts = edges[:-1]
        counts = edges[1:] - firsts if weights is None else np.add.reduceat(weights, firsts)
        if codes is None:
            return cls(values[firsts], counts, np.array([len(firsts)]), support)
        return cls(values[firsts], counts, np.bincount(codes[firsts], minlength=n_samples), support)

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
        values = np.split(self.values, self.starts[cuts])
        counts = np.split(self.counts, self.starts[cuts])
        return [
            replace(self, values=v, counts=c, sizes=s)
            for v, c, s in zip(values, counts, np.split(self.sizes, cuts), strict=True)
        ]

    def single(self, row: int) -> Self:
        """One of the samples, by itself."""
        span = slice(self.starts[row], self.starts[row] + self.sizes[row])
        return type(self)(self.values[span], self.counts[span], self.sizes[[row]], self.support)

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
        nobs[self.filled] = np.add.reduceat(self.counts, self.starts[self.filled])
        return nobs

    @cached_property
    def mean(self) -> Floats:
        sums = np.add.reduceat(self.values * self.counts, self.starts[self.filled])
        return self.pad(np.clip(sums / self.nobs[self.filled], self.support.low, self.support.high))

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
        members, scales = self.support.members, None
        if members is not None and len(members) <= _SHORT_SCALE:
            scales = [
                tuple(self.support.gap(np.array(members[::side]), side).tolist()) for side in sides
            ]
        return Gaps(
            np.concatenate([self.support.gap(self.values[::side], side) for side in sides]),
            np.concatenate([self.counts[::side] for side in sides]),
            np.concatenate([self.sizes[self.filled][::side] for side in sides]),
            self.support.bounded,
            self.common,
            scales,
        )
