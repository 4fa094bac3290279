"""What pandas does to a function that it calls for each group, and that no argument reveals.

`apply` and `transform` rename a Series to its group's key, and `agg` rounds the result to the
column's dtype. Either would give a wrong bound in silence, so they are read from the call stack.
"""

import sys
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats


def _callers(prefix: str) -> Iterator[Any]:
    frame: Any = sys._getframe(1)
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(prefix):
            yield frame
        frame = frame.f_back


def _series_in_hand() -> Iterator[tuple[pd.Series, dict[str, Any]]]:
    """Each group that pandas is passing to a function, with the variables beside it."""
    for frame in _callers("pandas.core.groupby"):
        variables = frame.f_locals
        if isinstance(group := variables.get("group"), pd.Series):
            yield group, variables


def refuse_borrowed_name(name: Hashable, argument: str) -> None:
    """Refuse to look up a Series by `name` if that is not the name of its column."""
    renamed = any(
        group.name is name and any(variables.get(key, ...) is name for key in ("key", "name"))
        for group, variables in _series_in_hand()
    )
    if renamed or any(_callers("seaborn")):
        raise ValueError(
            f"The caller has renamed this column to {name!r}, so {argument} cannot be looked up by "
            f"column. Pass the column's own {argument}, such as a tuple, in place of the dict."
        )


def survive_rounding(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The limits, rounded outward to float32 or float16 if pandas is about to round them so."""
    for group, _ in _series_in_hand():
        dtype = getattr(group.dtype, "numpy_dtype", getattr(group.dtype, "subtype", group.dtype))
        if dtype in (np.dtype("float32"), np.dtype("float16")):
            return -_round_up(-lower, dtype), _round_up(upper, dtype)
    return lower, upper


def _round_up(values: Floats, dtype: Any) -> Floats:
    with np.errstate(over="ignore"):
        rounded = values.astype(dtype)
        above = np.nextafter(rounded, dtype.type(np.inf))
    return np.where(rounded < values, above, rounded).astype(float)
