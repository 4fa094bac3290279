"""A user's program, for ``mypy --warn-unused-ignores tests/typing/user_program.py``.

Each ``type: ignore`` marks a mistake that mypy must find. The functions are checked, not called.
"""

from typing import Any, assert_type

import numpy as np
import pandas as pd

import sm_meanbound as mb


def results_follow_the_data(df: pd.DataFrame) -> None:
    score, arms = df["score"], df.groupby("arm")
    assert_type(mb.ucb([12, 30, 55], support=(0, 100)), float)
    assert_type(mb.lcb(score, support=(0, None), method="gaffke"), float)
    assert_type(mb.ucb(df, support={"score": (0, 10)}), "pd.Series[float]")
    assert_type(mb.ucb(arms["score"], support=(0, 10)), "pd.Series[float]")
    assert_type(mb.ucb(arms, support=(0, 10)), pd.DataFrame)
    assert_type(mb.ucb(np.zeros((3, 2)), support=(0, 10)), Any)
    assert_type(mb.conf_int(score, support={1, 2, 3}), mb.Interval[float])
    assert_type(mb.conf_int(arms["score"], support=(0, 10)), pd.DataFrame)
    assert_type(mb.btest_ind(score, df["other"], support=(0, 10)).pvalue, float)
    assert_type(mb.btest_paired(df, df, support=(0, 10)).pvalue, "pd.Series[float]")


def classes_remember_the_data(df: pd.DataFrame) -> None:
    d = mb.DescrStatsBounded(df["score"], support=(0, 10))
    assert_type(d.conf_int(alternative="larger").lower, float)
    assert_type(d.btest_mean(5), mb.TestResult[float])
    assert_type(mb.DescrStatsBounded(df, support=(0, 10)).ucb(), "pd.Series[float]")
    assert_type(mb.DescrStatsBounded.from_paired([1], [2], support=(0, 10)).lcb(), float)
    assert_type(mb.CompareMeansBounded(d, d).ucb(), float)
    assert_type(mb.CompareMeansBounded.from_data(df["a"], df["b"], support=(0, 1)).ucb(), float)

    arms = mb.GroupedStatsBounded(df.groupby("arm")["score"], support=(0, 10))
    assert_type(arms.ucb(), "pd.Series[float]")
    assert_type(arms.pairwise(method="bonferroni"), pd.DataFrame)


def the_verbs(df: pd.DataFrame) -> None:
    assert_type(mb.estimate_means(df, "score", "arm", support=(0, 10)), mb.MeansBounded)
    assert_type(mb.compare_groups(df, "score", "arm", support=(0, 10)), mb.CompareGroupsBounded)


def mistakes(d: mb.DescrStatsBounded, df: pd.DataFrame) -> None:
    mb.ucb([1, 2], support=(0, 10), method="gafke")  # type: ignore[call-overload]
    mb.ucb([1, 2], support=(0, 10), metod="gaffke")  # type: ignore[call-overload]
    mb.conf_int([1, 2], support=(0, 10), alternative="bigger")  # type: ignore[call-overload]
    mb.btest_ind([1], [2], support=(0, 10), combine="pool")  # type: ignore[call-overload]
    mb.DescrStatsBounded([1, 2], support=(0, 10), method="gafke")  # type: ignore[call-overload]
    d.conf_int(alternative="two_sided")  # type: ignore[arg-type]
    mb.estimate_means(df, "score", support=(0, 10), method="gafke")  # type: ignore[arg-type]
    mb.compare_groups(df, "score", "arm", method="gafke")  # type: ignore[arg-type]
    mb.compare_groups(df, "score", "arm").conf_int(alternative="up")  # type: ignore[arg-type]
