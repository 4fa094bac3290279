"""Power and sample sizes, against statsmodels and against counts through the public tests."""

import numpy as np
import pytest
from matplotlib import pyplot
from oracles.enumeration import chances, compositions
from scipy import stats
from statsmodels.stats.power import TTestIndPower, TTestPower

import sm_meanbound as mb
from sm_meanbound._inference.one_mean import SIDES
from sm_meanbound._planning import random_samples
from sm_meanbound._planning.experiment import Experiment
from sm_meanbound._planning.population import read_population

WIDE, UNIT = (-7, 7), (0, 1)
NULL, SHIFTED = stats.truncnorm(-6, 6), stats.truncnorm(-6, 6, 0.5)


@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
@pytest.mark.parametrize("ratio", [None, 1, 2.5])
def test_the_t_rows_are_those_of_statsmodels(alternative, ratio):
    options = {"support": WIDE, "methods": "student-t", "alternative": alternative, "value": 0}
    known, solver = {"alpha": 0.05, "alternative": alternative}, TTestPower()
    if ratio is not None:
        options |= {"dist2": NULL, "ratio": ratio}
        known, solver = {**known, "ratio": ratio}, TTestIndPower()
    row = mb.simulate(SHIFTED, 20, **options).iloc[0]
    assert row["power"] == pytest.approx(solver.power(0.5, 20, **known), abs=3.5 * row["power_se"])
    assert ratio is None or row["nobs2"] == 20 * ratio
    found = mb.sample_size(SHIFTED, power=0.8, n_samples=4000, **options).iloc[0]
    assert solver.power(0.5, found["nobs"], **known) == pytest.approx(0.805, abs=0.025)
    assert 0.8 <= found["power"] < 0.83


@pytest.mark.parametrize("method", ["gaffke", "phan", "student-t"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_two_sample_power_equals_a_count_through_the_public_tests(method):
    def pvalue(j, k):
        x, y = np.arange(9) < j, np.arange(6) < k
        if method == "student-t":
            return stats.ttest_ind(1.0 * x, 1.0 * y, equal_var=False).pvalue
        combine = "pooled" if method == "gaffke" else "fisher"
        return mb.btest_ind(x, y, support=UNIT, method=method, combine=combine, alpha=0.2).pvalue

    rejected = np.array([[pvalue(j, k) < 0.2 for k in range(7)] for j in range(10)])
    exact = stats.binom.pmf(range(10), 9, 0.8) @ rejected @ stats.binom.pmf(range(7), 6, 0.25)
    options = {"support": UNIT, "methods": method, "alpha": 0.2, "value": 0, "n_samples": 1500}
    row = mb.simulate(stats.bernoulli(0.8), 9, dist2=[0, 0, 0, 1], ratio=0.6, **options).iloc[0]
    assert (row["nobs2"], row["true_mean"]) == (6, pytest.approx(0.55))
    assert row["power"] == pytest.approx(exact, abs=3.5 * row["power_se"])


@pytest.mark.parametrize("method", ["gaffke", "phan"])
def test_the_size_found_has_the_power_by_exact_enumeration(method):
    options = {"support": UNIT, "methods": method, "value": 0.4}
    row = mb.sample_size([0, 0.5, 0.5, 1, 1, 1, 1, 1], power=0.8, **options).iloc[0]
    counts = compositions(int(row["nobs"]), 3)
    samples = np.array([np.repeat([0, 0.5, 1], each) for each in counts]).T
    pvalues = mb.DescrStatsBounded(samples, support=UNIT, method=method).btest_mean(0.4).pvalue
    exact = chances(counts, [[1 / 8, 2 / 8, 5 / 8]])[0] @ (pvalues < 0.05)
    assert 0.8 <= row["power"] == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("method", ["gaffke", "phan", "hoeffding"])
@pytest.mark.parametrize("dist2", [None, stats.beta(2, 4)])
@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
def test_one_tail_decides_as_the_interval_does(method, dist2, alternative):
    dist, value = stats.beta(4, 2), 0.35 if dist2 is None else -0.05
    experiment = Experiment.read(dist, UNIT, {"dist2": dist2}, 1, SIDES[alternative], 150, 0)
    experiment = experiment.testing(value)
    arguments = method, {"gaffke": 9, "phan": 20, "hoeffding": 40}[method], 0.05, lambda steps: None
    by_interval = experiment.measure(*arguments)["power"]
    assert 0 < experiment.power(*arguments) == pytest.approx(by_interval, abs=1.1 / 150)


def test_a_width():
    found = mb.sample_size(stats.beta(2, 5), support=UNIT, width=0.1, n_samples=500)
    assert list(found) == ["nobs", "width", "power", "coverage"]
    assert found.index.tolist() == ["gaffke", "student-t"] and found["power"].isna().all()
    assert found["width"].between(0.098, 0.1).all()
    for method, nobs in found["nobs"].items():
        again = mb.simulate(stats.beta(2, 5), nobs, support=UNIT, methods=method, n_samples=1000)
        assert again["width"].item() == pytest.approx(0.0995, rel=0.02)


def test_conversions_are_drawn_as_counts(monkeypatch):
    monkeypatch.setattr(random_samples.Batch, "rows", None)
    monkeypatch.setattr(stats.rv_discrete, "rvs", None)
    both = {"dist": stats.bernoulli(0.022), "dist2": stats.bernoulli(0.02), "support": UNIT}
    found = mb.sample_size(**both, power=0.8, n_samples=400)
    np.testing.assert_allclose(found["nobs"], [85_500, 80_700], rtol=0.15)
    assert found["nobs"].equals(found["nobs2"].rename("nobs"))


@pytest.mark.parametrize("counted", [True, False])
def test_every_size_has_the_same_random_numbers(counted):
    population = read_population([0, 0, 0.5, 1], UNIT)

    def means(nobs, sizes):
        batches = random_samples.coupled(population, nobs, counted, sizes, [0, 0])
        return np.concatenate([batch.moments[0] for batch in batches])

    found = means(300, [1000])
    np.testing.assert_array_equal(means(300, [512, 256, 232]), found)
    assert np.corrcoef(found, means(310, [1000]))[0, 1] > 0.97
    assert stats.kstest(found, stats.norm(0.375, population.sd / 300**0.5).cdf).pvalue > 0.01


def test_methods_that_need_rows_get_them_from_counts():
    options = {"support": UNIT, "methods": ["betting", "student-t"], "n_samples": 100}
    found = mb.simulate([0, 1], 6000, **options)
    assert (found["coverage"] >= 0.85).all() and 1 < found["width"][0] / found["width"][1] < 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one goal"),
        ({"width": 0.1, "power": 0.8}, "exactly one goal"),
        ({"power": 0.8}, "needs value"),
        ({"power": 80, "value": 0.2}, "between 0 and 1"),
        ({"width": -1}, "positive number"),
        ({"power": 0.8, "value": 0.5}, "true mean equals value"),
        ({"power": 0.8, "dist2": [0, 1]}, "means equals value"),
        ({"power": 0.8, "value": 0.2, "alternative": "smaller"}, "direction of alternative"),
        ({"power": 0.8, "value": 0.9, "support": (0, None)}, "finite on the side"),
        ({"power": 0.8, "value": 2}, "outside the support"),
        ({"width": 0.1, "support": (0, None)}, "No size reaches a width"),
        ({"width": 0.1, "alternative": "larger"}, r"tends to \(0.5, 1\)"),
        ({"width": 0.05, "methods": "phan-l2"}, "do not close in"),
        ({"width": 1e-5}, "limit here is 1,000,000"),
        ({"power": 0.8, "value": 0.4999}, r"about 3.9e\+07"),
        ({"width": 0.1, "ratio": 2}, "needs dist2"),
        ({"width": 0.1, "dist2": [0], "ratio": 0}, "positive number"),
        ({"width": 0.1, "dist2": [0], "methods": "stringer"}, "With dist2"),
    ],
)
def test_refusals_come_before_any_work(arguments, message, monkeypatch):
    monkeypatch.setattr(random_samples, "coupled", None)
    with pytest.raises(ValueError, match=message):
        mb.sample_size(stats.beta(2, 2), **{"support": UNIT, **arguments})


def test_power_is_plotted():
    options = {"support": UNIT, "methods": "gaffke", "n_samples": 50}
    found = mb.simulate([0, 1, 1], [5, 40], value=0.3, **options)
    (ax,) = mb.plot_simulation(found, "power").axes
    assert list(ax.lines[0].get_ydata()) == found["power"].tolist()
    pyplot.close("all")
    without = mb.simulate([0, 1, 1], [5, 40], **options)
    assert without.equals(found.drop(columns=["power", "power_se"]))
    with pytest.raises(ValueError, match="pass value"):
        mb.plot_simulation(without, "power")
