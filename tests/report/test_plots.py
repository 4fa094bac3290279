import functools
import sys

import matplotlib.text
import numpy as np
import pandas as pd
import pytest
import seaborn
from matplotlib import pyplot
from scipy import special

import sm_meanbound as mb


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_forest_plot_draws_the_intervals_within_the_support(trial):
    grouped = trial["x"].meanbound((0, 10), by=trial["arm"].replace("a", "$a_^$"))
    figure, ax = pyplot.subplots()
    assert grouped.plot(0.1, ax=ax, xlim="support") is figure
    figure.canvas.draw()
    drawn = np.array(ax.collections[1].get_segments())[:, :, 0]
    np.testing.assert_array_equal(drawn, grouped.conf_int(0.1))
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), grouped.mean)
    assert ax.get_yticklabels()[1].get_text() == f"b (n = {grouped.nobs['b']})"
    assert ax.get_xlim() == pytest.approx((-0.2, 10.2))


@pytest.mark.parametrize("plot", ["plot", "plot_cdf"])
def test_infinite_limits_and_empty_columns(plot):
    d = pd.DataFrame({"x": [1.0, 4], "y": np.nan}).meanbound((0, None))
    (ax,) = getattr(d, plot)().axes
    assert np.isfinite(ax.get_xlim()).all()
    assert [line.get_marker() for line in ax.lines].count(">") == 1


def test_cdf_plot_draws_the_envelope_and_the_interval():
    d = mb.DescrStatsBounded([2, 6], weights=[5, 15], support=(0, 10))
    (ax,) = d.plot_cdf().axes
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [2, 0.25], [6, 1], [10, 1]]
    width = special.smirnovi(20, 0.025)
    heights = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(heights, [0, width, 0.25 + width, 1 - width, 1])
    assert tuple(ax.collections[1].get_segments()[0][:, 0]) == d.conf_int()


def test_too_many_cdfs():
    with pytest.raises(ValueError, match="1 to 10 samples; got 11"):
        mb.DescrStatsBounded(np.ones((1, 11)), support=(0, 1)).plot_cdf()


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        mb.DescrStatsBounded([1], support=(0, 1)).plot()


def test_conf_int_is_a_seaborn_errorbar(trial):
    errorbar = functools.partial(mb.conf_int, support=(0, 10))
    ax = seaborn.barplot(trial, x="arm", y="x", order=[*"abc"], errorbar=errorbar)
    drawn = [line.get_ydata() for line in ax.lines]
    np.testing.assert_allclose(drawn, errorbar(trial.groupby("arm")["x"]))


@pytest.mark.parametrize("plot", ["plot", "plot_cdf"])
def test_dollars_are_text_everywhere(plot):
    index = pd.Index([r"$\nosuch$", "$1_^$"], name=r"$\axis$")
    grouped = pd.Series([1, 2], index).meanbound((0, 5), by=index.name)
    figure = getattr(grouped, plot)()
    figure.canvas.draw()
    texts = [text.get_text() for text in figure.findobj(matplotlib.text.Text)]
    assert any(r"\$\nosuch\$" in text for text in texts)


def test_a_small_rate_is_framed_and_a_bound_alone_runs_off_the_edge():
    d = mb.DescrStatsBounded([0, 1], [9800, 200], support={0, 1})
    (ax,) = d.plot().axes
    assert (
        0.015
        < ax.get_xlim()[0]
        < d.conf_int().lower
        < d.conf_int().upper
        < ax.get_xlim()[1]
        < 0.025
    )
    assert "95% interval" in ax.get_xlabel() and "Clopper-Pearson" in ax.get_xlabel()
    (ax,) = d.plot(alternative="larger").axes
    assert ax.get_xlim()[1] < 0.025 and ax.lines[-1].get_marker() == ">"
    assert ax.collections[1].get_segments()[0][0, 0] == d.lcb()


def test_a_panel_for_each_support_and_sorting(trial):
    support = {"x": (0, 10), "day": (0, 2), "y": (0, 10)}
    grouped = trial.meanbound(support, by="arm", method="gaffke")
    wide, narrow = grouped.plot(sort=True).axes
    assert list(narrow.lines[0].get_xdata()) == sorted(grouped.mean["day"], reverse=True)
    assert len(wide.get_yticklabels()) == 6


def test_differences_and_ratios_have_a_line_at_no_effect(trial):
    full = trial.dropna()
    both = mb.CompareMeansBounded.from_data(full["x"], full["y"], support=(0, 10), method="gaffke")
    (ax,) = both.plot().axes
    assert tuple(ax.collections[1].get_segments()[0][:, 0]) == both.conf_int()
    assert list(ax.lines[-1].get_xdata()) == [0, 0]
    assert ax.get_yticklabels()[0].get_text().startswith("x - y")
    assert str(both.summary()).splitlines()[-2].startswith("x - y")
    (ax,) = mb.compare_groups(trial, "y", "arm", support=(0, 10), compare="ratio").plot().axes
    assert (ax.get_xscale(), list(ax.lines[-1].get_xdata())) == ("log", [1, 1])


@pytest.mark.parametrize("options", [{"xlim": "all"}, {"xlim": (2, 1)}, {"sort": "mean"}])
def test_bad_options(options):
    with pytest.raises(ValueError, match="must be"):
        mb.DescrStatsBounded([1], support=(0, 2)).plot(**options)
