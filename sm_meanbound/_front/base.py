"""What one-sample and grouped results have in common."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_alternative, check_probability
from .._methods import Choice
from .._sample import inference
from .._sample.samples import Samples
from .._typing import Floats, Ints
from . import plots, storage, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BoundedResults:
    """Bounds for a grid of samples: a row for each group, a column for each variable."""

    _columns: list[Samples]
    _names: list[Hashable]
    _choice: Choice
    #: How many intervals must hold together. Each gets that share of alpha (Bonferroni).
    _n_joint = 1

    def _hold(self, columns: list[Samples], names: list[Hashable], choice: Choice) -> None:
        for column in columns:
            inference.method_for(choice, column.support)
        self._columns, self._names, self._choice = columns, names, choice

    def _wrap(self, grid: Any) -> Any:
        """A grid of numbers in the shape that the user expects."""
        raise NotImplementedError

    def _row_labels(self) -> pd.Index:
        """Labels for the grid's cells, read row by row."""
        raise NotImplementedError

    @property
    def _nobs(self) -> Ints:
        return np.column_stack([column.nobs for column in self._columns])

    @property
    def _mean(self) -> Floats:
        return np.column_stack([column.mean for column in self._columns])

    def _limits(self, alpha: float, alternative: str) -> tuple[Floats, Floats]:
        alpha = check_probability("alpha", alpha) / self._n_joint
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

    def _table(self, alpha: float) -> pd.DataFrame:
        lower, upper = self._limits(alpha, "two-sided")
        grids = {"nobs": self._nobs, "mean": self._mean, "lower": lower, "upper": upper}
        return pd.DataFrame(
            {name: grid.ravel() for name, grid in grids.items()}, self._row_labels()
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The two-sided intervals as a DataFrame.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``nobs``, ``mean``, ``lower`` and ``upper``, in a row for each group and column.
        """
        return self._table(alpha)

    def summary(self, alpha: float = 0.05) -> summary.Summary:
        """The two-sided intervals as a statsmodels summary, rounded outward.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call its ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        table = self._table(alpha)
        alpha = float(alpha)
        facts = [
            inference.describe(column, self._choice, alpha / self._n_joint / 2)
            for column in self._columns
        ]
        header = {**summary.merge(facts, self._names), "Level": self._level(alpha) + ", two-sided"}
        return summary.build("Guaranteed Confidence Bounds on the Mean", header, table)

    def _level(self, alpha: float) -> str:
        return summary.percent(alpha) + (" simultaneous" if self._n_joint > 1 else "")

    def plot(self, alpha: float = 0.05, ax: "Axes | None" = None) -> "Figure":
        """Forest plot of the means and their two-sided intervals, within the support.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self._table(alpha)
        supports = [column.support for column in self._columns] * len(self._columns[0])
        return plots.forest(table, supports, self._level(alpha), ax)

    def plot_cdf(self, alpha: float = 0.05, ax: "Axes | None" = None) -> "Figure":
        """Plot the empirical CDF with Anderson's envelope and the interval for the mean.

        Up to ten groups or columns are drawn together, a colour each.

        Parameters
        ----------
        alpha : float
            One minus the confidence level, for the envelope and for the interval.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        cells = np.argwhere(self._nobs > 0)
        if not 0 < len(cells) <= plots.MAX_CDFS:
            raise ValueError(
                f"plot_cdf draws 1 to {plots.MAX_CDFS} samples; got {len(cells):,}. Select some "
                "groups or columns first, or use plot()."
            )
        table = self._table(alpha).query("nobs > 0")
        each = float(alpha) / self._n_joint
        bands = [inference.cdf_band(self._columns[j], row, each) for row, j in cells]
        supports = [self._columns[j].support for _, j in cells]
        return plots.cdfs(table, bands, supports, self._level(alpha), ax)

    def _settings(self) -> str:
        """The supports and the method, as they would be passed."""
        supports = dict(zip(self._names, (str(c.support) for c in self._columns), strict=True))
        shown = ", ".join(f"{name!r}: {support}" for name, support in supports.items())
        support = self._columns[0].support if len(set(supports.values())) == 1 else f"{{{shown}}}"
        return f"support={support}, {self._choice}"

    def __getstate__(self) -> dict[str, Any]:
        return storage.pack(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(storage.unpack(state))
