import itertools

import numpy as np
import pandas as pd
import pytest
from cases import counted, stacked, study
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

import sm_meanbound as mb
from sm_meanbound._backends.shuffles import by_thinning

MANY = 100_000
SMALL = pd.DataFrame(
    {
        "g": [0, 0, 1, 1, 1, 0, 0, 0, 1, 1],
        "site": [0] * 5 + [1] * 5,
        "y": [0.1, 0.2, 0.3, 0.6, 0.2, 0.0, 0.7, 0.3, 0.9, 0.4],
        "w": [1, 3, 2, 1, 2, 3, 1, 1, 2, 3],
    }
)


def compare(table, **options):
    return mb.compare_groups(table, "y", "g", **({"support": (0, 1)} | options))


def check(result, statistics, observed):
    exact = {
        "larger": np.mean(np.array(statistics) >= observed - 1e-9),
        "smaller": np.mean(np.array(statistics) <= observed + 1e-9),
    }
    exact["two-sided"] = min(1, 2 * min(exact.values()))
    for alternative, pvalue in exact.items():
        row = result.permutation_test(alternative, MANY).iloc[0]
        assert row["estimate"] == pytest.approx(observed)
        assert row["pvalue"] == pytest.approx(pvalue, abs=0.006)


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shares", [None, [0.8, 0.2]])
def test_against_full_enumeration(ratio, weighted, shares):
    y, w = SMALL["y"].to_numpy(), SMALL["w"].to_numpy() ** weighted
    strata = [range(10)] if shares is None else [range(5), range(5, 10)]

    def estimate(chosen):
        means = np.zeros(2)
        for share, rows, own in zip(shares or [1], strata, chosen, strict=True):
            sides = [list(own), [row for row in rows if row not in own]]
            means += [share * np.average(y[side], weights=w[side]) for side in sides]
        return means[0] / means[1] if ratio else means[0] - means[1]

    seen = [[row for row in rows if SMALL["g"][row]] for rows in strata]
    ways = [itertools.combinations(rows, len(own)) for rows, own in zip(strata, seen, strict=True)]
    options = {"compare": "ratio" if ratio else "diff"}
    options |= {"sample_weight": "w", "max_weight": 3} if weighted else {}
    options |= {"strata": "site", "strata_weights": dict(enumerate(shares))} if shares else {}
    check(compare(SMALL, **options), [*map(estimate, itertools.product(*ways))], estimate(seen))


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
def test_pairs_against_full_enumeration(ratio, stratified):
    both = np.array([[0.1, 0.2, 0.5, 0.3, 0.0, 0.4, 0.4], [0.3, 0.4, 0.3, 0.9, 0.1, 0.4, 0.6]])
    table = stacked(both).assign(id=[*range(7)] * 2, site=[0, 0, 1, 1, 1, 1, 1] * 2)
    weights = [2.5, 2.5, 1, 1, 1, 1, 1] if stratified else None

    def estimate(flips):
        y, x = np.average(np.where(flips, both[::-1], both), axis=1, weights=weights)
        return x / y if ratio else x - y

    options = {"strata": "site", "strata_weights": "equal"} if stratified else {}
    result = compare(
        table, cluster="id", paired=True, compare="ratio" if ratio else "diff", **options
    )
    check(result, [*map(estimate, itertools.product([0, 1], repeat=7))], estimate([0] * 7))


def test_against_scipy(rng):
    x, y = rng.beta(2, 3, 30), rng.beta(3, 3, 25)
    theirs = stats.permutation_test(
        (y, x), lambda a, b, axis: a.mean(axis) - b.mean(axis), n_resamples=MANY, random_state=1
    )
    ours = compare(stacked([x, y])).permutation_test(n_resamples=MANY)
    assert ours["pvalue"].item() == pytest.approx(theirs.pvalue, abs=0.005)


@pytest.mark.parametrize("scale", [1, 10**5, 10**9])
def test_counts_of_two_values_give_fishers_exact_test(scale):
    shift = round(4 * scale**0.5)
    cells = [(20 * scale, 10 * scale), (20 * scale - shift, 10 * scale + shift)]
    found = compare(counted(cells, (0, 1)), weights="n").permutation_test("larger", 20_000)
    if scale < 10**9:
        expected = stats.hypergeom.sf(cells[1][1] - 1, 60 * scale, 20 * scale + shift, 30 * scale)
    else:
        expected = stats.norm.sf(2 / np.sqrt(15 * 2 / 9))
    assert found["pvalue"].item() == pytest.approx(expected, abs=0.01)


def test_thinning_draws_the_hypergeometric_law(rng):
    drawn, seen = np.unique(
        by_thinning(rng, np.array([3, 1, 4]), 3, 40_000), axis=0, return_counts=True
    )
    expected = stats.multivariate_hypergeom.pmf(drawn, [3, 1, 4], 3)
    assert expected.sum() == pytest.approx(1) and stats.chisquare(seen, 40_000 * expected)[1] > 0.01


@pytest.mark.parametrize("offset", [0, 1e6])
def test_rounding_makes_no_difference_to_ties(offset):
    tenths = [[1, 2, 7, 3], [3, 0, 4, 8, 6]]
    whole = compare(stacked(tenths), support=(0, 10)).permutation_test()
    table = stacked([np.array(each) * 0.1 + offset for each in tenths])
    found = compare(table, support=(offset, offset + 1)).permutation_test()
    assert found["pvalue"].item() == whole["pvalue"].item()


def test_clusters_are_shuffled_whole_and_the_order_of_rows_is_irrelevant():
    table, options = study().rename(columns={"arm": "g"}), {"support": (1, 5), "within": "day"}
    found = compare(
        table.sample(frac=1, random_state=0), cluster="user", **options
    ).permutation_test()
    units = table.groupby(["day", "g", "user"], as_index=False)["y"].mean()
    assert_frame_equal(found, compare(units, **options).permutation_test())
    np.testing.assert_allclose(
        found["pvalue_adj"], multipletests(found["pvalue"], method="holm")[1]
    )
    assert found["pvalue"].min() == 2 / 10_000


def test_planned_looks_multiply_it_and_an_empty_group_is_nan():
    table = pd.concat([SMALL, pd.DataFrame({"g": [2], "y": [np.nan]})])
    once, thrice = (compare(table, looks=k).permutation_test("larger")["pvalue"] for k in (None, 3))
    np.testing.assert_allclose(thrice, [3 * once.iloc[0], np.nan, np.nan])


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"contrasts": {"c": {0: 1, 1: -1}}}, {}, "does not take contrasts"),
        ({"over": "site", "looks": 2}, {}, "one look"),
        ({"method": "anytime"}, {}, "one look"),
        ({}, {"n_resamples": 0}, "whole number"),
        ({}, {"n_resamples": 10**9}, r"too much work.*btest"),
    ],
)
def test_refusals(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(SMALL, **options).permutation_test(**arguments)


LADDER = counted([(200 - k, k) for k in (100, 20, 104, 170, 180)], (0, 1))


def test_ranks_count_the_groups_shown_to_be_ahead_and_behind():
    result = compare(LADDER, weights="n")
    found = result.ranks()
    assert found.to_dict("list") == {
        "estimate": [0.5, 0.1, 0.52, 0.85, 0.9],
        "rank": [4, 5, 3, 2, 1],
        "best": [3, 5, 3, 1, 1],
        "worst": [4, 5, 4, 2, 2],
    }
    turned = result.ranks(ascending=True)
    assert_frame_equal(
        turned[["rank", "best", "worst"]].set_axis(["rank", "worst", "best"], axis=1),
        6 - found[["rank", "worst", "best"]],
    )
    assert_frame_equal(compare(LADDER, weights="n", compare="ratio").ranks(), found)


def test_ranks_follow_holm_on_the_ordered_pairs():
    result = compare(counted([(100 - k, k) for k in (30, 47, 52, 70)], (0, 1)), weights="n")
    pvalues = np.concatenate([result.btest(0, side).pvalue for side in ("larger", "smaller")])
    for alpha in (0.002, 0.05, 0.2):
        shown = multipletests(pvalues, alpha, "holm")[0][:6]
        lower, higher = (each[shown] for each in np.triu_indices(4, 1))
        found = result.ranks(alpha)
        assert found["best"].tolist() == (1 + np.bincount(lower, minlength=4)).tolist()
        assert found["worst"].tolist() == (4 - np.bincount(higher, minlength=4)).tolist()


@pytest.mark.parametrize("truth", [[0.5, 0.5, 0.5], [0.5, 0.501, 0.8]])
def test_the_ranges_hold_together(truth, rng):
    missed, sharp = 0, 0
    for ones in rng.binomial(60, truth, (60, 3)):
        found = compare(counted([(60 - k, k) for k in ones], (0, 1)), weights="n").ranks(0.2)
        ends = [stats.rankdata(np.negative(truth), method) for method in ("min", "max")]
        missed += ((found["best"] > ends[0]) | (found["worst"] < ends[1])).any()
        sharp += found["worst"].iloc[2] == 1
    assert missed <= 0.2 * 60 and (sharp > 30) == (truth[2] > 0.5)


def test_ranks_by_segment_and_look_leave_out_groups_without_data():
    table = study().query("arm != 'b' or region == 'north'")
    options = {"support": (1, 5), "within": "region", "over": "day", "method": "anytime"}
    found = mb.compare_groups(table, "y", "arm", **options).ranks()
    assert found.index.names == ["region", "arm", "day"]
    assert found.xs(("south", "b"), level=[0, 1]).isna().all(axis=None)
    assert found.loc["south", "a", 2].tolist()[1:] == [2, 2, 2]


def test_ranks_need_all_pairs():
    with pytest.raises(ValueError, match="all pairs"):
        compare(LADDER, weights="n", control=0).ranks()
