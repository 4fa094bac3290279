"""A statsmodels table whose cells stay text in every format."""

import csv
import html
import io
import re
from collections.abc import Callable
from typing import Any

from statsmodels.iolib.table import SimpleTable

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*(e[+-]?\d+)?|inf)")


def _for_spreadsheet(text: str) -> str:
    """`text`, with the apostrophe that stops a spreadsheet from running it as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if formula else text


class TextTable(SimpleTable):
    """Rows of strings. The columns in `labels` are set left and bold; the others are set right.

    ``SimpleTable`` escapes nothing in HTML or CSV and only a little in LaTeX, so those formats are
    rendered from an escaped copy.
    """

    def __init__(
        self, rows: list[list[str]], headers: list[str] | None, labels: range, title: str = ""
    ) -> None:
        self._text = rows, headers
        is_label = [j in labels for j in range(len(headers or rows[0]))]
        aligns = "".join("l" if label else "r" for label in is_label)
        common = {"data_aligns": aligns, "header_align": "r", "stub_align": "l", "title_align": "c"}
        self._formats = {
            "txt_fmt": {**common, "colsep": "  ", "table_dec_below": "="},
            "html_fmt": {
                **common,
                "data_fmts": ["<th>%s</th>" if label else "<td>%s</td>" for label in is_label],
            },
            "ltx_fmt": {
                **common,
                "data_fmts": [r"\textbf{%s}" if label else "%s" for label in is_label],
                "replacements": {},
            },
        }
        super().__init__(rows, headers, title=title, **self._formats)
        self._labels = labels
        self._align_headers(self)

    def _align_headers(self, table: SimpleTable) -> SimpleTable:
        """Set each header as its column is set, or LaTeX would start a new tabular under them."""
        for j in self._labels if self._text[1] else ():
            table[0][j].datatype = "stub"
        return table

    def _escaped(self, escape: Callable[[str], str]) -> SimpleTable:
        rows, headers = self._text
        copy = SimpleTable(
            [list(map(escape, row)) for row in rows],
            headers and list(map(escape, headers)),
            title=escape(self.title),
            **self._formats,
        )
        return self._align_headers(copy)

    def as_html(self, **fmt: Any) -> str:
        return self._escaped(html.escape).as_html(**fmt)

    def as_latex_tabular(self, center: bool = True, **fmt: Any) -> str:
        # statsmodels deletes "$$", which an escaped dollar never leaves.
        return self._escaped(lambda text: text.translate(_LATEX)).as_latex_tabular(center, **fmt)

    def as_csv(self, **fmt: Any) -> str:
        rows, headers = self._text
        lines = [*([[self.title]] if self.title else []), *([headers] if headers else []), *rows]
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            map(_for_spreadsheet, row) for row in lines
        )
        return buffer.getvalue().removesuffix("\n")
