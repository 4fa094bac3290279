"""Where a row belongs: its segment, group, stratum and look, as one number."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._inference.data.timeline import Spans
from ..._typing import Ints
from .look_order import time_order
from .study import MAX_LOOKS, Study


class Layout(NamedTuple):
    """The labels for each of `KEYS`, or None where the study has no such columns."""

    segments: pd.Index | None
    groups: pd.Index | None
    strata: pd.Index | None
    looks: pd.Index | None

    @property
    def shape(self) -> tuple[int, int, int, int]:
        S, G, H, L = (1 if labels is None else len(labels) for labels in self)
        return S, G, H, L

    def check(self, study: Study) -> None:
        if math.prod(self.shape) * self.shape[3] > 2**60:
            raise ValueError("There are too many combinations of keys. Select fewer segments.")
        if self.looks is None:
            return
        (name,), count = study.over, len(self.looks)
        if count > MAX_LOOKS:
            raise ValueError(
                f"over={name!r} has {count:,} values, and the limit is {MAX_LOOKS:,} looks. Round "
                "it first, for a time with .dt.floor('D')."
            )
        if count > (study.looks or count):
            raise ValueError(
                f"over={name!r} has {count:,} values, but looks={study.looks} were planned. "
                "Raising looks after seeing the data voids the guarantee; method='anytime' needs "
                "no plan."
            )

    def key(self, cells: Ints, starts: Any, stops: Any) -> Ints:
        """For units that count in a cell from one look up to another. A cell is numbered
        (segment * groups + group) * strata + stratum."""
        n_looks = self.shape[3]
        return cells if n_looks == 1 else (cells * n_looks + starts) * n_looks + stops - 1

    def spans(self, keys: Ints) -> tuple[Ints, Spans]:
        """The cells that the ascending `keys` hold, and the keys as spans of those."""
        n_looks = max(self.shape[3], 1)
        rest, lasts = np.divmod(keys, n_looks)
        cells, starts = np.divmod(rest, n_looks)
        new = np.diff(cells, prepend=-1) != 0
        return cells[new], Spans(new.cumsum() - 1, starts, lasts + 1, int(new.sum()), n_looks)


class Terms(NamedTuple):
    """What is reported in each segment: a row of groups, and their factors, padded with 0."""

    groups: Ints
    factors: Any

    @classmethod
    def of_groups(cls, count: int) -> "Terms":
        return cls(np.arange(count)[:, None], np.ones((count, 1)))

    @classmethod
    def of_pairs(cls, first: Ints, second: Ints) -> "Terms":
        return cls(np.column_stack([first, second]), np.tile([1.0, -1.0], (len(first), 1)))

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """Every two groups that are in a row together."""
        first, second = np.triu_indices(self.groups.shape[1], 1)
        both = (self.factors[:, first] != 0) & (self.factors[:, second] != 0)
        return self.groups[:, first][both], self.groups[:, second][both]


def in_time_order(labels: pd.Index, name: Any) -> Ints:
    """The permutation that puts the looks' distinct, sorted labels in their order in time."""
    if len(labels) > MAX_LOOKS:  # `Layout.check` refuses these, so reading them would be wasted
        return np.arange(len(labels))
    return time_order(labels, name)
