"""The table for a paper in LaTeX, with only ``booktabs``. Sizes are for the class "article"."""

import textwrap
from typing import NamedTuple

from . import wording
from .escaped_table import for_latex


class Font(NamedTuple):
    name: str
    ems_in_a_line: float
    #: Those that are left under the caption and the header.
    lines_on_a_page: int


_SMALL = Font("small", 37.0, 43)
_SMALLER = Font("footnotesize", 40.5, 50)
_SMALLEST = Font("scriptsize", 43.0, 60)

#: In ems: a character, about; the gap between columns; and the least to which labels are wrapped.
_CHARACTER = 0.48
_GAP = 0.8
_NARROWEST_LABEL = 9.0

_SYMBOLS = str.maketrans({"\N{MINUS SIGN}": "$-$", "\N{INFINITY}": r"$\infty$"})


class Table(NamedTuple):
    #: The lines of each.
    headers: list[list[str]]
    rows: list[list[str]]
    #: If there are several columns of labels, the first runs across the table, above its rows.
    n_labels: int
    footer: str

    @property
    def first(self) -> int:
        """The first column that is set as a column."""
        return int(self.n_labels > 1)


class Fit(NamedTuple):
    font: Font
    #: In ems: the first column, and the others with their gaps.
    label: float
    rest: float
    wraps: bool
    #: Whether the table is still too wide, and spreads into both margins.
    overflows: bool


def _fit(table: Table) -> Fit:
    """The largest font that needs no wrapping; failing that, labels wrap in a smaller one."""
    columns = zip(table.headers, *table.rows, strict=True)
    ems = [_CHARACTER * max(map(len, [*header, *cells])) for header, *cells in columns]
    label, *others = ems[table.first :]
    rest = sum(others) + _GAP * len(others)
    least = min(label, _NARROWEST_LABEL)
    if label + rest <= _SMALL.ems_in_a_line:
        font = _SMALL
    else:
        font = _SMALLER if least + rest <= _SMALLER.ems_in_a_line else _SMALLEST
    room = font.ems_in_a_line - rest
    allowed = max(room, least)
    return Fit(font, min(label, allowed), rest, label > allowed, least > room)


def _n_lines(text: str, ems: float) -> int:
    return len(textwrap.wrap(text, max(int(ems / _CHARACTER), 1))) or 1


def _parts(table: Table, fit: Fit) -> list[list[list[str]]]:
    """The rows of each page. Every page has room for the footer."""
    line = fit.font.ems_in_a_line
    room = fit.font.lines_on_a_page - _n_lines(table.footer, line)
    parts: list[list[list[str]]] = [[]]
    used = 0
    for above, row in zip([[""], *table.rows], table.rows, strict=False):
        lines = _n_lines(row[table.first], fit.label - 1) if fit.wraps else 1  # 1 em hangs
        if table.first and row[0] != above[0]:
            lines += _n_lines(row[0], line)
        if used and used + lines > room:
            parts.append([])
            used = 0
        parts[-1].append(row)
        used += lines
    return parts


def _stacked(lines: list[str], align: str) -> str:
    """A header."""
    body = r" \\ ".join(map(for_latex, lines))
    if len(lines) < 2:
        return body
    return rf"\begin{{tabular}}[b]{{@{{}}{align}@{{}}}}{body}\end{{tabular}}"


def _body(table: Table, fit: Fit, rows: list[list[str]]) -> list[str]:
    count = table.n_labels
    across = rf"\multicolumn{{{len(table.headers) - 1}}}{{@{{}}p{{\linewidth}}@{{}}}}"
    start = r"\raggedright\hangindent=1em " * fit.wraps + r"\quad " * table.first
    lines = []
    for labels, row in zip(wording.without_repeats([r[:count] for r in rows]), rows, strict=True):
        if table.first and labels[0]:
            lines.append(rf"{across}{{{for_latex(labels[0])}}} \\")
        cells = [*map(for_latex, labels[table.first :])]
        cells += [for_latex(text).translate(_SYMBOLS) for text in row[count:]]
        lines.append(start + " & ".join(cells) + r" \\")
    return lines


def _page(table: Table, fit: Fit, rows: list[list[str]], footer: str) -> str:
    aligns = ["l" if j < table.n_labels else "r" for j in range(table.first, len(table.headers))]
    headers = " & ".join(map(_stacked, table.headers[table.first :], aligns))
    if fit.wraps:
        left_over = rf"\dimexpr\linewidth-{fit.rest:.1f}em\relax"
        aligns[0] = f"p{{{fit.label:.1f}em}}" if fit.overflows else f"p{{{left_over}}}"
    columns = "".join(aligns) + "@{}"
    if fit.overflows:
        begin = rf"\makebox[\linewidth]{{\begin{{tabular}}{{@{{}}{columns}}}"
        end = r"\end{tabular}}"
    else:
        begin = rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{columns}}}"
        end = r"\end{tabular*}"
    lines = [
        rf"\par\smallskip{{\{fit.font.name}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}\noindent",
        begin,
        r"\toprule",
        headers + r" \\",
        r"\midrule",
        *_body(table, fit, rows),
        r"\bottomrule",
        end,
        rf"\par\smallskip\noindent {for_latex(footer)}\par}}",
    ]
    return "\n".join(lines)


def pages(table: Table) -> list[str]:
    """The table, as wide as the line, in parts that each fit a page. The last has the footer."""
    fit = _fit(table)
    *earlier, last = _parts(table, fit)
    return [
        *(_page(table, fit, rows, "") for rows in earlier),
        _page(table, fit, last, table.footer),
    ]
