"""Gaffke's tail for units with weights: the same kernels, with the knots v + u (d - v)."""

import numpy as np

from ..._runs import runs
from ..._typing import Floats, Ints
from ..batches import by_cost
from ..boxed_samples import BoxedSamples
from ..search import least_gap
from .dirichlet_means import TOLERANCE, DirichletMeans

_KNOTS_AT_ONCE = 500_000
#: A bound is found to this share of itself; for many distinct units, of its standard error.
_PRECISION, _MANY, _PRECISION_OF_MANY = 1e-11, 20_000, 1e-6


class WeightedMeans:
    """What `DirichletMeans` answers about one sample at a time. `masses` are the u."""

    def __init__(
        self, values: Floats, counts: Ints, sizes: Ints, unit_weights: Floats, boxed: BoxedSamples
    ) -> None:
        self._values, self._counts, self._unit_weights = values, counts, unit_weights
        self._sizes, self._starts = sizes, sizes.cumsum() - sizes
        self.nobs = np.add.reduceat(counts, self._starts)
        self.top, self.centre, self.spread = boxed.top, boxed.centre, boxed.spread

    def tail(self, rows: Ints, v: Floats, tolerance: float = TOLERANCE) -> Floats:
        result = (v >= self.top[rows]).astype(float)
        inside = np.flatnonzero((v > 0) & (result == 0))
        for events in by_cost(inside, self._sizes[rows], _KNOTS_AT_ONCE):
            sizes = self._sizes[rows[events]]
            entries, at = runs(self._starts[rows[events]], sizes), v[events].repeat(sizes)
            u = self._unit_weights[entries]
            knots = ((1 - u) * at + u * self._values[entries]) * (1 - 5e-16)  # lower errs high
            order = np.argsort(-knots)
            if len(events) > 1:
                order = order[
                    np.argsort(np.arange(len(events)).repeat(sizes)[order], kind="stable")
                ]
            means = DirichletMeans(knots[order], self._counts[entries[order]], sizes)
            result[events] = means.tail(np.arange(len(events)), v[events], tolerance)
        return result

    def quantile(self, rows: Ints, alpha: float) -> Floats:
        centre, spread = self.centre[rows], self.spread[rows]
        rough = _PRECISION_OF_MANY * np.minimum(spread / np.maximum(centre, 1e-300), 1)
        precision = np.maximum(_PRECISION, rough * (self._sizes[rows] > _MANY))

        def tail(active: Ints, v: Floats) -> Floats:
            return self.tail(rows[active], v)

        return least_gap(tail, alpha, self.top[rows], centre, spread, precision)
