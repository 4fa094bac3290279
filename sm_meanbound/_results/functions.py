"""One-call bounds, usable as pandas aggregations."""

from typing import Any

from .._checks import refuse_misplaced_support
from .._entry_points import entry_point, public
from .._inference.support import SupportArgument
from .._read.frames import is_groupby, library_of
from .by_group import GroupedStatsBounded
from .one_sample import describe


def _evaluate(data: Any, options: dict[str, Any], name: str, alpha: float, *arguments: Any) -> Any:
    """Call the method `name` of the results object that suits `data`."""
    if options["support"] is None:
        refuse_misplaced_support(alpha)
    if library_of(data) == "dask":
        from .lazy_bounds import evaluate

        return evaluate(data, options, name, alpha, *arguments)
    build: Any = GroupedStatsBounded if is_groupby(data) else describe
    return getattr(build(data, **options), name)(alpha, *arguments)


@public
@entry_point
def ucb(data: Any, alpha: float = 0.05, *, support: SupportArgument = None, **options: Any) -> Any:
    """Upper confidence bound on the mean, guaranteed at every sample size.

    Parameters
    ----------
    data : array_like, Series, DataFrame or GroupBy
        Missing values are skipped column by column. No observations give NaN.
    alpha : float
        The bound is below the true mean with probability at most `alpha`.
    support : tuple, set or dict
        The values that could have been observed, as in `DescrStatsBounded`.
    **options
        Any other argument of `DescrStatsBounded`, or of `GroupedStatsBounded` for a GroupBy.

    Returns
    -------
    float, ndarray, Series or DataFrame
        Shaped like the mean of `data`, and lazy for a Dask GroupBy.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> round(mb.ucb([12, 30, 55], support=(0, 100)), 2)
    82.65
    """
    return _evaluate(data, {"support": support, **options}, "ucb", alpha)


@public
@entry_point
def lcb(data: Any, alpha: float = 0.05, *, support: SupportArgument = None, **options: Any) -> Any:
    """Lower confidence bound on the mean, guaranteed at every sample size.

    The arguments and the result are as in `ucb`.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> round(mb.lcb([12, 30, 55], support=(0, None)), 2)
    4.92
    """
    return _evaluate(data, {"support": support, **options}, "lcb", alpha)


@public
@entry_point
def conf_int(
    data: Any,
    alpha: float = 0.05,
    *,
    support: SupportArgument = None,
    alternative: str = "two-sided",
    **options: Any,
) -> Any:
    """Confidence interval for the mean, guaranteed at every sample size.

    The arguments are as in `ucb`, with `alternative` as in `DescrStatsBounded.conf_int`.

    Returns
    -------
    tuple or DataFrame
        The named tuple ``(lower, upper)``; for a GroupBy, a DataFrame with those columns.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> lower, upper = mb.conf_int([12, 30, 55], alpha=0.1, support=(0, 100))
    >>> round(lower, 2), round(upper, 2)
    (4.96, 82.65)
    """
    return _evaluate(data, {"support": support, **options}, "conf_int", alpha, alternative)
