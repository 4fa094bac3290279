import numpy as np
import pytest
from matplotlib import pyplot
from oracles.enumeration import chances, compositions
from pandas.testing import assert_frame_equal
from scipy import stats

import sm_meanbound as mb

POPULATION, UNIT = [0, 0, 0, 0.5, 1], (0, 1)


@pytest.mark.parametrize(
    "method", ["phan", "phan-mean", "phan-l2", "gaffke", "student-t", "stringer"]
)
def test_agrees_with_exact_enumeration(method):
    counts = compositions(4, 3)
    weights = chances(counts, [[0.6, 0.2, 0.2]])[0]
    tables = [
        mb.compare_methods(np.repeat([0, 0.5, 1], c), support=UNIT, alpha=0.4) for c in counts
    ]
    lower, upper = np.array([table.loc[method, ["lower", "upper"]] for table in tables], float).T
    row = mb.simulate(POPULATION, 4, support=UNIT, methods=method, alpha=0.4).iloc[0]

    coverage = weights @ ((lower <= 0.3) & (upper >= 0.3))
    assert row["coverage"] == pytest.approx(coverage, abs=4 * row["coverage_se"])
    assert row["coverage_se"] == pytest.approx(np.sqrt(coverage * (1 - coverage) / 1e4), rel=0.2)
    means = weights @ np.column_stack([lower, upper, upper - lower])
    np.testing.assert_allclose(
        row[["mean_lower", "mean_upper", "width"]].astype(float), means, atol=0.01
    )
    for values, found in [(upper, row["upper_quantile"]), (-lower, -row["lower_quantile"])]:
        assert weights @ (values < found - 1e-5) <= 0.2 <= weights @ (values <= found + 1e-5)


def test_every_method_runs_in_a_tidy_frame():
    names = mb.compare_methods([0, 1], support=UNIT).index
    found = mb.simulate(stats.beta(2, 2), [8, 1], support=UNIT, methods=names, n_samples=20)
    assert found[["method", "nobs"]].to_numpy().tolist() == [[m, n] for m in names for n in (8, 1)]
    undefined = found[found["width"].isna()]
    assert undefined[["method", "coverage"]].to_numpy().tolist() == [
        ["student-t", 0],
        ["bootstrap-bca", 0],
    ]
    assert (found.loc[found["nobs"] == 8, "coverage"] >= 0.7).all()


def test_one_side_on_a_one_ended_support():
    options = {
        "support": (0, None),
        "methods": "gaffke",
        "alternative": "larger",
        "alpha": [0.1, 0.5],
    }
    found = mb.simulate(stats.expon(), 1, **options)
    np.testing.assert_allclose(found["mean_lower"], [0.1, 0.5], rtol=0.04)
    np.testing.assert_allclose(found["coverage"], 1 - np.exp([-10, -2]), atol=0.015)
    assert np.isinf(found[["mean_upper", "upper_quantile", "width"]]).all(axis=None)


def test_seeded_and_independent_of_the_other_rows(monkeypatch):
    def run(nobs, rng):
        return mb.simulate(
            stats.binom(3, 0.2), nobs, support=(0, 3), methods="gaffke", n_samples=50, rng=rng
        )

    alone = run(5, 1)
    assert_frame_equal(run([5, 9], 1).iloc[:1], alone)
    assert not run(5, 2).equals(alone)
    monkeypatch.setattr("sm_meanbound._planning.random_samples._VALUES_AT_ONCE", 35)
    assert_frame_equal(run(5, 1), alone)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="needs SciPy's newer distributions")
def test_scipys_newer_distributions():
    found = mb.simulate(stats.Uniform(a=0, b=1), 5, support=UNIT, n_samples=200)
    assert found["true_mean"].tolist() == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dist": stats.norm()}, "from -inf to inf, outside the support"),
        ({"dist": stats.pareto(0.5), "support": (0, None)}, "finite mean"),
        ({"dist": stats.beta}, "each parameter"),
        ({"dist": stats.uniform(), "support": {0, 1}}, "outside the support"),
        ({"dist": [0, 2]}, "outside the support"),
        ({"dist": []}, "at least one value"),
        ({"nobs": 0}, "1 or more"),
        ({"nobs": []}, "empty"),
        ({"nobs": 10**7}, "up to 1,000,000"),
        ({"methods": "t"}, "'student-t'"),
        ({"methods": "hoeffding", "support": (0, None)}, "two finite ends"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mb.simulate(**{"dist": POPULATION, "nobs": 3, "support": UNIT, **arguments})


def test_plot():
    found = mb.simulate(POPULATION, [10, 3], support=UNIT, n_samples=100)
    figure, ax = pyplot.subplots()
    assert mb.plot_simulation(found, ax=ax) is figure
    assert [line.get_label() for line in ax.lines] == ["phan", "gaffke", "student-t", "1 - alpha"]
    assert [line.get_linestyle() for line in ax.lines] == ["-", "-", "--", ":"]
    np.testing.assert_array_equal(
        ax.lines[2].get_xydata(), found[["nobs", "coverage"]].iloc[[5, 4]]
    )
    pyplot.close(figure)
    with pytest.raises(ValueError, match="'mean_upper'"):
        mb.plot_simulation(found, "bound")
