"""Added-up bounds against their definition, and their guarantee by exact enumeration."""

import itertools
from functools import partial

import numpy as np
import pytest
from cases import counted, stacked
from oracles import added_up, anytime
from oracles.gaffke import gaffke_tail
from scipy import special, stats

import sm_meanbound as mb
from sm_meanbound._backends.sums.added_up import least_level

#: A p-value may be high by this share.
MARGIN = 0.01


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "tail"), [("gaffke", gaffke_tail), ("anytime", anytime.pvalue)], ids=["g", "a"]
)
def test_limit_and_pvalue_are_just_outside_the_plain_ones(seed, method, tail):
    rng = np.random.default_rng(seed)
    samples = [rng.beta(1 + 3 * j, 2, n) for j, n in enumerate([4, 9, 6 + seed])]
    factors = [0.5, 2, -1]
    cells = [
        (abs(factor), partial(tail, x if factor > 0 else 1 - x))
        for factor, x in zip(factors, samples, strict=True)
    ]
    options = {"support": (0, 1), "method": method, "combine": "fisher"}
    contrasts = {"c": dict(enumerate(factors))}
    result = mb.compare_groups(stacked(samples), "y", "g", contrasts=contrasts, **options)

    # The contrast is the total of the weighted gaps, less 1.
    alpha = [0.3, 0.05, 1e-4][seed]
    total = added_up.lower_bound(cells, alpha)
    assert total - 1e-8 <= result.conf_int(alpha, "larger")["lower"].item() + 1 <= total + 1e-14

    plain = added_up.pvalue(cells, 0.9 * total)
    found = result.btest(0.9 * total - 1, "larger").pvalue.item()
    assert plain * (1 - 1e-12) <= found <= plain * (1 + MARGIN)


@pytest.mark.parametrize("total", [0.05, 0.3, 0.6, 0.9, 1.1, 1.4])
def test_a_cell_whose_bound_is_zero_does_not_count(total):
    """The last cell's gaps are all 0, so its tail is always 1."""
    ones, weights = np.array([3, 25, 0]), np.array([1.0, 2.0, 0.5])

    def tail(rows, v):
        return special.bdtrc(ones[rows] - 1, 30, v)

    cells = [(weight, partial(tail, row)) for row, weight in enumerate(weights)]
    rows, top = np.array([[0, 1, 2]]), np.sign(ones).astype(float)
    found = 3 * least_level(tail, rows, top, weights[None], np.array([total])).item()
    plain = added_up.pvalue(cells, total)
    assert plain * (1 - 1e-12) <= found <= plain * (1 + MARGIN)


def test_coverage_and_size_over_every_outcome_of_three_coins():
    """With an infinite end, the strata's bounds are added up."""
    sizes, alpha, value = (3, 4, 5), 0.6, 0.4
    outcomes = np.array(list(itertools.product(*(range(n + 1) for n in sizes))))
    counts = [(n - k, k) for ones in outcomes for n, k in zip(sizes, ones, strict=True)]
    table = counted(counts, (0, 1))
    table = table.assign(outcome=table["g"] // 3, coin=table["g"] % 3)
    options = {"support": (0, None), "weights": "n", "strata_weights": "equal"}
    result = mb.estimate_means(table, "y", "outcome", strata="coin", **options)
    lower = result.lcb(alpha).to_numpy()
    rejected = result.btest(value, "larger").pvalue.to_numpy() <= alpha

    means = np.array(list(itertools.product(np.linspace(0, 1, 11), repeat=3)))
    chances = stats.binom.pmf(outcomes, sizes, means[:, None]).prod(axis=2)
    truth = means.mean(axis=1)
    missed = (chances * (lower > truth[:, None])).sum(axis=1)
    assert alpha / 10 < missed.max() <= alpha
    assert 0 < (chances @ rejected)[truth <= value + 1e-12].max() <= alpha


@pytest.mark.parametrize("alpha", [0.6, 0.01])
def test_a_ratios_limit_and_pvalue_are_just_outside_the_plain_ones(alpha, rng):
    samples = [rng.beta(3, 2, n) for n in (5, 8, 6, 4)]
    table = stacked(samples).assign(arm=lambda t: t["g"] // 2, site=lambda t: t["g"] % 2)
    options = {"strata": "site", "strata_weights": {0: 0.3, 1: 0.7}, "combine": "fisher"}
    options |= {"support": (0, 1), "compare": "ratio", "control": 1}
    result = mb.compare_groups(table, "y", "arm", **options)

    # The ratio is at most r if the total of these cells' gaps is at most r.
    def cells(r):
        gaps = [*samples[:2], *(1 - x for x in samples[2:])]
        weights = [0.3, 0.7, 0.3 * r, 0.7 * r]
        return [(w, partial(gaffke_tail, d)) for w, d in zip(weights, gaps, strict=True)]

    r = result.conf_int(alpha, "larger")["lower"].item()
    assert r - 1e-14 <= added_up.lower_bound(cells(r), alpha) <= r + 1e-8

    plain = added_up.pvalue(cells(0.9 * r), 0.9 * r)
    found = result.btest(0.9 * r, "larger").pvalue.item()
    assert plain * (1 - 1e-12) <= found <= plain * (1 + MARGIN)


@pytest.mark.filterwarnings("ignore:The strata are small")
def test_a_stratum_that_starts_late_counts_in_the_pvalue():
    early = np.linspace(0.6, 1, 12)
    table = stacked([early, [0.5, 0.7]]).assign(day=lambda t: t["g"])
    options = {"support": (0, 1), "method": "anytime", "strata": "g", "over": "day"}
    found = mb.estimate_means(table, "y", **options).btest(0.4, "larger").pvalue.iloc[0]
    plain = 2 * anytime.pvalue(early, 0.4)
    assert plain * (1 - 1e-12) <= found <= plain * (1 + MARGIN)
