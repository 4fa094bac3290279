"""Forest plots of means, differences and ratios."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_flag, is_number
from .._labels import keys_of, label
from . import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 60
_MAX_LABEL_LENGTH = 90
_KINDS = {"two-sided": "interval", "larger": "lower bound", "smaller": "upper bound"}


@dataclass(frozen=True)
class Forest:
    """How to draw a table with a row for each interval.

    Its columns are ``estimate``, ``lower`` and ``upper``; ``size``, as text; the ends ``low`` and
    ``high`` of the possible values; and ``method``.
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

    def __post_init__(self) -> None:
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

    def draw(self, table: pd.DataFrame, ax: "Axes | None", panels: Any) -> "Figure":
        """Rows with the same entry in `panels` are drawn together, as are all rows in one `ax`."""
        if ax is not None:
            figure, ax = drawing.axes(ax)
            self._panel(ax, table)
            return figure
        parts = [table[np.asarray(panels) == key] for key in dict.fromkeys(panels)] or [table]
        longest = max(map(len, _labels(table)), default=0)
        heights = [1.3 + 0.28 * min(len(part), _MAX_LABELS) for part in parts]
        figure, axes = drawing.new_figure(max(7, 5 + 0.08 * longest), heights)
        for panel, part in zip(axes, parts, strict=True):
            self._panel(panel, part)
        return figure

    def _panel(self, ax: "Axes", table: pd.DataFrame) -> None:
        if self.sort:
            table = table.sort_values("estimate", ascending=False, kind="stable")
        view, y = self._view(table), np.arange(len(table))
        if self.log:
            ax.set_xscale("log")
        low, high = (table[end].clip(*view) for end in ("low", "high"))
        ax.hlines(y, low, high, color="0.92", linewidth=8, zorder=0)
        drawing.intervals(ax, table, y, view, "C0")
        if self.null is not None:
            ax.axvline(self.null, color="0.3", linewidth=1, linestyle="--", zorder=1)

        ticks = y[:: max(1, -(-len(y) // _MAX_LABELS))]
        ax.set_yticks(ticks, [*map(drawing.plain, _labels(table.iloc[ticks]))])
        what = f"{self.quantity} and guaranteed {self.level} {_KINDS[self.alternative]}"
        method = drawing.plain("; ".join(dict.fromkeys(table["method"])))
        ax.set(
            xlim=view,
            ylim=(max(len(y), 1) - 0.4, -0.6),
            xlabel=f"{what}\nMethod: {method}",
            ylabel=drawing.plain(tuple(name for name in table.index.names if name is not None)),
        )
        _spell_out_ticks(ax, view, self.log)

    def _view(self, table: pd.DataFrame) -> tuple[float, float]:
        """Axis limits around the estimates, the limits that were asked for, and the line."""
        if self.xlim is not None and not isinstance(self.xlim, str):
            return float(self.xlim[0]), float(self.xlim[1])
        asked = {"larger": ["lower"], "smaller": ["upper"]}.get(
            self.alternative, ["lower", "upper"]
        )
        shown = np.append(table[["estimate", *asked]], [] if self.null is None else self.null)
        limits, ends = table[["lower", "upper"]].to_numpy(), table[["low", "high"]].to_numpy()
        if self.log:
            with np.errstate(divide="ignore"):
                shown, limits, ends = np.log(shown), np.log(limits), np.log(ends)
        low, high = drawing.view_of_supports(ends, shown)
        if self.xlim is None and len(shown := shown[np.isfinite(shown)]) and np.ptp(shown) > 0:
            runs_on = [(limits[:, 0] < shown.min()).any(), (limits[:, 1] > shown.max()).any()]
            room = np.where(runs_on, 0.3, 0.06) * np.ptp(shown)
            low, high = max(low, shown.min() - room[0]), min(high, shown.max() + room[1])
        return (math.exp(low), math.exp(high)) if self.log else (low, high)


def _labels(table: pd.DataFrame) -> list[str]:
    half = _MAX_LABEL_LENGTH // 2
    names = [label(key) for key in keys_of(table.index)]
    short = [n if len(n) <= _MAX_LABEL_LENGTH else f"{n[:half]}...{n[3 - half :]}" for n in names]
    return [f"{name} (n = {size})" for name, size in zip(short, table["size"], strict=True)]


def _spell_out_ticks(ax: "Axes", view: tuple[float, float], log: bool) -> None:
    """Plain numbers on the axis: no offset in a corner, and no powers of ten on a log scale."""
    from matplotlib import ticker

    if not log:
        ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-6, 13))
        size = max(map(abs, view))
        if size >= 1e5 or view[1] - view[0] < 1e-2 * max(size, 1):
            ax.locator_params(axis="x", nbins=4)
        return
    decades = math.log10(view[1] / view[0])
    steps = (1, 2, 5) if decades < 3 else (1,)
    locator = ticker.MaxNLocator(6) if decades < 0.8 else ticker.LogLocator(subs=steps)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
