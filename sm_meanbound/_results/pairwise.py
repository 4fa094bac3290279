"""Compare groups two at a time, with p-values adjusted for their number."""

import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats import multitest

from .._checks import check_choice
from .._inference import one_mean as inference
from .._inference.difference import Difference
from .._inference.samples import Samples
from .._methods import Choice
from .._progress import track
from .shapes import Layout

MAX_PAIRS = 50_000


def _pairs(keys: list[Any], control: Hashable, n_columns: int) -> list[tuple[int, int]]:
    if control is not None:
        if control not in keys:
            raise ValueError(
                f"control={control!r} is not a group. The first groups are {keys[:10]}."
            )
        place = keys.index(control)
    count = n_columns * (len(keys) - 1) * (len(keys) / 2 if control is None else 1)
    if count > MAX_PAIRS:
        raise ValueError(
            f"That is {count:,.0f} comparisons, and the limit is {MAX_PAIRS:,}. Name a control, or "
            "select fewer groups."
        )
    if control is None:
        return list(itertools.combinations(range(len(keys)), 2))
    return [(other, place) for other in range(len(keys)) if other != place]


def compare(
    layout: Layout,
    columns: list[Samples],
    choice: Choice,
    simultaneous: bool,
    *,
    control: Hashable,
    alpha: float,
    alternative: str,
    method: str,
) -> pd.DataFrame:
    """The table of `GroupedStatsBounded.pairwise`."""
    alpha, sides = inference.read_level(alpha, alternative)
    check_choice("method", method, multitest.multitest_alias)
    keys = layout.groups.tolist()
    pairs = _pairs(keys, control, len(columns))
    cells = [(a, b, j) for a, b in pairs for j in range(len(columns))]
    differences = [
        Difference(columns[j].single(a), columns[j].single(b), (choice, choice))
        for a, b, j in cells
    ]
    table = pd.DataFrame(
        {"group1": [keys[a] for a, _, _ in cells], "group2": [keys[b] for _, b, _ in cells]}
    )
    if layout.columns is not None:
        table["column"] = layout.columns.tolist() * len(pairs)
    table["diff"] = np.array([difference.estimate for difference in differences])

    filled = table["diff"].notna().to_numpy()
    n_tests = max(1, int(filled.sum()))
    each = alpha / n_tests if simultaneous else alpha
    results = [difference.test(0, each, sides) for difference in track(differences, "pairs")]
    lower, upper, pvalues = np.reshape([(*limits, p) for p, limits in results], (-1, 3)).T
    adjusted = np.full(len(table), np.nan)
    if filled.any():
        adjusted[filled] = multitest.multipletests(pvalues[filled], alpha, method)[1]
    return table.assign(
        lower=lower,
        upper=upper,
        level=1 - each,
        joint_level=1 - alpha if simultaneous else max(0.0, 1 - n_tests * alpha),
        pvalue=pvalues,
        pvalue_adj=adjusted,
        reject=adjusted < alpha,
    )
