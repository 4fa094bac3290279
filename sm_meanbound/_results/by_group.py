"""Guaranteed bounds for every group of a pandas GroupBy, in one vectorised pass."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._inference.support import SupportArgument
from .._methods import Choice
from .._read.grouping import is_groupby, read_groups
from .._typing import Ints
from . import pairwise
from .mean_bounds import BoundedResults
from .shapes import Layout


def count_joint(nobs: Ints, simultaneous: bool) -> int:
    """How many intervals must hold together."""
    return max(1, int(np.count_nonzero(nobs))) if simultaneous else 1


class GroupedStatsBounded(BoundedResults):
    """Confidence bounds on the mean of every group, guaranteed at every group size.

    Results have the shape, index and order of ``groupby.mean()``. A group with no observations
    gives NaN.

    Parameters
    ----------
    groupby : SeriesGroupBy or DataFrameGroupBy
        The grouped data.
    support : tuple, set or dict
        The values that could have been observed, as in `DescrStatsBounded`.
    weights : str, Series or array_like, optional
        Whole-number frequency weights, or the name of the column that holds them.
    simultaneous : bool
        Whether the bounds of all groups and columns must hold together, rather than each on its
        own. Alpha is then split equally among those that have observations (Bonferroni).
    missing : {"raise", "drop"}, optional
        As in `DescrStatsBounded`. By default missing values are skipped column by column.
    **options
        `method`, `T`, `backend`, `n_draws`, `mc_risk` and `rng`, as in `DescrStatsBounded`.

    Examples
    --------
    >>> import pandas as pd
    >>> import sm_meanbound as mb
    >>> df = pd.DataFrame({"arm": list("aaabbb"), "score": [1, 3, 2, 8, 9, 7]})
    >>> arms = mb.GroupedStatsBounded(df.groupby("arm")["score"], support=(0, 10))
    >>> arms.conf_int().round(1)
         lower  upper
    arm
    a      0.3    8.0
    b      2.0    9.7
    """

    def __init__(
        self,
        groupby: Any,
        *,
        support: SupportArgument = None,
        weights: Any = None,
        simultaneous: bool = False,
        missing: str | None = None,
        **options: Any,
    ) -> None:
        if not is_groupby(groupby):
            raise TypeError(
                f"Expected a pandas GroupBy, such as df.groupby('arm')['score']; got "
                f"{type(groupby).__name__}. For one sample use DescrStatsBounded, and for a Dask "
                "GroupBy the functions ucb, lcb and conf_int."
            )
        if simultaneous not in (True, False):
            raise ValueError(f"simultaneous must be True or False; got {simultaneous!r}.")
        choice = Choice(**options)
        layout, columns, names = read_groups(groupby, support, weights, missing)
        self._hold([column.as_groups() for column in columns], names, choice)
        self._shape = tuple(layout)  # a plain tuple, as it goes into pickles
        self._simultaneous = bool(simultaneous)
        self._n_joint = count_joint(self._nobs, simultaneous)

    @property
    def _layout(self) -> Layout:
        return Layout._make(self._shape)

    def _wrap(self, grid: Any) -> Any:
        return self._layout.wrap(grid)

    def _row_labels(self) -> pd.Index:
        return self._layout.with_columns(self._layout.groups)

    def __repr__(self) -> str:
        n_groups, n_columns = self._nobs.shape
        size = f"{n_groups:,} groups" + (f", {n_columns} columns" if n_columns > 1 else "")
        joint = ", simultaneous=True" if self._simultaneous else ""
        return f"<GroupedStatsBounded: {size}, {self._settings()}{joint}>"

    @property
    def nobs(self) -> Any:
        """The number of observations in each group, weights included."""
        return self._wrap(self._nobs)

    @property
    def mean(self) -> Any:
        """The mean of each group, weights included."""
        return self._wrap(self._mean)

    def conf_int(self, alpha: float = 0.05, alternative: str = "two-sided") -> pd.DataFrame:
        """Confidence intervals for the groups' means.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        alternative : {"two-sided", "larger", "smaller"}
            As in `DescrStatsBounded.conf_int`.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``, under each column's name if a DataFrame was grouped.
        """
        return self._layout.intervals(*self._limits(alpha, alternative))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._layout.finish(super().summary_frame(alpha))

    def pairwise(
        self,
        control: Hashable = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        method: str = "holm",
    ) -> pd.DataFrame:
        """Differences of means for all pairs of groups, or for each group against a control.

        Parameters
        ----------
        control : label, optional
            The group to subtract from each of the others. By default all pairs are compared.
        alpha : float
            The level of the tests as a family. The intervals hold at 1 - `alpha` each, or together
            if the groups were made with ``simultaneous=True``.
        alternative : {"two-sided", "larger", "smaller"}
            As in `CompareMeansBounded.btest_ind`.
        method : str
            How statsmodels' ``multipletests`` adjusts the p-values. Pairs share groups, so only
            "holm", "bonferroni" and "fdr_by", which allow any dependence, keep a guarantee.

        Returns
        -------
        DataFrame
            A row for each pair and column. ``diff`` is the mean of ``group1`` minus that of
            ``group2``. Each interval (``lower``, ``upper``) holds at ``level``, and all of them
            together at ``joint_level``. ``pvalue``, ``pvalue_adj`` and ``reject`` are for a
            difference of 0.
        """
        return pairwise.compare(
            self._layout,
            self._columns,
            self._choice,
            self._simultaneous,
            control=control,
            alpha=alpha,
            alternative=alternative,
            method=method,
        )
