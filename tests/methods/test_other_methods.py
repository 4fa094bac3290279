"""Gaffke's, Anderson's, Hoeffding's, and Maurer and Pontil's bounds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import simple_bounds
from oracles.enumeration import chances, compositions
from oracles.published import clopper_pearson, reference_rows
from scipy import special, stats
from statsmodels.stats.weightstats import DescrStatsW

import sm_meanbound as mb

UNIT = (0, 1)


@pytest.mark.parametrize(("x", "row"), reference_rows("gaffke") + reference_rows("anderson"))
def test_reference_values(x, row):
    found = mb.conf_int(x, 2 * row["alpha"], support=(row["a"], row["b"]), method=row["bound"])
    tolerance = row["accuracy"] * (row["b"] - row["a"])
    assert found == pytest.approx((row["lcb"], row["ucb"]), abs=tolerance)


@pytest.mark.parametrize(
    ("method", "n", "coverage", "width"),
    [
        ("gaffke", 5, 0.976, 0.648),
        ("gaffke", 10, 0.963, 0.472),
        ("gaffke", 30, 0.954, 0.268),
        ("hoeffding", 5, 0.991, 0.878),
        ("hoeffding", 10, 0.992, 0.728),
        ("hoeffding", 30, 0.991, 0.470),
        ("t", 5, 0.061, None),
        ("t", 10, 0.118, None),
        ("t", 30, 0.314, None),
    ],
)
def test_the_published_table(method, n, coverage, width):
    """Abraham (arXiv 2611.29512, Table 1): 3,321 distributions on {0, 1/2, 1}."""
    points, counts, grid = np.array([0, 0.5, 1]), compositions(n, 3), compositions(80, 3)
    x = np.array([np.repeat(points, c) for c in counts]).T
    if method == "t":
        lower, upper = DescrStatsW(x).tconfint_mean()
    else:
        lower, upper = mb.conf_int(x, support=UNIT, method=method)
    means, weights = (grid @ points / 80)[:, None], chances(counts, grid / 80)
    covered = (weights * ((lower <= means) & (means <= upper))).sum(axis=1)
    assert covered.min() == pytest.approx(coverage, abs=5e-4)
    assert width is None or (weights @ (upper - lower)).mean() == pytest.approx(width, abs=5e-4)


@pytest.mark.parametrize("alpha", [1e-10, 0.05, 0.9])
@pytest.mark.parametrize("n", [1, 7, 128, 129, 10**6])
def test_gaffke_is_clopper_pearson_on_binary_data(n, alpha):
    for k in {0, 1, n // 3, n - 1, n}:
        lower, upper = mb.conf_int([0, 1], alpha, weights=[n - k, k], support=UNIT, method="gaffke")
        assert 0 <= (special.betaincinv(k, n - k + 1, alpha / 2) if k else 0) - lower < 1e-9
        assert 0 <= upper - (special.betainccinv(k + 1, n - k, alpha / 2) if k < n else 1) < 1e-9
    assert mb.conf_int([True, False], method="gaffke") == pytest.approx(clopper_pearson(1, 2, 0.05))


def test_clopper_pearson_at_huge_counts_is_the_normal_limit():
    found = mb.lcb([0, 1], 1e-10, weights=[2e14, 8e14], support={0, 1})
    assert 0 < 0.8 + stats.norm.ppf(1e-10) * 0.4 / np.sqrt(1e15) - found < 1e-10


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20), st.floats(0.01, 0.9))
def test_gaffke_is_never_above_a_bound_of_the_family(x, alpha):
    gaffke = mb.ucb(x, alpha, support=UNIT, method="gaffke")
    for T in ["anderson", "mean", "l2", mb.AndersonT("dkw")]:
        assert gaffke <= mb.ucb(x, alpha, support=UNIT, T=T, n_draws=5000) + 1e-10


@pytest.mark.parametrize("n", [10, 200, 3000])
def test_gaffke_agrees_with_dirichlet_draws_and_needs_only_the_near_end(n, rng):
    x = rng.lognormal(size=n)
    lower = mb.lcb(x, 0.1, support=(0, None), method="gaffke")
    means = rng.dirichlet(np.ones(n + 1), 4000) @ np.append(x, 0)
    assert np.mean(means <= lower) == pytest.approx(0.1, abs=4 * 0.3 / np.sqrt(4000))
    assert mb.lcb(x, 0.1, support=(0, 1e6), method="gaffke") == pytest.approx(lower, rel=1e-9)


def test_gaffke_on_groups_that_need_different_algorithms(rng):
    parts = [rng.random(3), rng.random(900), [1.0] * 4, rng.integers(2, size=300), rng.random(200)]
    x = pd.concat(map(pd.Series, parts), keys=range(5))
    found = mb.conf_int(x.groupby(level=0), support=UNIT, method="gaffke")
    singles = [mb.conf_int(part, support=UNIT, method="gaffke") for part in parts]
    np.testing.assert_allclose(found, singles, rtol=0, atol=1e-10)


def test_hoeffding_and_maurer_pontil_follow_their_formulas(rng):
    x, log = rng.uniform(2, 7, 200), np.log(2 / 0.05)
    margins = {
        "hoeffding": 5 * np.sqrt(np.log(1 / 0.05) / 400),
        "maurer-pontil": 7 * 5 * log / (3 * 199) + np.sqrt(2 * x.var(ddof=1) * log / 200),
    }
    for method, margin in margins.items():
        found = mb.conf_int(x, 0.1, support=(2, 7), method=method)
        assert found == pytest.approx((x.mean() - margin, x.mean() + margin), abs=1e-12)
    assert mb.conf_int([3], 0.99, support=(2, 7), method="maurer-pontil") == (2, 7)


@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.9])
def test_andersons_band_past_its_exact_limit_errs_wide(alpha):
    found = mb.ucb([0], alpha, weights=[10_001], support=UNIT, method="anderson")
    assert found > special.smirnovi(10_001, alpha)


@pytest.mark.parametrize("alpha", [0.001, 0.3])
@pytest.mark.parametrize("name", ["anderson", "hoeffding", "maurer_pontil", "clopper_pearson"])
def test_simple_bounds_and_their_pvalues_against_the_plain_version(name, alpha, rng):
    x, options = rng.beta(5, 2, 80), {"support": UNIT, "method": name.replace("_", "-")}
    if name == "clopper_pearson":
        x, options = x.round(), {"support": {0, 1}}
    plain, result = getattr(simple_bounds, name)(x, alpha), mb.DescrStatsBounded(x, **options)
    assert plain - 1e-9 <= result.lcb(alpha) <= plain + 1e-15
    assert alpha * (1 - 1e-12) <= result.btest_mean(plain, "larger").pvalue <= alpha * (1 + 1e-8)


@pytest.mark.parametrize("alpha", [0.001, 0.3])
def test_andersons_band_past_its_exact_limit_is_massarts(alpha):
    """If every gap is 1, the bound is 1 less the band's width."""
    plain = 1 - np.sqrt(np.log(1 / alpha) / (2 * 10_001))
    result = mb.DescrStatsBounded([1], [10_001], support=UNIT, method="anderson")
    assert plain - 1e-12 <= result.lcb(alpha) <= plain
    assert alpha <= result.btest_mean(plain, "larger").pvalue <= alpha * (1 + 1e-8)
