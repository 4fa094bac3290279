"""The types of the verbs' arguments, for editors and type checkers."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypedDict

import pandas as pd

from ..._methods.phan.statistics import TArgument
from ..._typing import Combine, Missing, Seed

Compare: TypeAlias = Literal["diff", "ratio"]
ClusterWeight: TypeAlias = Literal["equal", "size"]
StrataWeights: TypeAlias = Literal["size", "equal"] | Mapping[Any, float] | pd.Series
#: The names that statsmodels' ``multipletests`` takes, a line for each correction.
Correction: TypeAlias = Literal[
    "holm", "h",
    "bonferroni", "bonf", "b",
    "fdr_by", "fdr_n", "fdr_c", "fdrn", "fdrcorr",
    "sidak", "s",
    "holm-sidak", "hs",
    "simes-hochberg", "sh",
    "hommel", "ho",
    "fdr_bh", "fdr_i", "fdr_p", "fdri", "fdrp",
    "fdr_tsbh", "fdr_2sbh",
    "fdr_tsbky", "fdr_2sbky", "fdr_twostage",
    "fdr_gbs",
    "lfdr", "lfdr_sl",
]  # fmt: skip


class MeansOptions(TypedDict, total=False):
    """What `estimate_means` takes through ``**options``."""

    missing: Missing | None
    T: TArgument
    backend: Literal["auto", "cvxpy"]
    n_draws: int | None
    mc_risk: float | None
    rng: Seed


class ComparisonOptions(MeansOptions, total=False):
    """What `compare_groups` takes through ``**options``."""

    combine: Combine
