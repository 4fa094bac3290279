"""Every plot refuses an `ax` that is not one Axes."""

from functools import partial

import pandas as pd
import pytest
from matplotlib.figure import Figure

import sm_meanbound as mb

DATA = pd.DataFrame(
    {"arm": ["a", "b"] * 4, "y": [0, 1, 1, 1, 0, 0, 1, 0], "day": [1] * 4 + [2] * 4}
)
SIMULATED = pd.DataFrame({"method": ["t"], "nobs": [5], "alpha": [0.05], "coverage": [0.9]})


def sample():
    return mb.DescrStatsBounded(DATA["y"], support={0, 1})


def means(**design):
    return mb.estimate_means(DATA, "y", "arm", support={0, 1}, **design)


PLOTS = {
    "sample": lambda: sample().plot,
    "cdf": lambda: sample().plot_cdf,
    "two samples": lambda: mb.CompareMeansBounded(sample(), sample()).plot,
    "forest": lambda: means().plot,
    "bands": lambda: means(over="day", looks=2).plot,
    "simulation": lambda: partial(mb.plot_simulation, SIMULATED),
}


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_says_what_to_pass(name):
    with pytest.raises(TypeError, match=r"one matplotlib Axes; got int.*plt\.subplots"):
        PLOTS[name]()(ax=3)


def test_a_figure_and_an_array_of_axes_are_refused():
    figure = Figure()
    axes = figure.subplots(2)
    for wrong in (figure, axes):
        with pytest.raises(TypeError, match=type(wrong).__name__):
            means().plot(ax=wrong)
    assert means().plot(ax=axes.flat[0]) is figure
