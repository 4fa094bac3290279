"""The first sample's mean minus the second's, for pairs of independent samples."""

import numpy as np

from .._backends import fisher
from .._methods import Choice
from .._typing import Floats, Ints
from . import one_mean
from .contrasts import Contrasts
from .samples import Samples


def _curve(sample: Samples, choice: Choice, alpha: float, side: int) -> fisher.Curve:
    """The tail against the distance from the end of the support on `side`."""
    gaps, scale = sample.gaps([side]), sample.support.scale
    tail = one_mean.method_for(choice, sample.support).tail(gaps, alpha)
    top = scale * float(gaps.values[0])

    def at(distance: Floats) -> Floats:
        return np.where(distance < top, tail(np.minimum(distance, top)[None] / scale)[0], 1.0)

    return fisher.Curve(at, top)


class Differences(Contrasts):
    def __init__(
        self,
        samples: tuple[Samples, Samples],
        rows: tuple[Ints, Ints],
        choices: tuple[Choice, Choice],
    ) -> None:
        self._samples, self._rows, self._choices = samples, rows, choices
        self.support = samples[0].support.minus(samples[1].support)
        self.estimate = samples[0].mean[rows[0]] - samples[1].mean[rows[1]]
        self.nobs = samples[0].nobs[rows[0]], samples[1].nobs[rows[1]]

    def admit(self, side_alpha: float) -> None:
        for samples, choice in zip(self._samples, self._choices, strict=True):
            one_mean.admit(samples.support, samples.nobs, choice, side_alpha, tails=True)

    def _curves(self, pair: int, side: int, alpha: float) -> tuple[fisher.Curve, fisher.Curve]:
        first, second = (s.single(r[pair]) for s, r in zip(self._samples, self._rows, strict=True))
        return (
            _curve(first, self._choices[0], alpha, side),
            _curve(second, self._choices[1], alpha, -side),
        )

    def _tolerance(self, pair: int) -> float:
        return 5e-3 if max(self.nobs[0][pair], self.nobs[1][pair]) <= 200 else 2e-2

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        found = []
        for pair, side in zip(pairs.tolist(), sides.tolist(), strict=True):
            curves = self._curves(pair, side, side_alpha)
            total = fisher.least_total(*curves, side_alpha, self._tolerance(pair))
            found.append(one_mean.step_in(self.support, np.array([total]), side).item())
        return np.array(found)

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        found = []
        for pair, side in zip(pairs.tolist(), sides.tolist(), strict=True):
            total = abs(self.support.end(side) - value)
            curves = self._curves(pair, side, side_alpha)
            found.append(fisher.pvalue(*curves, total, self._tolerance(pair)))
        return np.array(found)
