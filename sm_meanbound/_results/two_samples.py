"""Guaranteed bounds and tests for the difference of two independent means."""

from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.stats.weightstats import CompareMeans

from .._checks import check_probability
from .._inference import one_mean as inference
from .._inference.difference import Difference
from .._inference.support import SupportArgument
from .._read.paired import check_same_columns
from .._report import summary
from .._typing import Floats
from . import hypotheses
from .named_tuples import Interval, TestResult
from .one_sample import DescrStatsBounded


class CompareMeansBounded(CompareMeans):
    """The mean of one sample minus that of another, with a guarantee at every pair of sizes.

    A subclass of statsmodels' ``CompareMeans``. The samples must be independent of each other;
    their sizes, spreads, supports and methods may differ. Columns are compared in order.

    Parameters
    ----------
    d1, d2 : DescrStatsBounded
        The two samples.

    See Also
    --------
    DescrStatsBounded.from_paired : For paired samples.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> treated, control = [9, 8, 10, 9, 7, 10, 9, 8], [2, 4, 1, 3, 2, 5, 1]
    >>> both = mb.CompareMeansBounded.from_data(treated, control, support=(0, 10), method="gaffke")
    >>> [round(limit, 1) for limit in both.conf_int()]
    [1.0, 7.9]
    """

    def __init__(self, d1: DescrStatsBounded, d2: DescrStatsBounded) -> None:
        if not (isinstance(d1, DescrStatsBounded) and isinstance(d2, DescrStatsBounded)):
            raise TypeError(
                "d1 and d2 must be DescrStatsBounded. For raw data use "
                "CompareMeansBounded.from_data(x1, x2, support=...)."
            )
        check_same_columns((d1.data.shape, d2.data.shape), (d1._labels, d2._labels))
        super().__init__(d1, d2)

    @classmethod
    def from_data(
        cls,
        x1: Any,
        x2: Any,
        weights1: Any = None,
        weights2: Any = None,
        ddof1: int = 0,
        ddof2: int = 0,
        *,
        support: SupportArgument = None,
        support2: SupportArgument = None,
        **options: Any,
    ) -> Self:
        """Build the comparison from raw data.

        Parameters
        ----------
        x1, x2 : array_like, Series or DataFrame
            The two samples.
        weights1, weights2, ddof1, ddof2
            Each sample's `weights` and `ddof`, as in `DescrStatsBounded`.
        support : tuple, set or dict
            The support of both samples, or of `x1` alone if `support2` is given.
        support2 : tuple, set or dict, optional
            The support of `x2`.
        **options
            Any other argument of `DescrStatsBounded`, for both samples.

        Returns
        -------
        CompareMeansBounded
        """
        support2 = support if support2 is None else support2
        return cls(
            DescrStatsBounded(x1, weights1, ddof1, support=support, **options),
            DescrStatsBounded(x2, weights2, ddof2, support=support2, **options),
        )

    def __repr__(self) -> str:
        return f"<CompareMeansBounded: {self.d1!r} - {self.d2!r}>"

    @property
    def _differences(self) -> list[Difference]:
        pairs = zip(self.d1._columns, self.d2._columns, strict=True)
        return [Difference(*pair, (self.d1._choice, self.d2._choice)) for pair in pairs]

    def _wrap(self, by_column: Any) -> Any:
        return self.d1._wrap(np.array([by_column]))

    def _pvalues(self, values: list[float], alternative: str, alpha: float) -> Floats:
        alpha, sides = inference.read_level(alpha, alternative)
        pairs = zip(self._differences, values, strict=True)
        return np.array([difference.test(value, alpha, sides)[0] for difference, value in pairs])

    def _result(self, pvalues: Floats) -> TestResult:
        return TestResult(self._wrap([d.estimate for d in self._differences]), self._wrap(pvalues))

    def conf_int(self, alpha: float = 0.05, alternative: str = "two-sided") -> Interval:
        """Confidence interval for the difference: the counterpart of ``tconfint_diff``.

        Parameters
        ----------
        alpha : float
            The interval misses the true difference with probability at most `alpha`.
        alternative : {"two-sided", "larger", "smaller"}
            As in `DescrStatsBounded.conf_int`.

        Returns
        -------
        lower, upper : float, ndarray or Series
            A named tuple.
        """
        alpha, sides = inference.read_level(alpha, alternative)
        limits = np.array([difference.limits(alpha, sides) for difference in self._differences])
        return Interval(*map(self._wrap, limits.T))

    def ucb(self, alpha: float = 0.05) -> Any:
        """Upper confidence bound on the difference, at the level 1 - `alpha`."""
        return self.conf_int(alpha, "smaller").upper

    def lcb(self, alpha: float = 0.05) -> Any:
        """Lower confidence bound on the difference, at the level 1 - `alpha`."""
        return self.conf_int(alpha, "larger").lower

    def btest_ind(
        self, alternative: str = "two-sided", value: Any = 0, alpha: float = 0.05
    ) -> TestResult:
        """Test the difference of the means: the counterpart of ``ttest_ind``.

        Parameters
        ----------
        alternative : {"two-sided", "larger", "smaller"}
            Whether the difference differs from `value`, exceeds it or falls short of it.
        value : float, or one for each column
            The difference under the null hypothesis.
        alpha : float
            The level at which the test will be read. ``pvalue < alpha`` exactly when `value` is
            outside ``conf_int(alpha, alternative)``.

        Returns
        -------
        statistic, pvalue : float, ndarray or Series
            A named tuple. The statistic is the difference of the sample means.
        """
        values = hypotheses.read_values("value", value, self.d1._names)
        return self._result(self._pvalues(values, alternative, alpha))

    def btost_ind(self, low: Any, upp: Any, alpha: float = 0.05) -> TestResult:
        """Test that the difference lies between `low` and `upp`: the counterpart of ``ttost_ind``.

        The arguments and the result are as in `DescrStatsBounded.btost_mean`.
        """
        return self._result(hypotheses.equivalence(self._pvalues, low, upp, self.d1._names, alpha))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The two-sided interval and test as a DataFrame.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``nobs1``, ``nobs2``, ``diff``, ``lower``, ``upper`` and ``pvalue``, in a row for each
            column. The p-value is for equal means, and NaN if the supports rule that out.
        """
        alpha, sides = inference.read_level(alpha, "two-sided")
        rows = []
        for d in self._differences:
            possible = d.support.low <= 0 <= d.support.high
            pvalue, limits = (
                d.test(0, alpha, sides) if possible else (np.nan, d.limits(alpha, sides))
            )
            rows.append((d.first.nobs[0], d.second.nobs[0], d.estimate, *limits, pvalue))
        labels = ["x1 - x2"] if self.d1.data.ndim == 1 else self.d1._row_labels()
        return pd.DataFrame(rows, labels, ["nobs1", "nobs2", "diff", "lower", "upper", "pvalue"])

    def summary(self, alpha: float = 0.05) -> summary.Summary:
        """`summary_frame` as a statsmodels summary, rounded outward."""
        alpha = check_probability("alpha", alpha)
        header = summary.merge(
            [d._facts(alpha, tails=True) for d in (self.d1, self.d2)], ["x1", "x2"]
        )
        header["Level"] = summary.percent(alpha) + ", two-sided"
        title = "Guaranteed Confidence Bounds on the Difference of Means"
        return summary.build(title, header, self.summary_frame(alpha))


def btest_ind(
    x1: Any,
    x2: Any,
    *,
    support: SupportArgument = None,
    alternative: str = "two-sided",
    value: Any = 0,
    alpha: float = 0.05,
    weights: tuple[Any, Any] = (None, None),
    **options: Any,
) -> TestResult:
    """Test the difference of two independent means, holding the level at every pair of sizes.

    Parameters
    ----------
    x1, x2 : array_like, Series or DataFrame
        The two samples.
    support : tuple, set or dict
        The values that could have been observed, as in `DescrStatsBounded`.
    alternative, value, alpha
        As in `CompareMeansBounded.btest_ind`.
    weights : tuple
        Frequency weights for each sample, or None.
    **options
        `support2`, or any other option of `CompareMeansBounded.from_data`.

    Returns
    -------
    statistic, pvalue : float, ndarray or Series
        A named tuple. The statistic is the mean of `x1` minus that of `x2`.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> treated, control = [9, 8, 10, 9, 7, 10, 9, 8], [2, 4, 1, 3, 2, 5, 1]
    >>> round(mb.btest_ind(treated, control, support=(0, 10), method="gaffke").pvalue, 3)
    0.014
    """
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise ValueError("weights must be a pair: the weights of x1 and those of x2, or None.")
    both = CompareMeansBounded.from_data(x1, x2, *weights, support=support, **options)
    return both.btest_ind(alternative, value, alpha)


def btest_paired(
    x1: Any,
    x2: Any,
    *,
    support: SupportArgument = None,
    alternative: str = "two-sided",
    value: Any = 0,
    alpha: float = 0.05,
    **options: Any,
) -> TestResult:
    """Test the mean difference of paired samples, holding the level at every sample size.

    Parameters
    ----------
    x1, x2 : array_like, Series or DataFrame
        The two measurements of each unit. Series are matched by index.
    support : tuple, set or dict
        The values that a single measurement could take.
    alternative, value, alpha
        As in `DescrStatsBounded.btest_mean`.
    **options
        `support2`, or any other option of `DescrStatsBounded.from_paired`, which also gives the
        interval.

    Returns
    -------
    statistic, pvalue : float, ndarray or Series
        A named tuple. The statistic is the mean of ``x1 - x2``.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> after, before = [5, 5, 4, 5, 5, 4, 5, 5], [1, 2, 1, 1, 2, 2, 1, 3]
    >>> round(mb.btest_paired(after, before, support=(1, 5), method="gaffke").pvalue, 3)
    0.021
    """
    pairs = DescrStatsBounded.from_paired(x1, x2, support=support, **options)
    return pairs.btest_mean(value, alternative, alpha)
