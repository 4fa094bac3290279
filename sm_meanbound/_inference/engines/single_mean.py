"""One sample's mean, behind the interface of the comparisons."""

import numpy as np

from ..._methods import Choice
from ..._typing import Floats, Ints
from .. import one_mean
from ..data.samples import Samples
from ..data.support import LOWER, UPPER
from .interface import Engine


class SingleMeans(Engine):
    needs = one_mean.OWN_END

    def __init__(self, samples: Samples, choice: Choice) -> None:
        self.support, self._samples, self._choice = samples.support, samples, choice
        self.estimate, self.nobs = samples.mean, (samples.nobs, samples.nobs)

    def check_size(self, side_alpha: float) -> None:
        one_mean.check_size(self.support, self._samples.nobs, self._choice, side_alpha)

    def bounds(self, pairs: Ints, sides: Ints, side_alpha: float) -> Floats:
        asked = [side for side in (LOWER, UPPER) if (sides == side).any()]
        lower, upper = one_mean.limits(self._samples, self._choice, side_alpha * len(asked), asked)
        return np.where(sides == UPPER, upper[pairs], lower[pairs])

    def tails(self, pairs: Ints, sides: Ints, value: float, side_alpha: float) -> Floats:
        one_mean.check_size(self.support, self._samples.nobs, self._choice, side_alpha, tails=True)
        found = np.empty(len(pairs))
        for side in np.unique(sides).tolist():
            samples = self._samples.take(pairs[sides == side])
            found[sides == side] = one_mean.tails(samples, self._choice, value, side_alpha, side)
        return found
