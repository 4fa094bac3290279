"""A summary's tables as LaTeX floats with a caption, cut so that each fits a page."""

from typing import Any

from .escaped_table import SummaryTable, for_latex

_LINES_ON_A_PAGE = 42
#: So many rows fit under a summary's header.
_ROWS_IN_A_PART = 26
#: The lines that a table's rules and headers take.
_OVERHEAD = 4
#: LaTeX holds back only a few floats at a time.
_FLOATS_AT_ONCE = 10


def floats(tables: list[Any]) -> list[str]:
    pages: list[list[str]] = [[]]
    used = 0
    for table in tables:
        own = isinstance(table, SummaryTable)
        for part in table.cut(_ROWS_IN_A_PART) if own else [table]:
            lines = len(part) + 2 * len(getattr(part, "notes", ())) + _OVERHEAD
            if used and used + lines > _LINES_ON_A_PAGE:
                pages, used = [*pages, []], 0
            pages[-1].append(part.as_latex_tabular())
            used += lines
    title = for_latex(getattr(tables[0], "title", "") or "") if tables else ""
    return [
        "\\clearpage\n" * (j > 0 and j % _FLOATS_AT_ONCE == 0)
        + f"\\begin{{table}}[htbp]\n\\caption{{{title}{' (continued)' * (j > 0)}}}\n"
        + "\n".join(page)
        + "\n\\end{table}"
        for j, page in enumerate(pages)
    ]
