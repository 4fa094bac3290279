"""Plots of results. matplotlib is imported on first use."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._inference.support import Support
from .._typing import Floats
from .summary import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_CDFS = 10
_MAX_LABELS = 60


def axes(ax: "Axes | None", height: float = 4.2) -> tuple[Any, "Axes"]:
    """The figure and axes to draw in: new ones unless `ax` is given."""
    if ax is not None:
        return ax.figure.figure, ax  # type: ignore[union-attr,unused-ignore]
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=(7, height), layout="constrained")


def plain(key: object) -> str:
    """A label that matplotlib will not read as mathematics."""
    return label(key).replace("$", r"\$")


def _view(supports: Sequence[Support], shown: Any) -> tuple[float, float]:
    """Axis limits around the supports' finite ends and the values `shown`."""
    ends = np.array([(support.low, support.high) for support in supports] or [(0, 1)])
    points = np.concatenate([ends.ravel(), np.ravel(shown)])
    low, high = points[np.isfinite(points)].min(), points[np.isfinite(points)].max()
    room = np.where(np.isinf(ends).any(axis=0), 0.2, 0.02) * ((high - low) or 1)
    return low - room[0], high + room[1]


def _intervals(
    ax: "Axes", rows: pd.DataFrame, y: Any, view: tuple[float, float], color: str
) -> None:
    """A line with a dot for each mean. An infinite limit is an arrow at the edge."""
    ax.hlines(y, rows["lower"].clip(*view), rows["upper"].clip(*view), color=color, linewidth=2)
    ax.plot(rows["mean"], y, "o", color=color)
    for column, edge, arrow in (("lower", view[0], "<"), ("upper", view[1], ">")):
        if (infinite := np.isinf(rows[column].to_numpy())).any():
            ax.plot([edge] * infinite.sum(), y[infinite], arrow, color=color, clip_on=False)


def forest(
    table: pd.DataFrame, supports: Sequence[Support], level: str, ax: "Axes | None"
) -> "Figure":
    figure, ax = axes(ax, 1.3 + 0.28 * min(len(table), _MAX_LABELS))
    view = _view(supports, table[["mean", "lower", "upper"]])
    y = np.arange(len(table))
    ends = np.clip([[s.low for s in supports], [s.high for s in supports]], *view)
    ax.hlines(y, ends[0], ends[1], color="0.92", linewidth=8, zorder=0)
    _intervals(ax, table, y, view, "C0")

    ticks = y[:: max(1, -(-len(y) // _MAX_LABELS))]
    rows = table.iloc[ticks]
    ax.set_yticks(ticks, [f"{plain(key)} (n = {n:,})" for key, n in rows["nobs"].items()])
    ax.set(
        xlim=view,
        ylim=(max(len(y), 1) - 0.4, -0.6),
        xlabel=f"Mean and guaranteed {level} interval (grey: support)",
        ylabel=plain(tuple(name for name in table.index.names if name is not None)),
    )
    return figure


def cdfs(
    table: pd.DataFrame,
    bands: Sequence[tuple[Floats, Floats, float]],
    supports: Sequence[Support],
    level: str,
    ax: "Axes | None",
) -> "Figure":
    figure, ax = axes(ax)
    view = _view(supports, np.concatenate([table["lower"], table["upper"], *(b[0] for b in bands)]))
    handles: list[Any] = []
    for j, ((values, cdf, width), support) in enumerate(zip(bands, supports, strict=True)):
        x = np.concatenate([[max(support.low, view[0])], values, [min(support.high, view[1])]])
        y = np.concatenate([[0.0], cdf, [1.0]])
        handles += ax.step(x, y, where="post", color=f"C{j}")
        low, high = np.maximum(y - width, 0), np.minimum(y + width, 1)
        band = ax.fill_between(x, low, high, step="post", color=f"C{j}", alpha=0.15, linewidth=0)
        _intervals(ax, table.iloc[[j]], np.array([-0.07 * (j + 1)]), view, f"C{j}")

    names = [plain(key) for key in table.index] if len(table) > 1 else ["Empirical CDF"]
    ax.legend([*handles, band], [*names, f"Anderson's {level} envelope"], fontsize="small")
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set(
        xlim=view,
        ylim=(-0.07 * (len(table) + 1), 1.03),
        yticks=np.linspace(0, 1, 6),
        xlabel=f"Value (under the curve: mean and guaranteed {level} interval)",
        ylabel="Share at or below",
    )
    return figure
