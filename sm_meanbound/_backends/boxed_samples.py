"""Floors under the sum of ln(1 + s x) over a sample, for x = u (d - v), at a cost that ignores n.

d is a gap, u its unit's weight over the greatest, v a mean gap and s a stake of at most 1 / v.
A sample with many distinct entries is put into boxes. Taylor's theorem about a box's mean, with the
greatest curvature in the box, gives a floor whatever the boxes are: their sizes trade only width.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._runs import runs
from .._typing import Bools, Floats, Ints

#: A sample with at most so many distinct entries is kept as it is.
MAX_EXACT = 64
#: A box spans 2**-bits of an octave in its distance from the median, and in its weight.
_BOX_BITS = 2
#: Distances from an end are not told apart under this share of the median's.
_NEAREST = 2.0**-10
#: Past this remainder for each observation in a box, a second floor is tried beside Taylor's.
_LOOSE_REMAINDER = 0.5
_NUMBERS_AT_ONCE = 40_000


def _octaves(x: Floats, bits: int) -> Ints:
    """Classes of positive numbers, 2**bits to an octave."""
    return x.view(np.int64) >> (52 - bits)


def box_starts(values: Floats, sizes: Ints, ends: list[float], bits: int) -> Bools:
    """Where boxes start in sorted samples: they grow away from the median, and from `ends`."""
    starts = sizes.cumsum() - sizes
    first, median, third = (values[starts + (sizes * j) // 4] for j in (1, 2, 3))
    distance = values - median.repeat(sizes)
    classes = [distance > 0]
    classes.append(_octaves(np.abs(distance) + (np.abs(third - first) / 2).repeat(sizes), bits))
    for end in ends:
        nearest = (np.abs(median - end) * _NEAREST).repeat(sizes)
        classes.append(_octaves(np.abs(values - end) + nearest, bits - 1))
    new = np.zeros(len(values), dtype=bool)
    new[starts] = True
    for each in classes:
        new[1:] |= each[1:] != each[:-1]
    return new


class _Boxes(NamedTuple):
    n: Floats
    #: The mean of u, and that of d weighted by u.
    u: Floats
    d: Floats
    least_u: Floats
    most_u: Floats
    least_d: Floats
    most_d: Floats
    #: x's sum of squares about its mean is q0 + 2 q1 (d - v) + q2 (d - v)^2.
    q0: Floats
    q1: Floats
    q2: Floats


def _boxes(d: Floats, counts: Floats, sizes: Ints, u: Floats | None) -> tuple[_Boxes, Ints]:
    """The boxes, and the number in each sample."""
    starts = sizes.cumsum() - sizes
    exact = (sizes <= MAX_EXACT).repeat(sizes)
    new = box_starts(d, sizes, [0.0], _BOX_BITS) | exact
    if u is not None:
        lightest = (np.maximum.reduceat(u, starts) * _NEAREST).repeat(sizes)
        keys = (new.cumsum() << 16) + _octaves(u + lightest, _BOX_BITS)
        order = np.argsort(keys, kind="stable")
        d, counts, u, new = d[order], counts[order], u[order], np.diff(keys[order], prepend=-1) > 0
    firsts = np.flatnonzero(new)
    lengths = np.diff(firsts, append=len(d))

    def total(x: Floats) -> Floats:
        return np.add.reduceat(x, firsts)

    count, least, most = total(counts), d[firsts + lengths - 1], d[firsts]
    weights = counts if u is None else counts * u
    weight, above = total(weights), d - least.repeat(lengths)
    rise = total(weights * above) / weight * (1 - 1e-9)  # lowered, to cover rounding in the sum
    e = above - rise.repeat(lengths)
    found: tuple[Floats, ...]
    if u is None:
        ones, zeros = np.ones(len(firsts)), np.zeros(len(firsts))
        found = (
            count,
            ones,
            least + rise,
            ones,
            ones,
            least,
            most,
            total(counts * e * e),
            zeros,
            zeros,
        )
    else:
        lightest, heaviest = np.minimum.reduceat(u, firsts), np.maximum.reduceat(u, firsts)
        mean_u = np.clip(weight / count, lightest, heaviest)
        e, g = e * u, u - mean_u.repeat(lengths)
        squares = total(counts * e * e), total(counts * e * g), total(counts * g * g)
        found = count, mean_u, least + rise, lightest, heaviest, least, most, *squares
    return _Boxes(*found), np.add.reduceat(new, starts, dtype=np.intp)


class BoxedSamples:
    """Samples laid end to end, as descending gaps with counts and perhaps with `masses`, the u.

    Methods take the samples' numbers as `rows`, and v and s with a row for each.
    """

    def __init__(
        self, values: Floats, counts: Ints, sizes: Ints, unit_weights: Floats | None
    ) -> None:
        #: Each sample's number of distinct entries, and its largest gap.
        self.sizes = sizes
        self.top = values[sizes.cumsum() - sizes]
        self._unit = np.where(self.top > 0, self.top, 1)
        d, count = values / self._unit.repeat(sizes), counts.astype(float)
        self.exact, self._weighted = sizes.max() <= MAX_EXACT, unit_weights is not None
        if self.exact:
            u, zeros = np.ones(len(d)) if unit_weights is None else unit_weights, np.zeros(len(d))
            b, self._sizes = _Boxes(count, u, d, u, u, d, d, zeros, zeros, zeros), sizes
        else:
            b, self._sizes = _boxes(d, count, sizes, unit_weights)
        self._boxes, self._starts = np.array(b), self._sizes.cumsum() - self._sizes

        def total(x: Floats) -> Floats:
            return np.add.reduceat(x, self._starts)

        self.nobs, self.weight = total(b.n), total(b.n * b.u)
        self._mean = total(b.n * b.u * b.d) / self.weight
        off, heft = b.d - self._mean.repeat(self._sizes), b.q2 + b.n * b.u**2
        self._squares = total(b.q0 + (2 * b.q1 + heft * off) * off), total(b.q1 + heft * off)
        self._heft = total(heft)
        #: As many equal weights would give as precise a mean.
        self.effective_nobs = self.weight**2 / np.maximum(self._heft, 1e-300)
        # Roughly the mean and standard deviation of Gaffke's law. They only steer searches.
        centre = self._mean * self.weight / (self.weight + 1)
        variance = (self._squares[0] + centre**2) / (self.weight + 1) / (self.weight + 2)
        self.centre, self.spread = self._unit * centre, self._unit * np.sqrt(variance)

    def sums(self, rows: Ints, v: Floats, s: Any) -> tuple[Floats, Floats]:
        """The sums of s x and of its square."""
        unit, rows = self._unit[rows, None], rows[:, None]
        off, s = self._mean[rows] - v / unit, s * unit
        squares = (
            self._squares[0][rows] + (2 * self._squares[1][rows] + self._heft[rows] * off) * off
        )
        return s * (self.weight[rows] * off), s * s * np.maximum(squares, 0)

    def _pieces(
        self, rows: Ints, v: Floats, s: Floats
    ) -> Iterator[tuple[slice, _Boxes, Floats, Floats, Ints]]:
        """Runs of rows, with their boxes, a row of v and of s for each, and where samples start."""
        sizes, unit = self._sizes[rows], self._unit[rows, None]
        v, s = v / unit, s * unit
        spent, cuts = sizes.cumsum() * max(v.shape[1], s.shape[1]), [0, len(rows)]
        if spent[-1] > _NUMBERS_AT_ONCE:
            cuts[1:1] = (np.flatnonzero(np.diff(spent // _NUMBERS_AT_ONCE)) + 1).tolist()
        for part in map(slice, cuts[:-1], cuts[1:]):
            own = sizes[part]
            boxes = _Boxes._make(
                self._boxes.take(runs(self._starts[rows[part]], own), 1)[..., None]
            )
            yield part, boxes, v[part].repeat(own, 0), s[part].repeat(own, 0), own.cumsum() - own

    def _least_x(self, b: _Boxes, v: Floats) -> Floats:
        off = b.least_d - v
        return np.minimum(b.least_u * off, b.most_u * off) if self._weighted else off

    def log_products(self, rows: Ints, v: Floats, s: Floats) -> Floats:
        """At most the sum of ln(1 + s x). It is -inf if a factor may be 0."""
        result = np.empty((len(rows), max(v.shape[1], s.shape[1])))
        for part, b, at, stake, starts in self._pieces(rows, v, s):
            off = b.d - at
            logs = stake * (b.u * off if self._weighted else off)
            with np.errstate(divide="ignore", over="ignore"):
                np.log1p(np.maximum(logs, -1, out=logs), out=logs)
                logs *= b.n
                if not self.exact:
                    squares = b.q0 + (2 * b.q1 + b.q2 * off) * off if self._weighted else b.q0
                    room = np.maximum(1 / stake + self._least_x(b, at), 1e-150)
                    remainder = np.maximum(squares / 2, 0) / (room * room)
                    logs -= remainder
                    if (loose := remainder > _LOOSE_REMAINDER * b.n).any():
                        # The curvature is unbounded near a factor of 0, but no term is under
                        # that of the box's least x.
                        least = np.maximum(stake * self._least_x(b, at), -1)
                        logs = np.where(loose, np.fmax(logs, b.n * np.log1p(least)), logs)
            result[part] = np.add.reduceat(logs, starts)
        return result

    def moduli(self, rows: Ints, v: Floats, s: Floats) -> tuple[Floats, Floats]:
        """A and y for each piece between the ascending columns of `v`, with a = s x / (1 + s x).

        On a piece, the sum of ln(1 + t^2 a^2) is at least A ln(1 + t^2 y) / y for every t. That is
        Jensen's inequality with the weights a^2, as ln(1 + t^2 y) / y is convex and falls with y.
        """
        result = np.empty((2, len(rows), v.shape[1] - 1))
        for part, b, at, stake, starts in self._pieces(rows, v, s):
            mean = stake * b.u * (b.d - at)
            if self.exact:
                a = mean / (1 + mean)
                tops = np.square(np.maximum(a[:, 1:], 0) + np.minimum(a[:, :-1], 0))
                floors = tops * b.n
            else:
                off = b.most_d - at[:, :-1]
                most = stake * np.maximum(b.least_u * off, b.most_u * off)
                least = stake * self._least_x(b, at[:, 1:])
                nearest = np.maximum(mean[:, 1:], 0) + np.minimum(mean[:, :-1], 0)
                floors = b.n * np.square(nearest / (1 + most))
                tops = np.square(np.maximum(most / (1 + most), -least / (1 + least)))
                if (single := (b.least_d == b.most_d) & (b.least_u == b.most_u)).any():
                    tops = np.where(single, np.square(nearest / (1 + nearest)), tops)
                    floors = np.where(single, tops * b.n, floors)
            result[:, part] = (
                np.add.reduceat(floors, starts),
                np.add.reduceat(floors * tops, starts),
            )
        return result[0], np.maximum(result[1] / np.maximum(result[0], 1e-300), 1e-100)
