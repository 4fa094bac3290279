"""The anytime method against its definition, and its guarantee by exact calculation."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from cases import counted, stacked
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import anytime as plain
from oracles.anytime import log_joint_wealth, log_wealth
from scipy import optimize

import sm_meanbound as mb

UNIT = (0, 1)
ANYTIME = {"method": "anytime"}


@pytest.mark.parametrize(
    ("table", "support", "mean", "difference", "ratio"),
    [
        (
            stacked([[9, 8, 10, 9, 7, 10, 9, 8], [2, 4, 1, 3, 2, 5, 1]]).assign(n=1),
            (0, 10),
            (4.78775, 9.65667),
            (1.37843, 8.31470),
            (1.23218, 9.90203),
        ),
        (
            counted([(1, 2, 5, 12, 20), (3, 4, 6, 5, 2)], range(1, 6)),
            (1, 5),
            (3.52798, 4.62338),
            (0.03629, 2.30958),
            (1.00957, 2.16240),
        ),
        (
            counted([(2200, 235), (2278, 157)], (0, 1)),
            {0, 1},
            (0.07551, 0.11870),
            (0.00304, 0.06153),
            (1.03834, 2.29346),
        ),
    ],
)
def test_reference_values(table, support, mean, difference, ratio):
    """The figures are the plain version's, to five decimals. The limits lie outside its own."""
    options = {"support": support, "weights": "n", **ANYTIME}
    found = mb.estimate_means(table, "y", "g", **options).conf_int().iloc[0]
    assert found.tolist() == pytest.approx(mean, abs=6e-6)

    low, high = min(support), max(support)
    x, y = (
        ((rows["y"].to_numpy() - low) / (high - low), rows["n"].to_numpy(), 1.0)
        for _, rows in table.groupby("g")
    )
    forward, backward = [x, (1 - y[0], *y[1:])], [y, (1 - x[0], *x[1:])]
    shift = low / (high - low)
    differences = [
        sign * (high - low) * plain.joint_lower_bound(samples, 0.025, "difference")
        for sign, samples in [(1, forward), (-1, backward)]
    ]
    ratios = [
        plain.joint_lower_bound(samples, 0.025, "ratio", shift) ** sign
        for sign, samples in [(1, forward), (-1, backward)]
    ]
    for compare, figures, exact in [("diff", difference, differences), ("ratio", ratio, ratios)]:
        assert exact == pytest.approx(figures, abs=6e-6)
        found = mb.compare_groups(table, "y", "g", control=1, compare=compare, **options).conf_int()
        outward = (found.iloc[0] - exact) * [-1, 1] / (exact[1] - exact[0])
        assert (outward >= 0).all() and (outward < 5e-3).all()


@given(st.integers(0, 999), st.sampled_from([1, 2, 9, 64, 65, 3000]), st.booleans())
def test_one_sample_is_the_root_of_its_wealth(seed, n, weighted):
    rng = np.random.default_rng(seed)
    x = [rng.beta(2, 5, n), rng.lognormal(0, 2, n), 9 + rng.random(n) / 100][seed % 3]
    u, alpha = rng.uniform(0.1, 1, n) if weighted else 1.0, [0.05, 1e-6][seed % 2]
    options = {"sample_weight": "w", "max_weight": 1} if weighted else {}
    table = pd.DataFrame({"y": x, "w": u})
    found = mb.estimate_means(table, "y", support=(0, None), **options, **ANYTIME).lcb(alpha).item()
    exact = plain.lower_bound(x, alpha, u=u)
    margin = 1e-9 * exact if n <= 64 else 5e-3 * (np.average(x, weights=table["w"]) - exact)
    assert exact - margin <= found <= exact * (1 + 1e-12)


@pytest.mark.parametrize("n", [3, 64, 400])
def test_one_samples_pvalue_is_one_over_its_wealth(n, rng):
    x = rng.beta(5, 2, n)
    result = mb.DescrStatsBounded(x, support=UNIT, **ANYTIME)
    for alpha in (0.3, 1e-6):
        v = plain.lower_bound(x, alpha)
        exact = plain.pvalue(x, v)
        margin = 1e-9 if n <= 64 else -0.005 * np.log(exact)
        assert exact <= result.btest_mean(v, "larger").pvalue <= exact * (1 + margin)


@pytest.mark.parametrize("v", [0.32, 0.41, 0.57])
def test_one_gap_of_zero_ruins_the_greatest_stake(v):
    """At these v, rounding can leave 1e-16 of the factor of 0, and the other rows multiply that."""
    gain = Fraction(0.9) / Fraction(v) - 1
    stakes = map(Fraction, plain.STAKES)
    exact = 1 / (plain.PRIOR @ [float((1 - s) * (1 + s * gain) ** 400) for s in stakes])
    result = mb.DescrStatsBounded([0, 0.9], weights=[1, 400], support=UNIT, **ANYTIME)
    assert exact <= result.btest_mean(v, "larger").pvalue <= exact * (1 + 1e-9)
    assert plain.pvalue([0, 0.9], v, [1, 400]) / exact == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize(("compare", "value"), [("diff", 0.0), ("diff", 0.2), ("ratio", 1.4)])
def test_two_samples_pvalue_is_one_over_their_least_wealth(n, compare, value, rng):
    x, y = rng.beta(9, 1, n), rng.beta(1, 4, n + 3)
    options = {"support": UNIT, "control": 1, "compare": compare, **ANYTIME}
    found = mb.compare_groups(stacked([x, y]), "y", "g", **options).btest(value, "larger")
    samples = [(x, np.ones(len(x)), 1.0), (1 - y, np.ones(len(y)), 1.0)]
    exact = plain.joint_pvalue(samples, **{"ratio" if compare == "ratio" else "difference": value})
    assert exact < 0.9
    assert 0 <= np.log(found.pvalue.item() / exact) <= max(0.02, -0.005 * np.log(exact))


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([2, 12, 150]), st.booleans(), st.booleans())
def test_two_samples_end_at_the_edge_of_their_region(seed, n, ratio, weighted):
    rng = np.random.default_rng(seed)
    x, y = rng.beta(3, 1 + seed % 4, n), rng.beta(0.5, 2, n + seed % 5 * n // 2).round(1 + seed % 3)
    u = [rng.uniform(0.3, 1, len(each)) if weighted else np.ones(len(each)) for each in (x, y)]
    options = {"sample_weight": "w", "max_weight": 1} if weighted else {}
    options |= {"support": UNIT, "control": 1, "compare": "ratio" if ratio else "diff", **ANYTIME}
    lower = mb.compare_groups(stacked([x, y], u), "y", "g", **options).conf_int(0.1).iloc[0, 0]
    samples = [(x, np.ones(len(x)), u[0]), (1 - y, np.ones(len(y)), u[1])]

    def least(value):
        mean_y = np.linspace(1e-9, 1 - 1e-9, 400)
        if not ratio:
            mean_y = max(0, -value) + mean_y * (1 - abs(value))
        mean_x = mean_y * value if ratio else mean_y + value
        possible = (mean_x > 0) & (mean_x <= 1)
        return log_joint_wealth(samples, mean_x[possible], 1 - mean_y[possible]).min()

    estimate = x.mean() / max(y.mean(), 0.01) if ratio else x.mean() - y.mean()
    assert lower == (0 if ratio else -1) or least(lower) >= np.log(20)
    assert least(lower + 0.01 * abs(estimate - lower)) < np.log(20)


@pytest.mark.parametrize(("a", "b", "n"), [(0.5, 3, 6000), (0.1, 2, 600), (5, 0.3, 2000)])
def test_two_samples_keep_their_margin_with_values_near_an_end(a, b, n):
    values = np.random.default_rng(0).beta(a, b, n)
    x, y = values[1::2], values[::2]
    result = mb.compare_groups(stacked([x, y]), "y", "g", support=UNIT, control=1, **ANYTIME)
    lower, upper = result.conf_int().iloc[0]
    samples = [(x, np.ones(len(x)), 1.0), (1 - y, np.ones(len(y)), 1.0)]

    def least(difference):
        def at(mean_y):
            gaps = np.array([[mean_y + difference], [1 - mean_y]])
            return log_joint_wealth(samples, *gaps).item()

        reach = 6 * y.std() / np.sqrt(len(y))
        ends = max(y.mean() - reach, -difference + 1e-9), min(y.mean() + reach, 1 - 1e-9)
        return optimize.minimize_scalar(at, bounds=ends, options={"xatol": 1e-7}).fun

    assert least(lower) >= np.log(40) > least(lower + 0.005 * (upper - lower))


def test_one_coin_read_after_every_toss():
    tosses, alpha = 120, 0.2
    ones = [(n - k, k) for n in range(1, tosses + 1) for k in range(n + 1)]
    table = counted(ones, (0, 1))
    lower = mb.estimate_means(table, "y", "g", support={0, 1}, weights="n", **ANYTIME).lcb(alpha)
    p = np.linspace(0.01, 0.99, 99)[:, None]
    right = np.ones((len(p), 1))
    for n, limits in enumerate(np.split(lower.to_numpy(), np.cumsum(range(2, tosses + 1))), 1):
        right = np.pad(right * (1 - p), [(0, 0), (0, 1)]) + np.pad(right * p, [(0, 0), (1, 0)])
        right *= limits <= p
        assert len(limits) == n + 1
    assert alpha / 3 < (1 - right.sum(axis=1)).max() <= alpha


@pytest.mark.parametrize("compare", ["diff", "ratio"])
def test_two_coins_read_after_every_toss(compare):
    sizes, alpha = [(1 + j // 2, (j + 1) // 2) for j in range(1, 20)], 0.3
    states = [(n, m, a, b) for n, m in sizes for a in range(n + 1) for b in range(m + 1)]
    table = counted([c for n, m, a, b in states for c in [(n - a, a), (m - b, b)]], (0, 1))
    table = table.assign(state=table["g"] // 2, arm=table["g"] % 2)
    options = {"within": "state", "weights": "n", "control": 1, "compare": compare, **ANYTIME}
    found = mb.compare_groups(table, "y", "arm", support=UNIT, **options).conf_int(alpha, "larger")
    limits = np.split(found["lower"].to_numpy(), np.cumsum([(n + 1) * (m + 1) for n, m in sizes]))
    worst = 0
    for p, q in itertools.product(np.linspace(0.02, 0.98, 13), repeat=2):
        right = np.array([[1 - p], [p]])
        for (n, m), lower in zip(sizes, limits, strict=False):
            axis, chance = (0, p) if len(right) == n else (1, q)
            right = np.apply_along_axis(np.convolve, axis, right, [1 - chance, chance])
            right *= lower.reshape(n + 1, m + 1) <= (p / q if compare == "ratio" else p - q)
        worst = max(worst, 1 - right.sum())
    assert alpha / 10 < worst <= alpha


@pytest.mark.parametrize(
    "population", [[0, 0, 0, 0, 0, 0, 1, 1, 1], [0, 0.1, 0.1, 0.2, 0.5, 0.9, 1, 1], [0] * 9 + [1]]
)
@pytest.mark.parametrize("alpha", [0.5, 0.2])
def test_sampling_without_replacement(population, alpha):
    for n in range(1, len(population) + 1):
        table = stacked(list(itertools.combinations(population, n)))
        result = mb.estimate_means(table, "y", "g", support=UNIT, **ANYTIME)
        assert (result.lcb(alpha) > np.mean(population)).mean() <= alpha
        assert (result.ucb(alpha) < np.mean(population)).mean() <= alpha


@pytest.mark.parametrize("compare", ["diff", "ratio"])
def test_pairs_are_one_sample(compare, rng):
    x, y = rng.beta(4, 2, 40), rng.beta(2, 3, 40)
    table = stacked([x, y]).assign(id=[*range(40)] * 2)
    options = {"cluster": "id", "paired": True, "control": 1, "compare": compare, **ANYTIME}
    lower = mb.compare_groups(table, "y", "g", support=UNIT, **options).conf_int().iloc[0, 0]
    gaps, v = (x + lower * (1 - y), lower) if compare == "ratio" else (x - y + 1, lower + 1)
    assert np.log(40) <= log_wealth(gaps, v).item() < np.log(40.2)


@pytest.mark.parametrize("weights", ["size", "equal"])
def test_paired_ratios_in_a_moving_mix_come_from_each_stratums_own_limits(weights, rng):
    day = np.repeat([0, 1, 2], 60)
    site = (rng.random(180) < np.array([0, 0.3, 0.9])[day]).astype(int)
    units = pd.DataFrame({"id": range(180), "day": day, "site": site})
    x, y = rng.beta(8, 2, 180), rng.beta(2, 2 + 6 * site)
    table = pd.concat([units.assign(g=0, y=x), units.assign(g=1, y=y)], ignore_index=True)
    options = {"support": UNIT, "cluster": "id", "paired": True, "control": 1, **ANYTIME}
    options |= {"compare": "ratio", "strata": "site", "strata_weights": weights, "over": "day"}
    found = mb.compare_groups(table, "y", "g", **options).summary_frame()

    for look in range(3):
        strata = [rows for h in (0, 1) if (rows := (day <= look) & (site == h)).any()]
        mix = [rows.sum() if weights == "size" else 1 for rows in strata]

        def least(values, strata=strata, mix=mix):
            return np.average(
                [plain.lower_bound(values[rows], 0.025 / 4) for rows in strata], weights=mix
            )

        lower, upper = least(x) / (1 - least(1 - y)), (1 - least(1 - x)) / least(y)
        row = found.iloc[look]
        assert lower * (1 - 2e-3) <= row["lower"] <= lower
        assert upper <= row["upper"] <= upper * (1 + 2e-3)
        assert (row["pvalue"] < 0.05) == (lower > 1)


def test_paired_ratios_in_a_named_mix_use_the_pairs(rng):
    y = rng.uniform(0.2, 0.7, 400)
    table = stacked([y * 1.1, y]).assign(id=[*range(400)] * 2, site=[0, 1] * 400)
    options = {"support": UNIT, "cluster": "id", "paired": True, "control": 1, **ANYTIME}
    options |= {"compare": "ratio", "strata": "site"}
    named = mb.compare_groups(table, "y", "g", strata_weights={0: 1, 1: 1}, **options).conf_int()
    moving = mb.compare_groups(table, "y", "g", **options).conf_int()
    assert moving["lower"].item() < named["lower"].item() < 1.1


def test_fishers_combination_and_supports_that_differ(rng):
    x, y = rng.beta(4, 2, 50), 10 * rng.beta(2, 3, 50)
    for combine, support in itertools.product(["pooled", "fisher"], [UNIT, (0, None)]):
        both = mb.CompareMeansBounded.from_data(
            x, y, support=support, support2=(0, 10), combine=combine, **ANYTIME
        )
        lower = both.conf_int(0.05, "larger").lower
        own = mb.lcb(x, 0.025, support=support, **ANYTIME) - mb.ucb(
            y, 0.025, support=(0, 10), **ANYTIME
        )
        assert own - 0.3 < lower < x.mean() - y.mean() - 0.6


def test_the_classes_pool_it_unless_told_otherwise(rng):
    table = stacked([rng.beta(4, 2, 20), rng.beta(2, 3, 25)])
    x, y = (part for _, part in table.groupby("g")["y"])
    for options in ({}, {"combine": "fisher"}):
        both = {"support": UNIT, **ANYTIME, **options}
        verb = mb.compare_groups(table, "y", "g", control=1, **both).summary_frame().iloc[0]
        pairs = table["y"].meanbound(UNIT, table["g"], **ANYTIME).pairwise(**options).iloc[0]
        assert mb.CompareMeansBounded.from_data(x, y, **both).conf_int().lower == pytest.approx(
            verb["lower"]
        )
        assert [mb.btest_ind(x, y, **both).pvalue, pairs["pvalue"]] == pytest.approx(
            [verb["pvalue"]] * 2
        )


def test_a_quantile_warns_that_it_holds_at_one_look():
    with pytest.warns(mb.MeanBoundWarning, match="not at every look"):
        mb.DescrStatsBounded([0.2, 0.5, 0.9], support=UNIT, **ANYTIME).conf_int_quantile(0.5)


def test_compare_methods_gives_it_on_request():
    x = [0.2, 0.5, 0.9, 0.4]
    assert "anytime" not in mb.compare_methods(x, support=UNIT).index
    row = mb.compare_methods(x, support=UNIT, methods="anytime").iloc[0]
    assert (row["lower"], row["upper"]) == mb.conf_int(x, support=UNIT, **ANYTIME)
