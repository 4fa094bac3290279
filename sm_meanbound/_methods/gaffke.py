"""Gaffke's bound: a quantile of a Dirichlet-weighted mean of the sample and the support's end.

Its coverage was conjectured by Gaffke (2005) and proved by Vlassis and Thomas (2026, preprint,
arXiv 2607.08415).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._backends import dirichlet_contour, dirichlet_recursion
from .._backends.batches import by_size, chunks
from .._backends.roots import invert
from .._progress import track
from .._typing import Floats, Ints, Tail
from .protocol import Gaps, Method, joined_tail

#: Up to this many observations the recursion is the faster algorithm.
MAX_RECURSION_NOBS = 128
#: A sample with more distinct values than this is condensed for the contour.
MAX_KNOTS = 400

# The contour's tolerance, as a share of the tail. It is added, so that the tail errs high.
_CONTOUR_ERROR = 1e-10


@dataclass(frozen=True)
class _Batch:
    """Samples of one shape. Their knots are the gaps and one more 0, divided by `top`."""

    rows: Ints
    top: Floats
    knots: Floats
    #: None where repeats are written out, for the recursion.
    counts: Floats | None

    def _parts(self, length: int) -> Iterator[slice]:
        cost = self.knots.shape[1] * (2 if self.counts is None else dirichlet_contour.COST)
        return chunks(length, cost)

    def _cdf(self, rows: Ints, v: Floats) -> tuple[Floats, Floats]:
        if self.counts is None:
            return dirichlet_recursion.cdf(self.knots[rows], v)
        probability, slope = dirichlet_contour.cdf(self.knots[rows], self.counts[rows], v)
        return probability * (1 + _CONTOUR_ERROR), slope

    def quantile(self, alpha: float) -> Floats:
        every = np.arange(len(self.rows))
        parts = [self._solve(every[part], alpha) for part in self._parts(len(every))]
        return self.top * np.concatenate(parts)

    def _solve(self, rows: Ints, alpha: float) -> Floats:
        knots = self.knots[rows]
        counts = np.ones(knots.shape) if self.counts is None else self.counts[rows]
        total = counts.sum(axis=1)
        mean = (counts * knots).sum(axis=1) / total
        variance = (counts * (knots - mean[:, None]) ** 2).sum(axis=1) / total / (total + 1)
        # Start from the Beta law with these moments. Markov's inequality gives the low end.
        size = np.minimum(mean * (1 - mean) / variance - 1, 1e16)
        start = np.fmax(special.betaincinv(mean * size, (1 - mean) * size, alpha), 0)
        low, high = alpha * mean / 2, np.full(len(rows), 1 - 1e-15)
        return invert(lambda active, v: self._cdf(rows[active], v), alpha, low, high, start)

    def tail(self, v: Floats) -> Floats:
        v = np.minimum(v, self.top[:, None]) / self.top[:, None]
        result = (v >= 1).astype(float)
        rows, columns = np.nonzero((v > 0) & (v < 1))
        for part in self._parts(len(rows)):
            at = rows[part], columns[part]
            result[at] = self._cdf(rows[part], np.maximum(v[at], 1e-200))[0]
        return np.clip(result, 0, 1)


def _batches(gaps: Gaps) -> Iterator[_Batch]:
    """The samples that have a positive gap. For the others the bound is the support's end."""
    top = gaps.values[gaps.starts]
    small = gaps.nobs <= MAX_RECURSION_NOBS

    recursed = small & (top > 0)
    rows = np.flatnonzero(recursed)
    repeats = gaps.counts * gaps.spread(recursed)
    written_out, stops = gaps.values.repeat(repeats), gaps.nobs[rows].cumsum()
    for n, same in by_size(gaps.nobs[rows]):
        knots = np.zeros((len(same), n + 1))
        knots[:, 1:] = written_out[stops[same, None] - 1 - np.arange(n)] / top[rows[same], None]
        yield _Batch(rows[same], top[rows[same]], knots, None)

    rows = np.flatnonzero(~small & (top > 0))
    for size, same in by_size(gaps.sizes[rows]):
        chosen = rows[same]
        entries = gaps.starts[chosen, None] + np.arange(size)
        knots = np.column_stack([gaps.values[entries] / top[chosen, None], np.zeros(len(same))])
        counts = np.column_stack([gaps.counts[entries], np.ones(len(same))])
        if size <= MAX_KNOTS:
            yield _Batch(chosen, top[chosen], knots, counts)
            continue
        for j in track(range(len(same)), "bounds"):
            few, weights = dirichlet_contour.condense(knots[j], counts[j])
            yield _Batch(chosen[[j]], top[chosen[[j]]], few[None], weights[None])


class Gaffke(Method):
    label = "method='gaffke'"
    needs_both_ends = False

    def bound(self, gaps: Gaps, alpha: float) -> Floats:
        result = np.zeros(len(gaps))
        for batch in _batches(gaps):
            result[batch.rows] = batch.quantile(alpha)
        return result

    def tail(self, gaps: Gaps, alpha: float) -> Tail:
        return joined_tail([(batch.rows, batch.tail) for batch in _batches(gaps)])

    def describe(self, gaps: Gaps, alpha: float, tails: bool) -> dict[str, str]:
        return {"Method": "gaffke", "Computation": "exact"}
