"""Fisher's combination, pooling and ratios, against their plain versions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.fisher import fisher_pvalue, least_total
from oracles.gaffke import gaffke_tail
from oracles.pooled import pooled_pvalue, pooled_tail
from oracles.ratios import ratio_lower_limit, ratio_pvalue, ratio_upper_limit

import sm_meanbound as mb
from sm_meanbound._backends.gaffke.dirichlet_means import DirichletMeans
from sm_meanbound._backends.sums.pooled_tail import PooledTail
from sm_meanbound._backends.sums.splits import Splits
from sm_meanbound._backends.sums.tail_tree import TailTree

PLAIN = {"fisher": fisher_pvalue, "pooled": pooled_pvalue}
#: The error of a plain version's root.
ROOT_ERROR = 1e-9
X = np.array([0.9, 0.55, 1.0, 0.7, 0.8, 0.85])
Y = np.array([0.3, 0.2, 0.6, 0.25])

combinations = pytest.mark.parametrize("combine", PLAIN)
samples = st.lists(st.integers(0, 20), min_size=1, max_size=6).map(lambda x: np.array(x) / 20)


def compare(x, y, support=(0, 1), **options):
    frame = pd.DataFrame({"g": np.repeat([*"xy"], [len(x), len(y)]), "v": np.concatenate([x, y])})
    return mb.compare_groups(frame, "v", "g", support=support, control="y", **options)


@pytest.mark.parametrize(("combine", "margin"), [("fisher", 0.001), ("pooled", 0.005)])
@pytest.mark.parametrize("alpha", [0.01, 0.4])
def test_limits_of_a_difference(combine, margin, alpha):
    lower = least_total(PLAIN[combine], X, 1 - Y, alpha / 2) - 1
    upper = 1 - least_total(PLAIN[combine], 1 - X, Y, alpha / 2)
    found = compare(X, Y, combine=combine).conf_int(alpha).iloc[0].to_numpy()

    outward = (found - [lower, upper]) * [-1, 1]
    assert (outward >= -ROOT_ERROR).all()
    assert (outward <= margin * (upper - lower)).all()


@settings(max_examples=25)
@given(samples, samples, st.floats(-0.99, 0.99))
def test_fisher_pvalues(x, y, value):
    plain = fisher_pvalue(1 - x, y, 1 - value)
    found = compare(x, y, combine="fisher").btest(value, "smaller", 1e-30).pvalue.item()
    assert plain * (1 - 1e-12) <= found <= plain * 1.005 + 1e-30


@combinations
@pytest.mark.parametrize("support", [(0, 1), (0.2, 1.5)])
def test_limits_of_a_ratio(combine, support):
    lower = ratio_lower_limit(PLAIN[combine], X, Y, support, 0.05)
    upper = ratio_upper_limit(PLAIN[combine], X, Y, support, 0.05)
    found = compare(X, Y, support, combine=combine, compare="ratio").conf_int(0.1).iloc[0]

    outward = np.log(found.to_numpy() / [lower, upper]) * [-1, 1]
    assert (outward >= -ROOT_ERROR).all()
    assert (outward <= 0.005 * np.log(upper / lower)).all()


@combinations
@pytest.mark.parametrize("support", [(0, 1), (0.2, 1.5)])
@pytest.mark.parametrize("r", [0.4, 0.8, 1.3])
def test_pvalues_of_a_ratio(combine, support, r):
    plain = ratio_pvalue(PLAIN[combine], X, Y, support, r)
    excess = 0.005 * (1 if combine == "fisher" else max(2, -np.log(plain)))

    for x, y, value, alternative in [(X, Y, r, "larger"), (Y, X, 1 / r, "smaller")]:
        result = compare(x, y, support, combine=combine, compare="ratio")
        found = result.btest(value, alternative, 1e-30).pvalue.item()
        assert plain * (1 - 1e-12) <= found <= plain * np.exp(excess)


@pytest.mark.parametrize("smooth", [True, False])
def test_straight_ceilings_are_over_the_tail(smooth):
    def tail(rows, v):
        return np.array([gaffke_tail(X, each) for each in v])

    top, centre, spread, tolerance = np.array([[1.0], [0.7], [0.1], [0.01]])
    tree = TailTree(tail, top, centre, spread, np.array([smooth]), tolerance)
    intervals = np.array([0])
    for _ in range(5):
        lower = tree.lower_halves(intervals)
        intervals = np.concatenate([lower, lower + 1])
        line = tree.ceilings(intervals)
        assert line.width.sum() == pytest.approx(1)
        for share in np.linspace(0, 1, 7):
            exact = tail(None, line.start + share * line.width)
            assert (line.height + share * line.rise >= exact * (1 - 1e-12)).all()


@pytest.mark.parametrize("repeats", [1, 8])
def test_the_pooled_ceiling_is_over_the_tail(repeats):
    gaps1, gaps2 = (np.sort(each)[::-1] for each in (X, Y))
    means = DirichletMeans(np.append(gaps1, gaps2), np.full(10, repeats), np.array([6, 4]))
    test = PooledTail(means)
    total = 0.9
    splits = Splits(np.array([0]), np.array([1]), np.ones(1), np.ones(1), np.array([total]))
    t, e = test.agreement(splits, np.array([1e-6]))

    for a, b in [(0.0, 0.9), (0.1, 0.3), (0.6, 0.65), (0.8, 0.9)]:
        (ceiling,) = test.ceiling(splits, np.array([a]), np.array([b]), t, e)
        for v1 in np.linspace(a, b, 5):
            assert ceiling >= pooled_tail(X.repeat(repeats), Y.repeat(repeats), v1, total - v1)
