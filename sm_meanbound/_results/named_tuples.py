"""The named tuples that methods return."""

from typing import Any, NamedTuple

from .._entry_points import public


@public
class Interval(NamedTuple):
    """A confidence interval. Each limit is a float, an array or a Series."""

    lower: Any
    upper: Any


@public
class TestResult(NamedTuple):
    """A test's estimate and its p-value, each shaped like the mean."""

    statistic: Any
    pvalue: Any
