"""The names and labels of a user's columns change nothing but the text that shows them."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import sm_meanbound as mb

pytestmark = pytest.mark.filterwarnings("ignore::sm_meanbound.MeanBoundWarning")

OURS = """segment estimate lower upper size panel method nobs group reference rows weight low high
reject mean pvalue rank""".split()  # noqa: SIM905
ROWS = np.arange(32)
DATA = pd.DataFrame({"y": ROWS**2 % 7 / 6, "a": ROWS % 2, "b": ROWS // 2 % 2, "c": ROWS // 16})
OPTIONS = {"support": (0, 1), "method": "hoeffding"}


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def drawn(figure):
    (ax,) = figure.axes
    ticks = [each.get_text() for each in ax.get_yticklabels()]
    return ticks, [line.get_xydata().tolist() for line in ax.lines]


def shown(names):
    """What is reported if the keys have these names, apart from the names."""
    frame, (a, b, c) = DATA.set_axis(["y", *names], axis=1), names
    grouped = mb.GroupedStatsBounded(frame.groupby([a, b])["y"], **OPTIONS)
    results = [
        mb.estimate_means(frame, "y", [a, b], strata=c, **OPTIONS),
        mb.compare_groups(frame, "y", a, within=b, **OPTIONS),
        mb.estimate_means(frame, "y", a, over=b, looks=2, **OPTIONS),
    ]
    found = [drawn(grouped.plot(sort=True))]
    found += [drawn(result.plot(sort=True, top=3)) for result in results]
    for result in [grouped, *results]:
        found.append(result.summary_frame().to_csv(header=False))
        found += [table.data[1:] for table in result.summary().tables[1:]]
    return found


@pytest.fixture(scope="module")
def expected():
    return shown([*"abc"])


@pytest.mark.parametrize("j", range(len(OURS)), ids=OURS)
def test_keys_named_like_our_columns(j, expected):
    assert shown([OURS[j - 1], OURS[j], OURS[j - 2]]) == expected


def test_sorting_keeps_segments_together_and_puts_empty_groups_last():
    frame = pd.DataFrame({"y": [0.1, np.nan, 0.9, 0.5], "estimate": [*"abcd"]})
    ticks, _ = drawn(mb.estimate_means(frame, "y", "estimate", **OPTIONS).plot(sort=True))
    assert [tick[0] for tick in ticks] == [*"cdab"]
    frame = pd.DataFrame({"y": [0.5, 0.1, 0.9] * 2, "g": [*"abc"] * 2, "segment": [*"pppqqq"]})
    result = mb.compare_groups(frame, "y", "g", within="segment", control="a", **OPTIONS)
    ticks, _ = drawn(result.plot(sort=True))
    assert [tick[:4] for tick in ticks] == ["p, c", "p, b", "q, c", "q, b"]


def test_keys_named_by_numbers_keep_their_places():
    frame = DATA.set_axis(["y", 1, 0, "c"], axis=1)
    found = mb.estimate_means(frame, ["y"], [1, 0], **OPTIONS).conf_int()
    usual = mb.estimate_means(DATA, ["y"], ["a", "b"], **OPTIONS).conf_int()
    pd.testing.assert_frame_equal(found, usual.rename_axis([None, 1, 0]))


def test_a_key_that_becomes_a_column_gives_way():
    frame = DATA.rename(columns={"a": "lower", "b": "lower_", "c": "mean"})
    groupby = frame.groupby(["lower", "lower_", "mean"], as_index=False)["y"]
    grouped = mb.GroupedStatsBounded(groupby, **OPTIONS)
    assert list(grouped.conf_int()) == ["lower__", "lower_", "mean", "lower", "upper"]
    assert list(grouped.summary_frame())[:5] == ["lower__", "lower_", "mean_", "nobs", "mean"]


@pytest.mark.parametrize(
    ("settings", "price", "level"),
    [
        ({}, r"\$5_a", "95%"),
        ({"text.parse_math": False}, "$5_a", "95%"),
        ({"text.usetex": True}, r"\$5\_a", r"95\%"),
    ],
)
def test_labels_are_escaped_only_for_what_will_read_them(settings, price, level):
    values = pd.Series([0.2, 0.4, 0.9], pd.Index(["$5_a", "$5_a", "free"], name="price"))
    grouped = values.meanbound((0, 1), by="price")
    with matplotlib.rc_context(settings):
        forest, cdf = grouped.plot().axes[0], grouped.plot_cdf().axes[0]
        assert forest.get_yticklabels()[0].get_text() == f"{price} (n = 2)"
    assert cdf.get_legend().get_texts()[0].get_text() == price
    assert level in forest.get_xlabel() and level in cdf.get_xlabel()
