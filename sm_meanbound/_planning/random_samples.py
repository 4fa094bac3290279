"""Simulated samples of one size, as rows or as counts, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._inference.data.samples import Samples
from .._inference.data.support import Support
from .._inference.quantiles import binomial_guess, binomial_rank
from .._typing import Floats, Ints
from .population import Population

_VALUES_AT_ONCE = 1_000_000
_SAMPLES_AT_ONCE = 65_536
_TILE = 2**16
#: From this variance on, a binomial quantile comes from its expansion, which is off by at most 1.
_NEARLY_NORMAL = 100


@dataclass(frozen=True)
class Batch:
    """Samples of `nobs` checked values each."""

    support: Support
    nobs: int
    #: A sample in each row; or, with `counts`, the values that those count.
    values: Floats
    counts: Ints | None = None
    #: Seeds the order of samples that were drawn as counts.
    seed: int = 0

    def __len__(self) -> int:
        return len(self.values if self.counts is None else self.counts)

    @cached_property
    def rows(self) -> Floats:
        """A sample in each row, in random order."""
        if self.counts is None:
            return self.values
        ordered = np.tile(self.values, len(self)).repeat(self.counts.ravel())
        return np.random.default_rng(self.seed).permuted(ordered.reshape(len(self), -1), axis=1)

    @cached_property
    def samples(self) -> Samples:
        if self.counts is None:
            return Samples.from_matrix(self.values, self.support)
        rows, columns = np.nonzero(self.counts)
        sizes = np.count_nonzero(self.counts, axis=1)
        return Samples(self.values[columns], self.counts[rows, columns], sizes, self.support)

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """Each sample's mean, and the square of its standard error, which is NaN at n = 1."""
        if self.counts is None:
            mean = self.values.mean(axis=1)
            variance = self.values.var(axis=1)
        else:
            shares = self.counts / self.nobs
            mean = shares @ self.values
            variance = (shares * (self.values - mean[:, None]) ** 2).sum(axis=1)
        return mean, variance / (self.nobs - 1 or np.nan)


def by_counts(population: Population, nobs: int) -> bool:
    """Whether counts cost less than rows."""
    return population.points is not None and len(population.points) <= max(32, nobs / 100)


def batch_size(widths: list[int]) -> int:
    """How many samples to hold at once, if each takes so many numbers. It is a power of two."""
    return min(_SAMPLES_AT_ONCE, 1 << max(0, (_VALUES_AT_ONCE // sum(widths)).bit_length() - 1))


def fresh(
    population: Population, nobs: int, counted: bool, sizes: list[int], seed: list[int]
) -> Iterator[Batch]:
    """Batches of the given `sizes`. The samples do not depend on how they are batched."""
    rng = np.random.default_rng(seed)
    for j, size in enumerate(sizes):
        if counted:
            assert population.points is not None and population.chances is not None
            counts = rng.multinomial(nobs, population.chances, size)
            yield Batch(population.support, nobs, population.points, counts, seed[0] + j)
        else:
            yield Batch(population.support, nobs, population.draw((size, nobs), rng))


def coupled(
    population: Population, nobs: int, counted: bool, sizes: list[int], seed: list[int]
) -> Iterator[Batch]:
    """As `fresh`, but from the same random numbers whatever `nobs` is."""
    rng = np.random.default_rng(seed)
    for start, size in zip(np.cumsum([0, *sizes]).tolist(), sizes, strict=False):
        if counted:
            assert population.points is not None and population.chances is not None
            counts = _inverted(nobs, population.chances, rng.random((size, len(population.points))))
            yield Batch(population.support, nobs, population.points, counts, seed[0] + start)
        else:
            yield Batch(population.support, nobs, _prefixes(population, nobs, start, size, seed))


def _inverted(nobs: int, chances: Floats, uniforms: Floats) -> Ints:
    """Multinomial counts: each is a quantile of its binomial law, given those before it."""
    counts = np.zeros(uniforms.shape, dtype=np.int64)
    left = np.full(len(uniforms), nobs)
    chances_from_here = chances[::-1].cumsum()[::-1]
    for j, share in enumerate(chances[:-1] / chances_from_here[:-1]):
        share = min(share, 1.0)
        counts[:, j] = np.round(binomial_guess(left, share, special.ndtri(uniforms[:, j])))
        small = left * share * (1 - share) < _NEARLY_NORMAL
        counts[small, j] = binomial_rank(left[small], share, uniforms[small, j])
        left = left - counts[:, j]
    counts[:, -1] = left
    return counts


def _prefixes(population: Population, nobs: int, start: int, size: int, seed: list[int]) -> Floats:
    """The first `nobs` values of `size` endless samples. These are cut into seeded tiles."""
    x, column = np.empty((size, nobs)), 0
    while column < nobs:
        width = min(max(16, column // 16 * 4), _TILE)
        height = min(_TILE // width, 512)
        for row in range(start // height * height, start + size, height):
            tile = population.draw((height, width), np.random.default_rng([*seed, row, column]))
            part = tile[max(start - row, 0) : start + size - row, : nobs - column]
            first = max(row - start, 0)
            x[first : first + len(part), column : column + width] = part
        column += width
    return x
