"""Confidence bounds on a mean that hold at every sample size, for statsmodels and pandas."""

from ._front.descriptive import DescrStatsBounded
from ._front.functions import conf_int, lcb, ucb
from ._methods.statistics import AndersonT, ConvexT, LinearT

__all__ = [
    "AndersonT",
    "ConvexT",
    "DescrStatsBounded",
    "LinearT",
    "conf_int",
    "lcb",
    "ucb",
]
