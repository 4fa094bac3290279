"""Give grouped results the shape of ``groupby.mean()``."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats


class Layout(NamedTuple):
    groups: pd.Index
    #: None if a single Series was grouped, in which case `name` is its name.
    columns: pd.Index | None
    name: Hashable
    as_index: bool

    def wrap(self, grid: Any) -> Any:
        if self.columns is None:
            return self.finish(pd.Series(grid[:, 0], self.groups, name=self.name))
        return self.finish(pd.DataFrame(grid, self.groups, self.columns))

    def intervals(self, lower: Floats, upper: Floats) -> pd.DataFrame:
        limits = pd.Index(["lower", "upper"])
        columns = limits if self.columns is None else product(self.columns, limits)
        grid = np.stack([lower, upper], axis=2).reshape(len(lower), len(columns))
        return self.finish(pd.DataFrame(grid, self.groups, columns))

    def with_columns(self, rows: pd.Index) -> pd.Index:
        """`rows`, each repeated for every column under a further level if a frame was grouped."""
        return rows if self.columns is None else product(rows, self.columns)

    def finish(self, result: Any) -> Any:
        return result if self.as_index else result.reset_index(allow_duplicates=True)


def product(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Every pair of labels, keeping all the levels of both."""
    parts = outer.repeat(len(inner)), inner[np.tile(np.arange(len(inner)), len(outer))]
    return side_by_side(*parts)


def side_by_side(*parts: pd.Index) -> pd.MultiIndex:
    """The levels of indexes of equal length, as one index."""
    levels = [part.get_level_values(level) for part in parts for level in range(part.nlevels)]
    return pd.MultiIndex.from_arrays(levels)
