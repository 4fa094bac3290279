"""The summary and the plot of either verb's result."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import check_alternative, check_count
from ..._entry_points import entry_point
from ..._inference import one_mean
from ..._inference.column import ColumnOfSums
from ..._inference.data.samples import common_sizes
from ..._inference.data.support import show
from ..._inference.engines import choose
from ..._inference.family import Family
from ..._labels import keys_of, label
from ..._report import band_plot, summary, wording
from ..._report.forest_plot import Forest
from .. import notes
from ..shapes import side_by_side
from .cells import ColumnCells
from .result import StudyResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LISTED_STRATA = 20

_MIXES = {"size": "by size", "equal": "equally", "given": "as given"}


class ReportedResult(StudyResult):
    #: What a plot's axis shows, and where it has a line.
    _quantity: str
    _null: float | None

    @abstractmethod
    def _summary_tables(
        self, cells: list[ColumnCells], family: Family[ColumnOfSums], alpha: float, alternative: str
    ) -> tuple[str, dict[str, pd.DataFrame], list[str]]:
        """A title; tables by their captions, the first with the intervals; and any remarks."""

    @abstractmethod
    def _plotted(
        self, family: Family[ColumnOfSums], alpha: float, alternative: str
    ) -> pd.DataFrame:
        """The columns ``estimate``, ``lower``, ``upper`` and ``size``, and perhaps ``reject``."""

    def _last_look(self, table: pd.DataFrame) -> pd.DataFrame:
        if (looks := self._design.layout.looks) is None:
            return table
        return table.iloc[len(looks) - 1 :: len(looks)].droplevel(-1)

    def _claims(
        self, cells: list[ColumnCells], family: Family[ColumnOfSums], alpha: float, alternative: str
    ) -> list[notes.Claims]:
        alpha, sides = one_mean.read_level(alpha, alternative)
        design, columns, n_looks = self._design, self._grid.columns, family.n_looks
        lines = [each.units.timeline for each in cells]
        if n_looks > 1:
            columns = [
                line.samples(np.arange(n_looks - 1, len(line.nobs), n_looks)) for line in lines
            ]
        if design.compare == "mean":  # cells of a common size, at any look, may share a table
            columns = [
                column.as_groups(common_sizes(line.nobs))
                for column, line in zip(columns, lines, strict=True)
            ]
        grid, each = replace(self._grid, columns=columns), family.level(alpha) / len(sides)
        built = notes.Construction(
            paired=design.pairs is not None,
            ratios=design.compare == "ratio",
            weighted=bool(design.weighting),
            tests=design.compare != "mean",
        )
        return [
            notes.claims(grid, j, each, built._replace(kinds=column.kinds))
            for j, column in enumerate(family.columns)
        ]

    def _design_facts(self, cells: list[ColumnCells]) -> dict[str, str]:
        design, header = self._design, {}
        segments, _, _, looks = design.layout
        if segments is not None:
            header["Segments"] = f"{len(segments):,} of {label(tuple(segments.names))}"
        if design.mix is not None:
            count = len(np.unique(cells[0].segment_strata.strata))
            header["Strata"] = f"{count:,}, weighted {_MIXES[design.mix.rule]}"
        if looks is not None:
            header["Last look"] = f"{label(looks.name)} {wording.looks(looks)[-1]}"
        if looks is not None or design.looks:
            so_far = "" if looks is None else f"{len(looks):,}" + " of " * bool(design.looks)
            header["Looks"] = so_far + (f"{design.looks:,} planned" if design.looks else "")
        if design.max_weight is not None:
            header["Unit weights"] = design.weighting.replace("_weight='size'", " size")
            header["Max. weight"] = show(design.max_weight)
            header["Units over it"] = ", ".join(f"{count:,}" for count in design.capped)
        return header

    def _strata_table(self, cells: list[ColumnCells]) -> dict[str, pd.DataFrame]:
        (segments, _, strata, _), mix, parts = self._design.layout, self._design.mix, []
        if mix is None or strata is None:
            return {}
        names = pd.Index(
            [*map(label, [*keys_of(strata), *mix.absent])], name=label(tuple(strata.names))
        )
        for name, each in zip(self._grid.names, cells, strict=True):
            segment_strata = each.segment_strata
            levels = [names[segment_strata.strata]]
            levels[:0] = [] if segments is None else [segments[segment_strata.segments]]
            levels[:0] = [
                pd.Index([label(name)] * len(segment_strata.strata))
            ] * self._design.nested
            columns = {"weight": segment_strata.weights[:, -1], "nobs": segment_strata.nobs[:, -1]}
            parts.append(pd.DataFrame(columns, side_by_side(*levels)))
        return {} if max(map(len, parts)) > _MAX_LISTED_STRATA else {"Strata": pd.concat(parts)}

    def _remarks(self, family: Family[ColumnOfSums], claimed: list[notes.Claims]) -> list[str]:
        design = self._design
        remarks = notes.for_summary([self._grid], claimed, bool(design.weighting))
        if design.mix is not None and design.layout.groups is not None:
            where = "" if design.layout.segments is None else " in each segment"
            remarks.append(
                f"The means are standardised to one mix of strata{where}, which need not be a "
                "group's own."
            )
        if any(choose.ADDED in column.kinds for column in family.columns):
            remarks.append(
                "Each cell gets its own bound, at a share of alpha, and these are added up."
            )
        return remarks

    def _row_means(self, table: pd.DataFrame) -> list[str]:
        """Remarks on the rows of `table` for which counting every row gives another answer."""
        design = self._design
        if design.row_sums is None or design.mix is not None or table.empty:
            return []
        (S, G, _, _), (groups, factors) = design.layout.shape, design.terms
        with np.errstate(invalid="ignore", divide="ignore"):
            means = (design.row_sums[1] / design.row_sums[0]).T.reshape(-1, S, G)[:, :, groups]
            if design.compare == "ratio":
                found = (means[..., 0] / means[..., 1]).ravel()
            else:
                found = np.where(factors != 0, means * factors, 0).sum(axis=3).ravel()
        limits = table["lower"].to_numpy(), table["upper"].to_numpy()
        if not len(rows := np.flatnonzero(one_mean.outside(limits, found))):
            return []
        shown = "; ".join(
            f"{found[row]:.4g} for {label(key)}"
            for row, key in zip(rows, keys_of(table.index[rows[:5]]), strict=False)
        )
        return [
            f"By the mean for a row, the estimate is {shown}{'; ...' * (len(rows) > 5)}: outside "
            "the interval. If that is the question, pass cluster_weight='size'."
        ]

    @entry_point
    def summary(
        self, alpha: float = 0.05, alternative: str = "two-sided", digits: int | None = None
    ) -> summary.Summary:
        """`summary_frame` with the design, the method, and what its proof rests on.

        With `over` it shows the last look. The arguments are as in `DescrStatsBounded.summary`.
        """
        digits, cells = summary.check_digits(digits), self._cells()
        family, design = self._family(cells), self._design
        title, tables, remarks = self._summary_tables(cells, family, alpha, alternative)
        claimed = self._claims(cells, family, alpha, alternative)
        header = summary.merge([each.facts for each in claimed], self._grid.names)
        if not design.nested:
            header = {"Variable": label(self._grid.names[0]), **header}
        header |= self._design_facts(cells)
        if design.compare != "mean":
            header["Correction"] = design.correction or "none"
        tables |= self._strata_table(cells)
        remarks = [*self._remarks(family, claimed), *remarks]
        return summary.build(
            title,
            {**header, "Level": wording.level(alpha, family.n_joint > 1)},
            list(tables.values()),
            check_alternative(alternative),
            digits,
            [*remarks, *self._row_means(next(iter(tables.values())))],
            list(tables),
        )

    @entry_point
    def plot(
        self,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
        *,
        alternative: str = "two-sided",
        sort: bool = False,
        xlim: Any = None,
        top: int | None = None,
    ) -> "Figure":
        """Forest plot of the intervals; with `over`, the intervals as bands along the looks.

        Comparisons get a line at 0, or at 1 on a log axis for ratios, and a mark if they are
        rejected after the correction.

        Parameters
        ----------
        alpha, ax, alternative, sort, xlim
            As in `DescrStatsBounded.plot`. For bands, `xlim` sets the vertical axis.
        top : int, optional
            Show only so many rows: the comparisons whose estimates are farthest from no effect, or
            the greatest means. With `over`, the last look decides.

        Returns
        -------
        matplotlib.figure.Figure
        """
        cells, design, log = self._cells(), self._design, self._design.compare == "ratio"
        family, (alpha, _) = self._family(cells), one_mean.read_level(alpha, alternative)
        top = None if top is None else check_count("top", top)
        level, kind = wording.level(alpha, family.n_joint > 1), check_alternative(alternative)
        forest = Forest(self._quantity, level, kind, sort, xlim, self._null, log, design.correction)
        table, count = self._plotted(family, alpha, alternative), len(family.estimate)
        methods = [*map(notes.method_in, self._claims(cells, family, alpha, alternative))]
        panels = ["" if log else str(column.support.hull) for column in self._grid.columns]
        low, high = np.hstack([column.ends for column in family.columns])
        table = table.assign(
            low=low, high=high, method=np.repeat(methods, count), panel=np.repeat(panels, count)
        )
        if design.layout.segments is not None:
            table["segment"] = np.arange(len(table)) // (count // design.layout.shape[0])
        if top is not None:
            forest, kept = forest.keeping(top, self._last_look(table)["estimate"].to_numpy())
            table = table[kept.repeat(family.n_looks)]
        if design.layout.looks is None:
            return forest.draw(table, ax, table["panel"])
        return band_plot.draw(forest, table, design.layout.looks, ax)
