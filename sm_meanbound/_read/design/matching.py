"""Match each cluster's means across groups, for paired comparisons."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._inference.data.pairs import Matched
from ..._typing import Ints
from ..containers.grouping import distinct
from .layout import Layout, Terms
from .units import Units, moments


class Pairs(NamedTuple):
    """x and y are the weighted means of a row's positive groups and of its negative ones."""

    #: As `Layout.key`, with the rows of `Terms` in place of the groups.
    keys: Ints
    #: For each column. Their owners are places in `keys`.
    columns: list[Matched]

    @classmethod
    def of(cls, columns: list[Matched]) -> "Pairs":
        """From pairs whose owners are keys."""
        keys = distinct(np.concatenate([each.owners for each in columns]))[0]
        orders = [np.argsort(m.owners, kind="stable") for m in columns]
        ordered = [Matched._make(f[o] for f in m) for m, o in zip(columns, orders, strict=True)]
        return cls(keys, [m._replace(owners=np.searchsorted(keys, m.owners)) for m in ordered])

    @classmethod
    def merged(cls, parts: "list[Pairs]") -> "Pairs":
        """With each pair of values that repeats counted once."""
        columns = []
        for j in range(len(parts[0].columns)):
            keyed = [p.columns[j]._replace(owners=p.keys[p.columns[j].owners]) for p in parts]
            table = pd.concat([pd.DataFrame(each._asdict()) for each in keyed])
            counted = table.groupby(["owners", "x", "y"], as_index=False).sum()
            columns.append(Matched(*(counted[name].to_numpy() for name in Matched._fields)))
        return cls.of(columns)


def _average(values: list[Any], factors: Any, fallback: Any) -> Any:
    if len(values) < 2:
        return values[0] if values else fallback
    rest = sum((each - values[0]) * f for each, f in zip(values, factors, strict=True))
    return np.clip(values[0] + rest / factors.sum(), np.min(values, 0), np.max(values, 0))


def match(units: Units, terms: Terms, layout: Layout) -> Pairs:
    """For each row of `terms`, the clusters that have all of its groups."""
    return Pairs.of(match_moments(*moments(units, layout), terms, layout))


def match_moments(units: Units, numbers: Ints, terms: Terms, layout: Layout) -> list[Matched]:
    """For each column, pairs whose owners are keys, from what `moments` returns."""
    _, G, H, _ = layout.shape
    segments, strata = units.cells // (G * H), units.cells % H
    groups, columns = units.cells // H % G, []
    by_number = np.full(numbers.max(initial=0) + 1, np.nan)
    for values, used in zip(units.columns, units.used, strict=True):
        order = np.flatnonzero(used)[np.argsort(groups[used], kind="stable")]
        members = np.split(order, np.searchsorted(groups[order], np.arange(1, G)))
        parts = []
        for row, (own, factors) in enumerate(zip(*terms, strict=True)):
            own, factors = own[factors != 0], factors[factors != 0]
            first, found = members[own[0]], [values[members[own[0]]]]
            for others in (members[group] for group in own[1:]):
                by_number[numbers[others]] = values[others]
                found.append(by_number[numbers[first]])
                by_number[numbers[others]] = np.nan
            whole = ~np.isnan(found).any(axis=0)
            first, found = first[whole], [each[whole] for each in found]
            x, y = (
                _average([found[j] for j in np.flatnonzero(side)], factors[side], found[0])
                for side in (factors > 0, factors < 0)
            )
            cells = (segments[first] * len(terms.groups) + row) * H + strata[first]
            parts.append((layout.key(cells, units.starts[first], units.stops[first]), x, y))
        keys, x, y = (np.concatenate(field) for field in zip(*parts, strict=True))
        columns.append(Matched(keys, x, y, np.ones(len(x), dtype=np.int64)))
    return columns
