"""Confidence bounds on a mean that hold at every sample size, for statsmodels and pandas."""

from ._methods.statistics import AndersonT, ConvexT, LinearT
from ._results import accessor as _accessor  # noqa: F401  (registers .meanbound)
from ._results.by_group import GroupedStatsBounded
from ._results.functions import conf_int, lcb, ucb
from ._results.one_sample import DescrStatsBounded
from ._results.two_samples import CompareMeansBounded, btest_ind, btest_paired
from ._study.compare_methods import compare_methods
from ._study.simulate import plot_simulation, simulate

__all__ = [
    "AndersonT",
    "CompareMeansBounded",
    "ConvexT",
    "DescrStatsBounded",
    "GroupedStatsBounded",
    "LinearT",
    "btest_ind",
    "btest_paired",
    "compare_methods",
    "conf_int",
    "lcb",
    "plot_simulation",
    "simulate",
    "ucb",
]

from ._report.escaped_table import TextTable as SummaryTable  # noqa
from ._report.summary import Summary  # noqa
from ._results import old_pickles  # noqa
from ._results.accessor import MeanBoundAccessor  # noqa
from ._results.named_tuples import Interval, TestResult  # noqa
from ._results.one_sample import ColumnwiseStatsBounded  # noqa

old_pickles._RENAMED.pop("ColumnwiseStatsBounded")
old_pickles.register(globals())
