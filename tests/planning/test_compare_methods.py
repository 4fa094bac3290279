import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.weightstats import DescrStatsW

import sm_meanbound as mb
from sm_meanbound._methods import rivals


def limits(table, name):
    return tuple(table.loc[name, ["lower", "upper"]])


def test_each_row_is_its_method(rng):
    x = rng.uniform(1, 5, 25)
    table = mb.compare_methods(x, support=(1, 5), alpha=0.1)
    ours = {
        name: {"method": name}
        for name in ["phan", "gaffke", "anderson", "hoeffding", "maurer-pontil"]
    }
    for name, options in {**ours, "phan-l2": {"T": "l2"}, "phan-mean": {"T": "mean"}}.items():
        assert limits(table, name) == mb.conf_int(x, 0.1, support=(1, 5), **options)
    assert limits(table, "student-t") == pytest.approx(DescrStatsW(x).tconfint_mean(0.1))
    bca = stats.bootstrap((x,), np.mean, confidence_level=0.9, random_state=1).confidence_interval
    assert limits(table, "bootstrap-bca") == pytest.approx(bca, abs=0.03)
    assert set(table.index[~table["guaranteed"]]) == {"student-t", "bootstrap-bca", "stringer"}
    assert table["width"].equals(table["upper"] - table["lower"])


def test_stringer_is_the_auditors_formula(rng):
    x = rng.random(9)
    p = [stats.binomtest(k, 9).proportion_ci(0.95).high for k in range(10)]
    expected = p[0] + np.diff(p) @ np.sort(x)[::-1]
    assert limits(mb.compare_methods(x, support=(0, 1)), "stringer")[1] == pytest.approx(expected)


def test_betting_keeps_the_means_at_which_the_hedged_capital_stays_low(rng):
    x, m = rng.beta(2, 5, 40), np.linspace(1e-4, 1 - 1e-4, 9999)
    up, down, kept, total, squares = 1.0, 1.0, True, 0.5, 0.25
    for t, value in enumerate(x, start=1):
        bet = np.sqrt(2 * np.log(2 / 0.05) / (40 * squares / t))
        up *= 1 + np.minimum(bet, 0.5 / m) * (value - m)
        down *= 1 - np.minimum(bet, 0.5 / (1 - m)) * (value - m)
        kept &= np.maximum(up, down) / 2 < 1 / 0.05
        total += value
        squares += (value - total / (t + 1)) ** 2
    found = limits(mb.compare_methods(x, support=(0, 1)), "betting")
    assert found == pytest.approx((m[kept].min(), m[kept].max()), abs=1e-4)
    assert found != limits(mb.compare_methods(x[::-1], support=(0, 1)), "betting")


def test_betting_covers_by_exact_enumeration():
    sequences = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    lower, ones = rivals.betting(sequences, 0.1), sequences.sum(axis=1)
    for p in np.linspace(0.01, 0.99, 99):
        assert (p**ones * (1 - p) ** (10 - ones))[lower > p].sum() <= 0.1


@pytest.mark.parametrize(
    ("x", "support", "names", "note"),
    [
        (
            [1, 2],
            (0, None),
            ["phan-l2", "hoeffding", "maurer-pontil", "betting"],
            "two finite ends",
        ),
        ([1], (0, 2), ["student-t", "bootstrap-bca"], "undefined"),
        ([0] * 200 + [1] * 200, (0, 1), ["betting"], "sorted"),
        ([0, 1] * 5001, (0, 1), ["bootstrap-bca"], "at most 10,000"),
    ],
)
def test_a_method_that_cannot_be_used_says_so_in_its_row(x, support, names, note):
    table = mb.compare_methods(x, support=support)
    assert table.index[table["lower"].isna()].tolist() == names
    assert table.loc[names, "note"].str.contains(note).all()


def test_bad_input_is_an_error_and_not_a_row():
    with pytest.raises(ValueError, match="outside"):
        mb.compare_methods([3], support=(0, 1))
    with pytest.raises(ValueError, match="one sample"):
        mb.compare_methods(np.ones((3, 2)), support=(0, 1))
    assert mb.compare_methods([np.nan], support=(0, 1))["note"].eq("no observations").all()
