"""What one-sample and grouped results have in common."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._inference import one_mean as inference
from .._inference.samples import Samples
from .._methods import Choice
from .._report import forest_plot as plots
from .._report import summary
from .._typing import Floats, Ints
from . import hypotheses, storage
from .named_tuples import TestResult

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
        alpha, sides = inference.read_level(alpha, alternative)
        each = alpha / self._n_joint
        pairs = [inference.limits(column, self._choice, each, sides) for column in self._columns]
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

    def _pvalues(self, values: list[float], alternative: str, alpha: float) -> Floats:
        alpha, sides = inference.read_level(alpha, alternative)
        columns = [
            inference.pvalues(column, self._choice, value, alpha / self._n_joint, sides)
            for column, value in zip(self._columns, values, strict=True)
        ]
        pvalues = self._n_joint * np.column_stack(columns)
        return inference.agree(pvalues, np.array(values), self._limits(alpha, alternative), alpha)

    def btest_mean(
        self, value: Any = 0, alternative: str = "two-sided", alpha: float = 0.05
    ) -> TestResult:
        """Test the mean, holding the level at every sample size: the counterpart of ``ttest_mean``.

        Parameters
        ----------
        value : float, or one for each column
            The mean under the null hypothesis. It must be within the support.
        alternative : {"two-sided", "larger", "smaller"}
            Whether the mean differs from `value`, exceeds it or falls short of it.
        alpha : float
            The level at which the test will be read. ``pvalue < alpha`` exactly when `value` is
            outside ``conf_int(alpha, alternative)``.

        Returns
        -------
        statistic, pvalue : float, ndarray, Series or DataFrame
            A named tuple. The statistic is the sample mean.
        """
        values = hypotheses.read_values("value", value, self._names)
        pvalues = self._pvalues(values, alternative, alpha)
        return TestResult(self._wrap(self._mean), self._wrap(pvalues))

    def btost_mean(self, low: Any, upp: Any, alpha: float = 0.05) -> TestResult:
        """Test that the mean lies between `low` and `upp`: the counterpart of ``ttost_mean``.

        Parameters
        ----------
        low, upp : float, or one for each column
            The range that counts as equivalent.
        alpha : float
            The level at which the test will be read. ``pvalue < alpha`` exactly when
            ``low < lcb(alpha)`` and ``ucb(alpha) < upp``.

        Returns
        -------
        statistic, pvalue : float, ndarray, Series or DataFrame
            A named tuple. The p-value is the larger of two one-sided ones.
        """
        pvalues = hypotheses.equivalence(self._pvalues, low, upp, self._names, alpha)
        return TestResult(self._wrap(self._mean), self._wrap(pvalues))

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
        header = {**self._facts(float(alpha)), "Level": self._level(alpha) + ", two-sided"}
        return summary.build("Guaranteed Confidence Bounds on the Mean", header, table)

    def _facts(self, alpha: float, tails: bool = False) -> dict[str, str]:
        """How two-sided intervals are computed, for a summary's header."""
        each = alpha / self._n_joint / 2
        facts = [inference.describe(column, self._choice, each, tails) for column in self._columns]
        return summary.merge(facts, self._names)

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
