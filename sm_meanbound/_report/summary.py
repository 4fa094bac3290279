"""Lay out results like an OLS summary: a header of facts over a table of figures."""

import html
import math
from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import Any

import pandas as pd
from statsmodels.iolib import summary as statsmodels_summary

from .._checks import is_number
from .._entry_points import public
from .._labels import keys_of, label
from . import latex, wording
from .escaped_table import SummaryTable, as_csv, for_latex

_WIDTH = 78

#: How the header names each alternative.
SIDEDNESS = {"two-sided": "two-sided", "larger": "lower bound", "smaller": "upper bound"}


@public
class Summary(statsmodels_summary.Summary):
    """What ``.summary()`` returns: a statsmodels summary whose text is escaped in every format."""

    def _with_extra(self, tables: list[str], gap: str, extra: list[str], newline: str) -> str:
        return "\n".join(tables) + (gap + newline.join(extra) if extra else "")

    @property
    def _extra_lines(self) -> list[str]:
        return [] if self.extra_txt is None else self.extra_txt.split("\n")

    def as_latex(self) -> str:
        # The base class merges the tables' rows into one, past their escaping.
        floats = latex.floats(self.tables)
        return self._with_extra(floats, "\n\n", [*map(for_latex, self._extra_lines)], "\n\n")

    def as_html(self) -> str:
        tables = [table.as_html() for table in self.tables]
        extra = [*map(html.escape, self._extra_lines)]
        return self._with_extra(tables, "<br/><br/>", extra, "<br/>")

    def as_csv(self) -> str:
        extra = [as_csv([[line]]) for line in self._extra_lines]
        return self._with_extra([table.as_csv() for table in self.tables], "\n\n", extra, "\n")

    def __repr__(self) -> str:
        return str(self)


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


def check_digits(digits: Any) -> int | None:
    if digits is None:
        return None
    if isinstance(digits, bool) or not is_number(digits) or digits not in range(wording.MAX_DIGITS):
        raise ValueError(
            f"digits must be a whole number of decimal places, 0 to {wording.MAX_DIGITS - 1}; got "
            f"{digits!r}."
        )
    return int(digits)


def _stretch(tables: list[SummaryTable]) -> None:
    """Pad the columns so that the tables are equally wide as text."""
    natural = [table.get_colwidths("txt") for table in tables]
    used = [sum(widths) + 2 * (len(widths) - 1) for widths in natural]
    for table, widths, length in zip(tables, natural, used, strict=True):
        share, extra = divmod(max(_WIDTH, *used) - length, len(widths))
        table.output_formats["txt"]["colwidths"] = [
            width + share + (j < extra) for j, width in enumerate(widths)
        ]


def _table(frame: pd.DataFrame, decimals: int, level: str, caption: str) -> SummaryTable:
    cells = zip(*(column.tolist() for _, column in frame.items()), strict=True)
    rows = [
        [label(part) for part in (key if isinstance(frame.index, pd.MultiIndex) else [key])]
        + [wording.figure(name, value, decimals) for name, value in zip(frame, row, strict=True)]
        for key, row in zip(keys_of(frame.index), cells, strict=True)
    ]
    headers = ["" if name is None else label(name) for name in frame.index.names]
    words = headers + [wording.in_words(name, level) for name in frame]
    rows, labels = rows or [[""] * len(words)], range(frame.index.nlevels)
    return SummaryTable(rows, headers + list(frame), labels, words=words, caption=caption)


def build(
    title: str,
    header: dict[str, str],
    frames: Sequence[pd.DataFrame],
    alternative: str,
    digits: int | None,
    notes: Sequence[str] = (),
    captions: Sequence[str] = ("",),
) -> Summary:
    """The first of `frames` has ``lower`` and ``upper``, and the estimate just before them."""
    level = header["Level"].split()[0]
    header = {**header, "Level": f"{header['Level']}, {SIDEDNESS[alternative]}"}
    facts = [[f"{key}:", value] for key, value in header.items()]
    half = math.ceil(len(facts) / 2)
    pairs = [a + b for a, b in zip_longest(facts[:half], facts[half:], fillvalue=["", ""])]
    if digits is None:
        start = frames[0].columns.get_loc("lower") - 1
        figures = frames[0].iloc[:, start : start + 3].to_numpy().tolist()
        digits = max((wording.decimals_for(e, a, b, alternative) for e, a, b in figures), default=4)

    summary = Summary()
    summary.tables = [
        SummaryTable(pairs, None, range(0, 4, 2), title, notes),
        *(_table(frame, digits, level, text) for frame, text in zip(frames, captions, strict=True)),
    ]
    _stretch(summary.tables)
    return summary
