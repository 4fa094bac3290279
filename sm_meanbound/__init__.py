"""Confidence bounds on a mean that hold at every sample size, for statsmodels and pandas."""

from ._front import accessor as _accessor  # noqa: F401  (registers .meanbound)
from ._front.compare_methods import compare_methods
from ._front.descriptive import DescrStatsBounded
from ._front.functions import conf_int, lcb, ucb
from ._front.grouped import GroupedStatsBounded
from ._front.simulate import plot_simulation, simulate
from ._front.two_samples import CompareMeansBounded, btest_ind, btest_paired
from ._methods.statistics import AndersonT, ConvexT, LinearT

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
