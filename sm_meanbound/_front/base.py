"""What one-sample and grouped results have in common."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._checks import check_alternative, check_probability
from .._methods import Choice
from .._sample import inference
from .._sample.samples import Samples
from .._typing import Floats


class BoundedResults:
    """Bounds for a grid of samples: a row for each group, a column for each variable."""

    _columns: list[Samples]
    _names: list[Hashable]
    _choice: Choice

    def _hold(self, columns: list[Samples], names: list[Hashable], choice: Choice) -> None:
        for column in columns:
            inference.method_for(choice, column.support)
        self._columns, self._names, self._choice = columns, names, choice

    def _wrap(self, grid: Any) -> Any:
        """A grid of numbers in the shape that the user expects."""
        raise NotImplementedError

    def _limits(self, alpha: float, alternative: str) -> tuple[Floats, Floats]:
        alpha = check_probability("alpha", alpha)
        sides = inference.SIDES[check_alternative(alternative)]
        pairs = [inference.limits(column, self._choice, alpha, sides) for column in self._columns]
        lower, upper = np.array(pairs).transpose(1, 2, 0)
        return lower, upper

    def ucb(self, alpha: float = 0.05) -> Any:
        """Upper confidence bound on the mean.

        Parameters
        ----------
        alpha : float
            The bound is below the true mean with probability at most `alpha`.

        Returns
        -------
        float, ndarray, Series or DataFrame
            A bound for each column and group. It is infinite if the support has no upper end.
        """
        return self._wrap(self._limits(alpha, "smaller")[1])

    def lcb(self, alpha: float = 0.05) -> Any:
        """Lower confidence bound on the mean.

        Parameters
        ----------
        alpha : float
            The bound is above the true mean with probability at most `alpha`.

        Returns
        -------
        float, ndarray, Series or DataFrame
            A bound for each column and group. It is infinite if the support has no lower end.
        """
        return self._wrap(self._limits(alpha, "larger")[0])
