"""Ratios for pairs, alone and in strata, against their plain versions and by enumeration."""

import itertools
from unittest.mock import create_autospec

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.enumeration import chances, compositions
from oracles.many_cells import cells_accept
from oracles.paired import paired_ratio_limit, paired_ratio_tail
from oracles.paired_ratios_in_strata import stratified_ratio_limit
from scipy import stats

import sm_meanbound as mb
from sm_meanbound._backends.sums.many_cells import ManyCells
from sm_meanbound._backends.sums.pooled import Pooled

pytestmark = pytest.mark.filterwarnings("ignore:The strata are small")

#: The plain versions' own relative error.
PLAIN_ERROR = 1e-12


def long_table(xs, ys):
    """From an array of each member for each stratum `h`."""
    strata = np.arange(len(xs)).repeat([len(x) for x in xs])
    units = pd.DataFrame({"id": range(len(strata)), "h": strata})
    members = [units.assign(g=1, v=np.concatenate(xs)), units.assign(g=0, v=np.concatenate(ys))]
    return pd.concat(members, ignore_index=True)


def ratios(table, support, weights=None, **options):
    if weights is not None:
        options |= {"strata": "h", "strata_weights": dict(enumerate(weights))}
    return mb.compare_groups(
        table, "v", "g", support=support, cluster="id", paired=True, compare="ratio", **options
    )


def lower_limits(samples, alpha, weights=None, **options):
    """Each sample's own lower limit, on the support (0, 1)."""
    tables = [long_table(*sample).assign(sample=j) for j, sample in enumerate(samples)]
    table = pd.concat(tables, ignore_index=True).eval("id = id + 100 * sample")
    result = ratios(table, (0, 1), weights, within="sample", correction=None, **options)
    return result.conf_int(alpha, "larger")["lower"].to_numpy()


def correlated(rng, sizes, support):
    ys = [rng.uniform(0.2, 0.7, n) for n in sizes]
    xs = [np.clip(1.4 * y + rng.normal(0, 0.1, len(y)), 0, 1) for y in ys]
    low, high = support
    return [[low + (high - low) * each for each in member] for member in (xs, ys)]


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 15), st.sampled_from([(0, 1), (1, 5)]))
def test_a_ratio_is_just_outside_the_plain_version(seed, n, support):
    (x,), (y,) = correlated(np.random.default_rng(seed), [n], support)
    result = ratios(long_table([x], [y]), support)
    lower, upper = result.conf_int(0.1).iloc[0]

    for found, members in [(lower, (x, y)), (1 / upper, (y, x))]:
        plain = paired_ratio_limit(*members, 0.05, support)
        assert plain * (1 - 1.5e-4) <= found <= plain * (1 + PLAIN_ERROR)

    for r, side, plain in [
        (0.9, "larger", paired_ratio_tail(x, y, 0.9, support)),
        (2.0, "smaller", paired_ratio_tail(y, x, 0.5, support)),
    ]:
        pvalue = result.btest(r, side).pvalue.item()
        assert plain * (1 - PLAIN_ERROR) <= pvalue <= plain * (1 + 1e-9)


@pytest.mark.parametrize("support", [(0, 1), (1, 5)])
def test_a_ratio_whose_search_starts_at_its_limit(support, rng):
    """Where every y is at the upper end, r_0 is the limit itself."""
    (x,), _ = correlated(rng, [6], support)
    y = np.full(6, float(support[1]))
    found = ratios(long_table([x], [y]), support).conf_int(0.05, "larger")["lower"].item()
    plain = paired_ratio_limit(x, y, 0.05, support)
    assert plain * (1 - 1.5e-4) <= found <= plain * (1 + PLAIN_ERROR)


def test_a_ratios_coverage_by_enumeration():
    x, y = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, 0.5]])
    counts = compositions(7, 3)
    limits = lower_limits([([x.repeat(own)], [y.repeat(own)]) for own in counts], 0.3)

    laws = (compositions(60, 3) + 0.01) / 60.03
    truths = laws @ x / (laws @ y)
    missed = (chances(counts, laws) * (limits > truths[:, None])).sum(axis=1)
    assert 0.28 < missed.max() <= 0.3


@pytest.mark.parametrize(
    ("sizes", "weights", "support"),
    [((9, 14), (0.3, 0.7), (0, 1)), ((3, 12, 7), (0.2, 0.5, 0.3), (1, 5))],
)
def test_a_ratio_in_strata_is_just_outside_the_plain_version(sizes, weights, support, rng):
    xs, ys = correlated(rng, sizes, support)
    result = ratios(long_table(xs, ys), support, weights, combine="fisher")
    lower, upper = result.conf_int(0.2).iloc[0]

    for found, members in [(lower, (xs, ys)), (1 / upper, (ys, xs))]:
        plain = stratified_ratio_limit(*members, weights, 0.1, support)
        assert plain * (1 - 1e-8) <= found <= plain * (1 + PLAIN_ERROR)

    # The plain p-value of the plain limit at alpha is alpha.
    plain = stratified_ratio_limit(xs, ys, weights, 0.03, support)
    assert 0.03 <= result.btest(plain, "larger", alpha=0.2).pvalue.item() <= 0.03 * 1.015


def test_the_guards_alone_allow_the_least_possible_ratio():
    xs, ys = [np.full(4, 1.0)] * 2, [np.full(4, 5.0)] * 2
    result = ratios(long_table(xs, ys), (1, 5), (0.5, 0.5), combine="fisher")
    assert 0.2 * (1 - 1e-8) <= result.conf_int(0.3, "larger")["lower"].item() <= 0.2
    assert result.btest(0.2, "larger").pvalue.item() == 1


def test_a_pooled_ratio_in_strata_is_outside_the_exact_test(rng):
    def pooled(samples, weights, alpha, support):
        """The package's limit for a stratified mean."""
        table = long_table(samples, samples).query("g == 1")
        table["v"] = table["v"].clip(*support)
        options = {"strata": "h", "strata_weights": dict(enumerate(weights))}
        result = mb.estimate_means(table, "v", support=support, **options)
        return result.conf_int(alpha, "larger")["lower"].item()

    def accepted(samples, weights, alpha, support):
        """A mean that the exact test accepts, so at least its limit."""
        low, high = support
        cells = [((sample - low) / (high - low), 1.0) for sample in samples]
        means = np.array([gaps.mean() for gaps, _ in cells])
        share = 1.0
        for step in 0.5 ** np.arange(1, 9):
            if cells_accept(cells, weights, (share - step) * means, alpha):
                share -= step
        return low + (high - low) * share * np.dot(weights, means)

    weights, support = (0.3, 0.3, 0.4), (2, 3)
    xs, ys = correlated(rng, (8, 8, 10), support)
    found = ratios(long_table(xs, ys), support, weights).conf_int(0.1, "larger")["lower"].item()

    composed = stratified_ratio_limit(xs, ys, weights, 0.1, support, pooled)
    assert found == pytest.approx(composed, rel=1e-4)
    inner = stratified_ratio_limit(xs, ys, weights, 0.1, support, accepted)
    assert found <= inner  # many cells have no fixed margin


def test_a_ratio_in_stratas_coverage_by_enumeration():
    """The first stratum's pairs are (1, 1) or (0, 1), and the second's (1, 0.5) or (0, 1)."""
    weights, sizes = (0.97, 0.03), (9, 1)
    ones = np.array([*itertools.product(*(range(n + 1) for n in sizes))])
    samples = []
    for own in ones:
        xs = [1.0 * (np.arange(n) < k) for n, k in zip(sizes, own, strict=True)]
        samples.append((xs, [np.ones(sizes[0]), 1 - xs[1] / 2]))
    limits = lower_limits(samples, 0.4, weights, combine="fisher")

    laws = np.array([*itertools.product(np.linspace(0, 1, 201), np.linspace(0, 1, 11))])
    truths = laws @ weights / (1 - weights[1] * laws[:, 1] / 2)
    chance = stats.binom.pmf(ones, sizes, laws[:, None]).prod(axis=2)
    missed = (chance * (limits > truths[:, None])).sum(axis=1)

    # The first stratum has 0.94 / 2 of alpha, and nearly spends it.
    assert 0.15 < missed.max() <= 0.4


@pytest.mark.parametrize(
    ("sizes", "weights", "varying", "pool"),
    [((3, 3), (0.5, 0.5), 2, Pooled), ((20, 1, 1), (0.98, 0.01, 0.01), 1, ManyCells)],
)
def test_a_pooled_ratio_in_stratas_coverage_by_enumeration(
    sizes, weights, varying, pool, monkeypatch
):
    """Pairs are (1, 0) or (0, 1). After the first `varying` strata, they are always (0, 1)."""
    name = {Pooled: "lower_bound", ManyCells: "least_total"}[pool]
    pooling = create_autospec(getattr(pool, name), side_effect=getattr(pool, name))
    monkeypatch.setattr(pool, name, pooling)

    fixed = [[0]] * (len(sizes) - varying)
    ones = np.array([*itertools.product(*(range(n + 1) for n in sizes[:varying]), *fixed)])
    samples = []
    for own in ones:
        xs = [1.0 * (np.arange(n) < k) for n, k in zip(sizes, own, strict=True)]
        samples.append((xs, [1 - x for x in xs]))
    limits = lower_limits(samples, 0.5, weights)
    assert pooling.called

    # The chance of a miss peaks where the true ratio is just under one of the limits.
    means = limits / (1 + limits) - 1e-9
    others = itertools.product(*[np.linspace(0, 1, 201)] * (varying - 1), *fixed)
    laws = np.array([[0.0, *rates] for rates in others]).repeat(len(means), axis=0)
    laws[:, 0] = np.clip((np.resize(means, len(laws)) - laws @ weights) / weights[0], 0, 1 - 1e-9)

    truths = laws @ weights / (1 - laws @ weights)
    chance = stats.binom.pmf(ones, sizes, laws[:, None]).prod(axis=2)
    missed = (chance * (limits > truths[:, None])).sum(axis=1)

    # The pooled tail has 0.94 * 0.85 of alpha in two strata, and 0.94 * 0.95 in more.
    assert 0.37 < missed.max() <= 0.5


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_a_ratio_in_strata_does_not_depend_on_the_datas_units(unit, rng):
    table = long_table(*correlated(rng, (9, 14), (1, 2)))
    options = {"weights": (0.5, 0.5), "combine": "fisher"}
    plain = ratios(table, (1, 2), **options).conf_int()
    scaled = ratios(table.assign(v=table["v"] * unit), (unit, 2 * unit), **options).conf_int()
    np.testing.assert_allclose(scaled, plain, rtol=1e-9)
