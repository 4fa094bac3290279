"""Confidence bounds on a mean that hold at every sample size, for statsmodels and pandas."""

from ._front import accessor as _accessor  # noqa: F401  (registers .meanbound)
from ._front.descriptive import DescrStatsBounded
from ._front.functions import conf_int, lcb, ucb
from ._front.grouped import GroupedStatsBounded
from ._methods.statistics import AndersonT, ConvexT, LinearT

__all__ = [
    "AndersonT",
    "ConvexT",
    "DescrStatsBounded",
    "GroupedStatsBounded",
    "LinearT",
    "conf_int",
    "lcb",
    "ucb",
]
