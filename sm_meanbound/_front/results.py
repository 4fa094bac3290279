"""The named tuples that methods return."""

from typing import Any, NamedTuple


class Interval(NamedTuple):
    """A confidence interval. Each limit is a float, an array or a Series."""

    lower: Any
    upper: Any
