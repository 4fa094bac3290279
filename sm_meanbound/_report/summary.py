"""Lay out results like an OLS summary: a header of facts over a table of figures."""

import decimal
import math
from collections.abc import Hashable, Sequence
from decimal import Decimal
from itertools import zip_longest

import pandas as pd
from statsmodels.iolib import summary as statsmodels_summary

from .escaped_table import TextTable

_WIDTH = 78
_OUTWARD = {"lower": decimal.ROUND_FLOOR, "upper": decimal.ROUND_CEILING}
_EXACT = decimal.Context(prec=700)  # enough digits for any float64


class Summary(statsmodels_summary.Summary):
    def as_latex(self) -> str:
        # The base class merges the tables' rows into one, past their escaping.
        return "\n".join(table.as_latex_tabular() for table in self.tables)

    def __repr__(self) -> str:
        return str(self)


def percent(alpha: float) -> str:
    """The confidence level, with all its digits."""
    level = _EXACT.multiply(_EXACT.subtract(1, Decimal(f"{float(alpha):.12g}")), 100)
    return f"{level.normalize(_EXACT):f}%"


def label(key: object) -> str:
    """A row's label on one line."""
    return ", ".join(map(label, key)) if isinstance(key, tuple) else " ".join(str(key).splitlines())


def merge(facts: Sequence[dict[str, str]], names: Sequence[Hashable]) -> dict[str, str]:
    """One header for several samples. A fact on which they differ is given for each by name."""
    header = {}
    for key in dict.fromkeys(key for fact in facts for key in fact):
        if len({fact.get(key) for fact in facts}) == 1:
            header[key] = facts[0][key]
            continue
        for name, fact in zip(names, facts, strict=True):
            if key in fact:
                header[f"{key} ({label(name)})"] = fact[key]
    return header


def _decimals(lower: float, upper: float) -> int:
    """Decimal places that show at least three digits of an interval's width, and at least four."""
    ends = [abs(end) for end in (lower, upper) if math.isfinite(end)]
    size = upper - lower if len(ends) == 2 else max(ends, default=0)
    return max(4, 2 - math.floor(math.log10(size))) if size > 0 else 4


def _figure(column: str, value: float, decimals: int) -> str:
    if column.startswith("nobs"):
        return str(int(value))
    if not math.isfinite(value):
        return str(value)
    if column == "pvalue":  # rounded up, which is outward for a p-value
        return f"{decimal.Context(3, decimal.ROUND_CEILING).create_decimal(repr(value)):g}"
    rounding = _OUTWARD.get(column, decimal.ROUND_HALF_EVEN)
    rounded = Decimal(repr(value)).quantize(Decimal(1).scaleb(-decimals), rounding, _EXACT)
    return f"{rounded:zf}" if decimals <= 12 else f"{rounded:zg}"


def _stretch(tables: list[TextTable]) -> None:
    """Pad the columns so that the tables are equally wide as text."""
    natural = [table.get_colwidths("txt") for table in tables]
    used = [sum(widths) + 2 * (len(widths) - 1) for widths in natural]
    for table, widths, length in zip(tables, natural, used, strict=True):
        share, extra = divmod(max(_WIDTH, *used) - length, len(widths))
        table.output_formats["txt"]["colwidths"] = [
            width + share + (j < extra) for j, width in enumerate(widths)
        ]


def build(title: str, header: dict[str, str], frame: pd.DataFrame) -> Summary:
    """A summary of `frame`, whose columns ``lower`` and ``upper`` are rounded outward."""
    facts = [[f"{key}:", value] for key, value in header.items()]
    half = math.ceil(len(facts) / 2)
    pairs = [a + b for a, b in zip_longest(facts[:half], facts[half:], fillvalue=["", ""])]

    decimals = max(map(_decimals, frame["lower"], frame["upper"]), default=4)
    depth = frame.index.nlevels
    rows = [
        [label(part) for part in (key if isinstance(frame.index, pd.MultiIndex) else [key])]
        + [_figure(name, float(value), decimals) for name, value in zip(frame, row, strict=True)]
        for key, row in zip(frame.index, frame.to_numpy(), strict=True)
    ]
    headers = ["" if name is None else label(name) for name in frame.index.names] + list(frame)

    summary = Summary()
    summary.tables = [
        TextTable(pairs, None, range(0, 4, 2), title),
        TextTable(rows or [[""] * len(headers)], headers, range(depth)),
    ]
    _stretch(summary.tables)
    return summary
