"""What `compare_groups` returns."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import check_alternative
from ..._entry_points import entry_point, public
from ..._inference import one_mean
from ..._inference.contrasts import Contrasts, Family
from ..._inference.difference import Differences
from ..._inference.grid import Grid
from ..._inference.matched import Matched, PairedDifferences, PairedRatios
from ..._inference.ratio import Ratios
from ..._labels import keys_of, label, pair_labels
from ..._report import summary, wording
from ..._report.forest_plot import Forest
from ..._typing import Floats, Ints
from .. import hypotheses, notes, storage
from ..classes import pairwise
from ..named_tuples import TestResult
from ..shapes import product

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Design(NamedTuple):
    """What is compared with what, and how."""

    groups: pd.Index
    #: For each comparison, the place of its group and that of its reference.
    pairs: tuple[Ints, Ints]
    #: Whether results go under their column's name.
    nested: bool
    compare: str
    combine: str
    correction: str | None
    #: For each column, if the comparisons are paired.
    matched: list[Matched] | None


@public
class CompareGroupsBounded:
    """Guaranteed comparisons of the means of groups. `compare_groups` builds it.

    Results have a row for each comparison, labelled "b - a" or "b / a", and under each column's
    name if `y` was a list. A comparison with a group that has no data gives NaN.
    """

    def __init__(self, grid: Grid, design: Design) -> None:
        self._grid, self._design = grid, design

    def __getstate__(self) -> storage.State:
        design = self._design._asdict()
        design["matched"] = design["matched"] and [tuple(each) for each in design["matched"]]
        return storage.pack(self, (), **storage.pack_grid(self._grid), **design)

    def __setstate__(self, state: storage.State) -> None:
        state = storage.unpack(self, state)
        state = state | {"matched": state["matched"] and [*map(Matched._make, state["matched"])]}
        self._grid = storage.unpack_grid(state, grouped=False)
        self._design = Design(*(state[field] for field in Design._fields))

    def __repr__(self) -> str:
        design, count = self._design, len(self._design.pairs[0]) * len(self._grid.columns)
        how = f"combine={design.combine!r}" if design.matched is None else "paired=True"
        return (
            f"<CompareGroupsBounded: {count:,} comparison{'s' * (count > 1)} of "
            f"{len(design.groups):,} groups, compare={design.compare!r}, {self._grid}, {how}>"
        )

    @property
    def _ratio(self) -> bool:
        return self._design.compare == "ratio"

    def _contrasts(self, j: int) -> Contrasts:
        design, column, choice = self._design, self._grid.columns[j], self._grid.choice
        if design.matched is not None:
            paired = PairedRatios if self._ratio else PairedDifferences
            return paired(design.matched[j], len(design.pairs[0]), column.support, choice)
        independent = Ratios if self._ratio else Differences
        return independent(*pairwise.arms(column, design.pairs, choice), design.combine)

    def _family(self) -> Family:
        columns = [self._contrasts(j) for j in range(len(self._grid.columns))]
        return Family(columns, self._grid.simultaneous)

    def _under_columns(self, index: pd.Index) -> pd.Index:
        if not self._design.nested:
            return index
        return product(pd.Index(self._grid.names, tupleize_cols=False), index)

    def _frame(self, **grids: Any) -> pd.DataFrame:
        """Grids with a row for each pair, as columns that run through one variable at a time."""
        labels = pair_labels(self._design.groups, self._design.pairs, "/" if self._ratio else "-")
        shape = len(labels), len(self._grid.columns)
        columns = {name: np.reshape(grid, shape).T.ravel() for name, grid in grids.items()}
        return pd.DataFrame(columns, self._under_columns(pd.Index(labels)))

    @entry_point
    def conf_int(self, alpha: float = 0.05, alternative: str = "two-sided") -> pd.DataFrame:
        """Confidence intervals for the differences or ratios.

        Parameters
        ----------
        alpha : float
            Each interval misses with probability at most `alpha`; with ``simultaneous=True``, that
            is the chance that any does.
        alternative : {"two-sided", "larger", "smaller"}
            As in `DescrStatsBounded.conf_int`.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``. A ratio's upper limit is infinite if the reference mean could
            be 0.
        """
        lower, upper = self._family().limits(*one_mean.read_level(alpha, alternative))
        return self._frame(lower=lower, upper=upper)

    def _result(self, family: Family, pvalues: Floats) -> TestResult:
        table = self._frame(estimate=family.estimate, pvalue=pvalues)
        return TestResult(table["estimate"], table["pvalue"])

    @entry_point
    def btest(
        self, value: Any = None, alternative: str = "two-sided", alpha: float = 0.05
    ) -> TestResult:
        """Test each difference or ratio, with no adjustment for their number.

        Parameters
        ----------
        value : float, or one for each column, optional
            The null hypothesis. By default 0 for a difference, and 1 for a ratio.
        alternative, alpha
            As in `CompareMeansBounded.btest_ind`. With ``simultaneous=True``, a value is outside
            an interval when its p-value is under `alpha` divided by the number of comparisons.

        Returns
        -------
        statistic, pvalue : Series
            A named tuple. The statistic is the estimate.
        """
        value, family = float(self._ratio) if value is None else value, self._family()
        values = hypotheses.read_values("value", value, self._grid.names)
        return self._result(
            family, family.test(values, *one_mean.read_level(alpha, alternative))[0]
        )

    @entry_point
    def btost(self, low: Any, upp: Any, alpha: float = 0.05) -> TestResult:
        """Test that each difference or ratio lies between `low` and `upp`, with no adjustment.

        The arguments and the result are as in `DescrStatsBounded.btost_mean`.
        """
        family = self._family()

        def pvalues(values: list[float], alternative: str, alpha: float) -> Floats:
            return family.test(values, *one_mean.read_level(alpha, alternative))[0]

        found = hypotheses.equivalence(pvalues, low, upp, self._grid.names, alpha)
        return self._result(family, found)

    @entry_point
    def summary_frame(self, alpha: float = 0.05, alternative: str = "two-sided") -> pd.DataFrame:
        """The intervals, and the tests of equal means, as a DataFrame.

        Parameters
        ----------
        alpha, alternative
            As in `conf_int`. `alpha` is also the level of the tests as a family.

        Returns
        -------
        DataFrame
            ``group``, ``reference``, ``nobs``, ``nobs_reference``, ``estimate``, ``lower``,
            ``upper``, ``pvalue``, ``pvalue_adj`` and ``reject``, which follows ``pvalue_adj``.
        """
        return self._table(self._family(), alpha, alternative)

    def _table(self, family: Family, alpha: float, alternative: str) -> pd.DataFrame:
        alpha, sides = one_mean.read_level(alpha, alternative)
        values = [float(self._ratio)] * len(family.columns)
        pvalues, (lower, upper) = family.test(values, alpha, sides)
        adjusted = pairwise.adjust(pvalues.ravel(), alpha, self._design.correction)
        table = self._frame(
            nobs=family.nobs[0],
            nobs_reference=family.nobs[1],
            estimate=family.estimate,
            lower=lower,
            upper=upper,
            pvalue=pvalues,
            pvalue_adj=adjusted,
            reject=adjusted < alpha,
        )
        keys = keys_of(self._design.groups)
        for j, name in enumerate(["group", "reference"]):
            table.insert(j, name, [keys[row] for row in self._design.pairs[j]] * len(values))
        return table

    def _facts(self, family: Family, alpha: float, alternative: str) -> list[dict[str, str]]:
        alpha, sides = one_mean.read_level(alpha, alternative)
        how = self._design.combine if self._design.matched is None else "paired"
        facts = notes.two_sample_facts(self._grid, alpha / len(sides) / family.n_joint, how)
        return [notes.with_proof(each, how) for each in facts]

    def _groups_table(self) -> pd.DataFrame:
        grid = self._grid
        grids = {"rows": grid.n_rows, "nobs": grid.nobs, "mean": grid.mean}
        columns = {name: each.T.ravel() for name, each in grids.items() if each is not None}
        return pd.DataFrame(columns, self._under_columns(self._design.groups))

    @entry_point
    def summary(
        self, alpha: float = 0.05, alternative: str = "two-sided", digits: int | None = None
    ) -> summary.Summary:
        """`summary_frame` with each group's size and mean, the method, and the status of its proof.

        The arguments are as in `DescrStatsBounded.summary`.
        """
        digits, family = summary.check_digits(digits), self._family()
        table = self._table(family, alpha, alternative).drop(columns=["group", "reference"])
        remarks = notes.for_summary([self._grid])
        others = [self._groups_table()]
        if self._design.matched is not None:
            nobs, (first, second) = self._grid.nobs, self._design.pairs
            unmatched = nobs[first] + nobs[second] - 2 * family.nobs[0]
            table = table.rename(columns={"nobs_reference": "unmatched"})
            table["unmatched"] = unmatched.T.ravel()
            remarks.append("unmatched counts the clusters left out for lack of one of the groups.")
            if unmatched.any():  # the means of whole groups would answer another question
                count = len(first)
                means = np.stack([each.means(count) for each in self._design.matched], axis=2)
                matched = self._frame(matched_mean=means[0], matched_mean_reference=means[1])
                others = [matched, others[0].drop(columns="mean")]
        header = summary.merge(self._facts(family, alpha, alternative), self._grid.names)
        if not self._design.nested:
            header = {"Variable": label(self._grid.names[0]), **header}
        header["Correction"] = self._design.correction or "none"
        return summary.build(
            f"Guaranteed Comparison of Groups: {'Ratio' if self._ratio else 'Difference'} of Means",
            {**header, "Level": wording.level(alpha, family.n_joint > 1)},
            [table, *others],
            check_alternative(alternative),
            digits,
            remarks,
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
    ) -> "Figure":
        """Forest plot of the comparisons, with a line at 0, or at 1 on a log axis for ratios.

        The arguments are as in `DescrStatsBounded.plot`.
        """
        family, (alpha, sides) = self._family(), one_mean.read_level(alpha, alternative)
        forest = Forest(
            "Ratio of means" if self._ratio else "Difference of means",
            wording.level(alpha, family.n_joint > 1),
            check_alternative(alternative),
            sort,
            xlim,
            null=float(self._ratio),
            log=self._ratio,
        )
        columns = pairwise.plotted(family, alpha, sides, self._design.matched is not None)
        table, count = self._frame(**columns), len(family.estimate)
        methods = [*map(notes.method_in, self._facts(family, alpha, alternative))]
        panels = [str(column.support.hull) for column in self._grid.columns]
        return forest.draw(
            table.assign(method=np.repeat(methods, count)), ax, np.repeat(panels, count)
        )
