"""Guaranteed bounds beside the descriptive statistics of statsmodels."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from statsmodels.stats.weightstats import DescrStatsW

from .._checks import check_choice
from .._inference.support import SupportArgument
from .._methods import Choice
from .._methods.statistics import TArgument
from .._read.paired import read_pairs
from .._read.rows import MISSING, Rows, read_rows
from .._typing import Floats, Seed
from .mean_bounds import BoundedResults
from .named_tuples import Interval

if TYPE_CHECKING:
    from .two_samples import CompareMeansBounded


def _not_empty(rows: Rows) -> Rows:
    if not rows.used[0].any():
        raise ValueError("There are no observations: a bound on a mean needs at least one.")
    return rows


class DescrStatsBounded(BoundedResults, DescrStatsW):
    """Descriptive statistics with confidence bounds on the mean that hold at every sample size.

    A subclass of statsmodels' ``DescrStatsW``, all of whose attributes and methods still work. The
    bounds assume only independent draws from one distribution within `support`.

    Parameters
    ----------
    data : array_like, Series or DataFrame
        Observations in rows. Each column of 2-D data is bounded separately.
    weights : array_like, Series or str, optional
        Whole-number frequency weights, or the name of a DataFrame's column of them.
    ddof : int
        As in ``DescrStatsW``. It does not affect the bounds.
    support : tuple, set or dict
        The values that could have been observed, known before seeing the data: ``(a, b)``, where
        one end may be infinite or None; a set of the possible values; or a dict of these by column.
        Only boolean data can do without. With two possible values, "phan" and "gaffke" give the
        Clopper-Pearson bound, whatever `T` and `backend` say.
    method : {"phan", "gaffke", "anderson", "hoeffding", "maurer-pontil"}
        The bound; "phan" is that of [1]_. Choose it before seeing the data.
    T : {"anderson", "l2", "mean"}, AndersonT, LinearT or ConvexT, optional
        For "phan", the statistic that orders samples. None means "anderson".
    backend : {"auto", "cvxpy"}
        For "phan". "cvxpy" solves the convex program for any T; "auto" solves it in closed form
        for the built-in T and uses cvxpy for the others.
    missing : {"raise", "drop"}
        Whether a missing value is an error, or removes its whole row.
    n_draws : int, optional
        The number of draws where Monte Carlo is used: by default 100,000 in closed form and 10,000
        through cvxpy, or more if alpha needs it.
    mc_risk : float or None
        The greatest chance, over the draws, that a Monte Carlo bound is tighter than the exact one.
        None gives the plain estimate, which is tighter half the time.
    rng : int, numpy.random.Generator or None
        The seed of the draws. A Generator, or None for fresh entropy, is used once to pick one.

    References
    ----------
    .. [1] M. Phan, P. S. Thomas and E. Learned-Miller, "Towards Practical Mean Bounds for Small
       Samples", ICML 2021.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> d = mb.DescrStatsBounded([5, 4, 4, 5, 3, 4, 5, 2, 4, 5, 5, 4], support=(1, 5))
    >>> round(d.lcb(), 3)
    2.907
    >>> [round(limit, 3) for limit in d.conf_int(alpha=0.1)]
    [2.907, 4.755]
    """

    def __init__(
        self,
        data: Any,
        weights: Any = None,
        ddof: int = 0,
        *,
        support: SupportArgument = None,
        method: str = "phan",
        T: TArgument = None,
        backend: str = "auto",
        missing: str = "raise",
        n_draws: int | None = None,
        mc_risk: float | None = 1e-6,
        rng: Seed = 0,
    ) -> None:
        choice = Choice(method, rng, T=T, backend=backend, n_draws=n_draws, mc_risk=mc_risk)
        rows = read_rows(data, support, weights, check_choice("missing", missing, MISSING))
        self._load(_not_empty(rows), ddof, choice, missing)

    @classmethod
    def from_paired(
        cls,
        x1: Any,
        x2: Any,
        weights: Any = None,
        ddof: int = 0,
        *,
        support: SupportArgument = None,
        support2: SupportArgument = None,
        missing: str = "raise",
        **options: Any,
    ) -> Self:
        """The differences ``x1 - x2`` of paired samples, on the range that they can take.

        Parameters
        ----------
        x1, x2 : array_like, Series or DataFrame
            The two measurements of each unit. Series are matched by index.
        weights, ddof, missing, **options
            As in `DescrStatsBounded`. A weight counts pairs, and "drop" removes whole pairs.
        support : tuple, set or dict
            The support of both measurements, or of `x1` alone if `support2` is given.
        support2 : tuple, set or dict, optional
            The support of `x2`.

        Returns
        -------
        DescrStatsBounded

        Examples
        --------
        >>> import sm_meanbound as mb
        >>> mb.DescrStatsBounded.from_paired([5, 4, 5], [2, 4, 2], support=(1, 5))
        <DescrStatsBounded: nobs=3, mean=2, support=(-4, 4), method='phan'>
        """
        choice = Choice(**options)
        supports = support, support if support2 is None else support2
        rows = read_pairs(x1, x2, supports, weights, check_choice("missing", missing, MISSING))
        self = cls.__new__(cls)
        self._load(_not_empty(rows), ddof, choice, missing)
        return self

    def _load(self, rows: Rows, ddof: int, choice: Choice, missing: str | None) -> None:
        self._hold(rows.samples(), rows.names, choice)
        self._labels, self._missing = rows.labels, missing
        data = rows.columns[0] if rows.ndim == 1 else np.column_stack(rows.columns)
        # A row that is no observation stays only if DescrStatsW can give it weight 0 unharmed.
        keep = np.logical_or.reduce(rows.used)
        if rows.weights is not None:
            keep |= (rows.weights == 0) & np.isfinite(rows.columns).all(axis=0)
        weights = None if rows.weights is None else rows.weights[keep]
        DescrStatsW.__init__(self, data[keep], weights, ddof)

    def _wrap(self, grid: Any) -> Any:
        if self.data.ndim == 1:
            return grid[0, 0].item()
        return grid[0] if self._labels is None else pd.Series(grid[0], index=self._labels)

    def _row_labels(self) -> pd.Index:
        if self._labels is not None:
            return self._labels
        return pd.Index(
            ["x" if name is None else name for name in self._names], tupleize_cols=False
        )

    def __repr__(self) -> str:
        size = f"{len(self._columns)} columns, nobs={self._nobs.max()}"
        if self.data.ndim == 1:
            size = f"nobs={self._nobs.item()}, mean={self._mean.item():.6g}"
        return f"<DescrStatsBounded: {size}, {self._settings()}>"

    def conf_int(self, alpha: float = 0.05, alternative: str = "two-sided") -> Interval:
        """Confidence interval for the mean: the guaranteed counterpart of ``tconfint_mean``.

        Parameters
        ----------
        alpha : float
            The interval misses the true mean with probability at most `alpha`.
        alternative : {"two-sided", "larger", "smaller"}
            "two-sided" spends alpha / 2 on each side. "larger" bounds the mean from below and
            "smaller" from above; the other limit is the end of the support.

        Returns
        -------
        lower, upper : float, ndarray or Series
            A named tuple.
        """
        return Interval(*map(self._wrap, self._limits(alpha, alternative)))

    def get_compare(self, other: Any, weights: Any = None) -> "CompareMeansBounded":
        """Compare this mean with that of another, independent sample.

        Parameters
        ----------
        other : DescrStatsBounded, DescrStatsW or array_like
            The other sample. Unless it has its own, it takes this one's support and options.
        weights : array_like, optional
            Frequency weights, if `other` is raw data.

        Returns
        -------
        CompareMeansBounded
            For this mean minus the other.
        """
        from .two_samples import CompareMeansBounded

        ddof = 0
        if isinstance(other, DescrStatsW) and weights is not None:
            raise ValueError("other has its own weights. Pass weights only with raw data.")
        if isinstance(other, DescrStatsBounded):
            return CompareMeansBounded(self, other)
        if isinstance(other, DescrStatsW):
            other, weights, ddof = other.data, other.weights, other.ddof
        supports = [column.support.argument for column in self._columns]
        support: Any = supports[0]
        if any(each != support for each in supports):
            names = self._names if isinstance(other, pd.DataFrame) else range(len(supports))
            support = dict(zip(names, supports, strict=True))
        results = ColumnwiseStatsBounded if self._missing is None else DescrStatsBounded
        options: dict[str, Any] = {"missing": self._missing, **self._choice.options}
        second = results(other, weights, ddof, support=support, **options)
        return CompareMeansBounded(self, second)


class ColumnwiseStatsBounded(DescrStatsBounded):
    """`DescrStatsBounded` with pandas' rules: missing values are skipped column by column.

    A column may have no observations, and then its results are NaN.
    """

    def __init__(
        self,
        data: Any,
        weights: Any = None,
        ddof: int = 0,
        *,
        support: SupportArgument = None,
        missing: str | None = None,
        **options: Any,
    ) -> None:
        choice = Choice(**options)
        self._load(read_rows(data, support, weights, missing), ddof, choice, missing)

    def _weighted_sum(self, values: Floats) -> Any:
        return self.weights @ np.where(np.isnan(self.data), 0.0, values)

    @property
    def sum_weights(self) -> Any:
        if np.isnan(self.data).any():
            return self._weighted_sum(np.ones(self.data.shape))
        return self.weights.sum()

    @property
    def sum(self) -> Any:
        return self._weighted_sum(self.data)

    @property
    def mean(self) -> Any:
        with np.errstate(invalid="ignore"):
            return self.sum / self.sum_weights

    @property
    def sumsquares(self) -> Any:
        return self._weighted_sum(self.demeaned**2)
