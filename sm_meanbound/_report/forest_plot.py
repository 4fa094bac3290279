"""Forest plots of means, differences and ratios."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_flag, is_number
from .._entry_points import warn
from .._labels import keys_of, label
from .._typing import Bools, Floats
from . import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A figure grows by a row's height, in inches, up to this many rows.
_MAX_ROWS = 1500
#: Up to so many rows each gets a roomy height, in inches. Many more each get a tight one.
_FEW_ROWS = 60
_ROOMY = 0.28
_TIGHT = 0.19
#: In axes that were passed in, labels are at least so many inches apart.
_CLOSEST = 0.06
_MAX_LABEL_LENGTH = 90
_KINDS = {"two-sided": "interval", "larger": "lower bound", "smaller": "upper bound"}
_ASKED = {"two-sided": ["lower", "upper"], "larger": ["lower"], "smaller": ["upper"]}


@dataclass(frozen=True)
class Forest:
    """How to draw a table with a row for each interval.

    Its columns are ``estimate``, ``lower`` and ``upper``; ``size``, as text; the ends ``low`` and
    ``high`` of the possible values; ``method``; and perhaps ``reject`` and a ``segment``'s number.
    """

    #: "Mean", "Difference of means" or "Ratio of means".
    quantity: str
    level: str
    alternative: str
    sort: bool
    xlim: Any
    #: Where to draw a vertical line.
    null: float | None = None
    log: bool = False
    #: The correction that ``reject`` follows.
    correction: str | None = None
    #: Says which rows are shown, if not all are.
    selection: str = ""

    def __post_init__(self) -> None:
        """Refuse a `sort` or an `xlim` that cannot be drawn."""
        check_flag("sort", self.sort)
        pair = isinstance(self.xlim, tuple | list) and len(self.xlim) == 2
        if pair and all(map(is_number, self.xlim)):
            if (0 if self.log else -math.inf) < self.xlim[0] < self.xlim[1] < math.inf:
                return
        elif self.xlim is None or (isinstance(self.xlim, str) and self.xlim == "support"):
            return
        raise ValueError(
            f"xlim must be None, 'support' or a pair of {'positive' if self.log else 'finite'} "
            f"limits in order; got {self.xlim!r}."
        )

    def keeping(self, top: int, estimates: Floats) -> tuple["Forest", Bools]:
        """The rows that are farthest from the null, or without one the greatest."""
        with np.errstate(divide="ignore"):
            far = np.abs(np.log(estimates) if self.log else estimates)
        order = np.argsort(-(estimates if self.null is None else far), kind="stable")
        what = "greatest" if self.null is None else f"farthest from {self.null:g}"
        selection = f"The {top:,} {what}, of {len(order):,}" if top < len(order) else ""
        return replace(self, selection=selection), np.isin(np.arange(len(order)), order[:top])

    def caption(self, table: pd.DataFrame) -> str:
        what = f"{self.quantity} and guaranteed {self.level} {_KINDS[self.alternative]}"
        methods = "; ".join(dict.fromkeys(table["method"]))
        return f"{drawing.plain(what)}\nMethod: {drawing.plain(methods)}"

    @property
    def rejection(self) -> str:
        after = f" after correction ({self.correction})" if self.correction else ""
        return drawing.plain(f"rejected{after}")

    def draw(self, table: pd.DataFrame, ax: "Axes | None", panels: Any) -> "Figure":
        """Rows with the same entry in `panels` are drawn together, as are all rows in one `ax`."""
        if ax is not None:
            figure, ax = drawing.axes(ax)
            self._panel(ax, table, max(_FEW_ROWS, int(ax.bbox.height / figure.dpi / _CLOSEST)))
            return figure
        parts = [table[np.asarray(panels) == key] for key in dict.fromkeys(panels)] or [table]
        longest = max(map(len, _labels(table)), default=0)
        shown = [math.ceil(len(part) * min(1, _MAX_ROWS / max(len(table), 1))) for part in parts]
        heights = [1.3 + max(_ROOMY * min(n, _FEW_ROWS), _TIGHT * n) for n in shown]
        heights = [
            height + 0.3 * ("reject" in table) + 0.3 * bool(self.selection) for height in heights
        ]
        figure, axes = drawing.new_figure(max(7, 5 + 0.08 * longest), heights)
        for panel, part, room in zip(axes, parts, shown, strict=True):
            self._panel(panel, part, room)
        return figure

    def _panel(self, ax: "Axes", table: pd.DataFrame, room: int) -> None:
        """There is `room` for so many labels."""
        if self.sort:
            # By position: the levels of the index have the user's names, which may be ours too.
            keys = [-table["estimate"], *([table["segment"]] if "segment" in table else [])]
            table = table.iloc[np.lexsort(keys)]

        view = self.view(table)
        y = np.arange(len(table))
        if self.log:
            ax.set_xscale("log")
        low, high = (table[end].clip(*view) for end in ("low", "high"))
        ax.hlines(y, low, high, color="0.92", linewidth=8, zorder=0)
        drawing.intervals(ax, table, y, view, "C0")
        if "reject" in table and (marked := table["reject"].to_numpy()).any():
            drawing.mark(
                ax, table[marked], y[marked], view, self.rejection, 1.6 * (len(y) > _FEW_ROWS)
            )
        if "segment" in table:
            edges = np.flatnonzero(np.diff(table["segment"], prepend=-1, append=-1)) - 0.5
            for start, stop in zip(edges[1::2], edges[2::2], strict=False):
                ax.axhspan(start, stop, color="#e6eef7", linewidth=0, zorder=-1)
        if self.null is not None:
            ax.axvline(self.null, color="0.3", linewidth=1, linestyle="--", zorder=1)

        ticks = y[:: max(1, -(-len(y) // max(room, 1)))]
        if len(ticks) < len(y):
            warn(
                f"There is room to label only {len(ticks):,} of the {len(y):,} rows. Plot fewer: "
                "estimate_means and compare_groups take .plot(top=...)."
            )
        ax.set_yticks(ticks, [*map(drawing.plain, _labels(table.iloc[ticks]))])
        if len(y) > _FEW_ROWS:
            ax.tick_params(axis="x", top=True, labeltop=True)
        if self.selection:
            ax.set_title(self.selection, loc="left", fontsize="medium", pad=22)
        ax.set(
            xlim=view,
            ylim=(max(len(y), 1) - 0.4, -0.6),
            xlabel=self.caption(table),
            ylabel=drawing.plain(tuple(name for name in table.index.names if name is not None)),
        )
        drawing.spell_out_ticks(ax.xaxis, view, self.log)

    def view(self, table: pd.DataFrame) -> tuple[float, float]:
        """Axis limits around the estimates, the limits that were asked for, and the line."""
        if self.xlim is not None and not isinstance(self.xlim, str):
            return float(self.xlim[0]), float(self.xlim[1])

        asked = table[["estimate", *_ASKED[self.alternative]]]
        shown = np.append(asked, [] if self.null is None else self.null)
        limits = table[["lower", "upper"]].to_numpy()
        ends = table[["low", "high"]].to_numpy()
        if self.log:
            with np.errstate(divide="ignore"):
                shown = np.log(shown)
                limits = np.log(limits)
                ends = np.log(ends)

        low, high = drawing.view_of_supports(ends, shown)
        shown = shown[np.isfinite(shown)]
        if self.xlim is None and len(shown) and np.ptp(shown) > 0:
            # A side on which some interval runs on out of the view gets more room.
            runs_on = [(limits[:, 0] < shown.min()).any(), (limits[:, 1] > shown.max()).any()]
            room = np.where(runs_on, 0.3, 0.06) * np.ptp(shown)
            low = max(low, shown.min() - room[0])
            high = min(high, shown.max() + room[1])
        return (math.exp(low), math.exp(high)) if self.log else (low, high)


def _labels(table: pd.DataFrame) -> list[str]:
    half = _MAX_LABEL_LENGTH // 2
    names = [label(key) for key in keys_of(table.index)]
    short = [n if len(n) <= _MAX_LABEL_LENGTH else f"{n[:half]}...{n[3 - half :]}" for n in names]
    return [f"{name} (n = {size})" for name, size in zip(short, table["size"], strict=True)]
