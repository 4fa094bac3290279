"""The table for a paper, against pandas on the same rows."""

import csv
import io
import pickle
import pickletools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sm_meanbound as mb

SUPPORTS = {"pain": (0, 10), "sick": {0, 1}, "rash": {0, 1}}
CONTRAST = {"a v rest": {"a": 1, "b": -0.5, "c": -0.5}}


def trial():
    rng = np.random.default_rng(1)
    row = np.arange(126)
    data = pd.DataFrame({"arm": np.where(row % 2, "old", "new"), "dose": list("abc") * 42})
    data = data.assign(pair=row // 2, triple=row // 3, ward=row % 14, day=row // 42, rash=0.0)
    data["site"] = np.where(row < 50, "north", "south")
    data["pain"] = rng.binomial(10, np.where(row % 2, 0.7, 0.3)).astype(float)
    data["sick"] = (rng.random(126) < 0.3).astype(float)
    data["w"] = rng.integers(1, 4, 126)
    data.loc[[0, 2, 61], "pain"] = np.nan
    data.loc[5, "sick"] = np.nan
    return data


DATA = trial()


def compare(y, by="arm", data=DATA, **design):
    if by == "arm":
        design["control"] = "old"
    return mb.compare_groups(data, y, by, support={name: SUPPORTS[name] for name in y}, **design)


def read(result, **options):
    """The rows as dicts, and the footer."""
    text = result.summary(layout="journal", **options).as_csv().replace("\N{MINUS SIGN}", "-")
    _, headers, *lines = csv.reader(io.StringIO(text))
    rows = [dict(zip(headers, line, strict=True)) for line in lines if len(line) > 1]
    return rows, " ".join(line[0] for line in lines if len(line) == 1)


def mean_sd(values):
    return f"{values.mean():.3f} ({values.std():.3f})"


def counted(values):
    return f"{values.sum():.0f}/{values.count()} ({100 * values.mean():.3f})"


def test_two_arms():
    (pain, sick), footer = read(compare(["pain", "sick"]), digits=3)
    assert (pain["Outcome"], sick["Outcome"]) == ("pain, mean (SD)", "sick, n/N (%)")
    for arm, own in DATA.groupby("arm"):
        assert pain[f"{arm} (N = 63)"] == mean_sd(own["pain"])
        assert sick[f"{arm} (N = 63)"] == counted(own["sick"])
    assert (pain["Missing"], sick["Missing"]) == ("2, 1", "0, 1")
    assert pain["p"] == pain["Adjusted p"] == "<0.001"
    for words in ("new minus old", "percentage points", "Holm", "0 to 10 for pain", "gaffke"):
        assert words in footer


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize(("how", "scale"), [("diff", 100), ("ratio", 1)])
def test_limits_round_outward_and_pvalues_up(how, scale, digits):
    result = compare(["sick"], compare=how)
    (row,), _ = read(result, digits=digits)
    exact = result.summary_frame().iloc[0]
    *_, interval, pvalue = row.values()
    _, lower, upper = map(float, re.findall(r"-?[\d.]+", interval))
    assert 0 <= scale * exact["lower"] - lower < 10**-digits
    assert 0 <= upper - scale * exact["upper"] < 10**-digits
    assert 0 <= float(pvalue) - exact["pvalue"] < 0.001


def test_segments_and_three_groups_at_the_last_look():
    result = compare(["pain"], "dose", within="site", over="day", looks=[1, 1, 6])
    rows, footer = read(result, digits=3)
    assert len(rows) == 6
    for row in rows:
        site = DATA[DATA["site"] == row["site"]]
        first, second = (site["pain"][site["dose"] == key] for key in row["Comparison"][::4])
        assert (row["First group"], row["Second group"]) == (mean_sd(first), mean_sd(second))
        assert row["Analysed"] == f"{first.count()}, {second.count()}"
        assert row["Missing"] == f"{first.isna().sum()}, {second.isna().sum()}"
    assert "1 : 1 : 6" in footer
    assert "1 : 1 : 6" in str(result.summary())


def test_frequencies_are_repeated_rows():
    repeated = DATA.loc[DATA.index.repeat(DATA["w"])]
    y = ["pain", "sick"]
    assert read(compare(y, weights="w")) == read(compare(y, data=repeated))


def test_clusters_are_not_counted_as_events():
    (row,), footer = read(compare(["sick"], cluster="ward"), digits=3)
    shares = DATA.query("arm == 'new'").groupby("ward")["sick"].mean()
    assert (row["Outcome"], row["new (N = 7)"]) == ("sick, mean % (SD)", mean_sd(100 * shares))
    assert "clusters' own percentages" in footer and "n/N" not in footer


WEIGHTED = {"sample_weight": "w", "max_weight": 3}


@pytest.mark.parametrize("design", [{"cluster": "ward"}, WEIGHTED])
def test_clusters_and_weights_give_percentage_points(design):
    result = compare(["sick"], **design)
    (row,), footer = read(result, digits=2)
    exact = 100 * result.summary_frame().iloc[0][["estimate", "lower", "upper"]]
    estimate, lower, upper = map(float, re.findall(r"-?[\d.]+", row["Difference (95% CI)"]))
    assert abs(estimate - exact["estimate"]) <= 0.005
    assert 0 <= exact["lower"] - lower < 0.01
    assert 0 <= upper - exact["upper"] < 0.01
    assert "percentage points" in footer and "0 or 1" in footer
    assert read(pickle.loads(pickle.dumps(result)), digits=2) == ([row], footer)


@pytest.mark.parametrize("y", ["score", "sick"])
@pytest.mark.parametrize(
    "design",
    [{}, {"cluster": "ward"}, {"cluster": "id"}, WEIGHTED, {"cluster": "ward", **WEIGHTED}],
)
@pytest.mark.filterwarnings("ignore:.*heavier than")
def test_a_score_from_0_to_1_keeps_its_scale(y, design):
    data = DATA.assign(score=DATA["pain"] / 11, id=DATA.index)
    (row,), footer = read(mb.estimate_means(data, y, support=(0, 1), **design))
    assert float(row["95% CI"].split()[-1]) < 1
    assert "%" not in footer


def test_pairs_of_single_rows_are_counted_beside_other_outcomes():
    wide = DATA.pivot(index="pair", columns="arm", values="sick").dropna()
    (_, row), _ = read(compare(["pain", "sick"], cluster="pair", paired=True), digits=3)
    assert (row["new"], row["old"]) == (counted(wide["new"]), counted(wide["old"]))


@pytest.mark.parametrize(("y", "cell"), [("pain", mean_sd), ("sick", counted)])
def test_pairs_show_only_the_matched(y, cell):
    wide = DATA.pivot(index="pair", columns="arm", values=y).dropna()
    (row,), _ = read(compare([y], cluster="pair", paired=True), digits=3)
    for arm in wide:
        assert row[f"{arm} (N = {len(wide)})"] == cell(wide[arm])
    assert row["Unmatched"] == str(63 - len(wide))


def test_partly_paired_groups_show_all():
    (row,), _ = read(compare(["pain"], cluster="pair", paired="partly"), digits=3)
    assert row["new (N = 61)"] == mean_sd(DATA.query("arm == 'new'")["pain"])
    assert row["In both"] == "60"


def test_strata_and_weights_show_neither_counts_nor_sds():
    new = DATA.query("arm == 'new'")
    (row,), _ = read(compare(["sick"], strata="site", strata_weights="equal"), digits=3)
    assert row["Outcome"] == "sick, standardised %"
    assert row["new (N = 63)"] == f"{100 * new.groupby('site')['sick'].mean().mean():.3f}"

    only_north = {"north": 1, "south": 0}
    (row,), _ = read(compare(["sick"], strata="site", strata_weights=only_north))
    assert row["Analysed"] == "25, 24"

    (row,), _ = read(compare(["sick"], sample_weight="w", max_weight=3), digits=3)
    assert row["Outcome"] == "sick, weighted %"
    assert row["new (N = 63)"] == f"{100 * np.average(new['sick'], weights=new['w']):.3f}"


def test_contrasts():
    (row,), footer = read(compare(["pain"], "dose", contrasts=CONTRAST), digits=3)
    for dose, own in DATA.groupby("dose"):
        assert row[f"{dose} (N = 42)"] == mean_sd(own["pain"])
    assert "a +1, b -0.5, c -0.5" in footer

    (row,), _ = read(compare(["pain"], "dose", contrasts=CONTRAST, cluster="triple", paired=True))
    assert (row["Analysed"], row["Missing"]) == ("40", "3")


def test_means():
    result = mb.estimate_means(DATA, "pain", by="arm", support=(0, 10))
    rows, _ = read(result, digits=3)
    assert [row["Mean (SD)"] for row in rows] == [*DATA.groupby("arm")["pain"].agg(mean_sd)]
    assert [row["Missing"] for row in rows] == ["2", "1"]


@pytest.mark.parametrize("verb", [mb.estimate_means, mb.compare_groups])
def test_the_usual_layout_counts_the_missing(verb):
    headers, *rows = verb(DATA, "pain", by="arm", support=(0, 10)).summary().tables[-1].data
    assert [row[headers.index("missing")] for row in rows] == ["2", "1"]
    assert "missing" not in str(verb(DATA.dropna(), "pain", by="arm", support=(0, 10)).summary())


@pytest.mark.parametrize("layout", ["statsmodels", "journal"])
def test_a_ratio_of_0_to_0_is_not_estimable(layout):
    lines = str(compare(["rash", "sick"], compare="ratio").summary(layout=layout)).splitlines()
    assert "not estimable" in next(line for line in lines if line.startswith("rash"))
    assert "not estimable" not in next(line for line in lines if line.startswith("sick"))


def test_labels_stay_text_and_summaries_pickle():
    name = "=<b>_50%|"
    data = DATA.rename(columns={"pain": name}).replace({"new": name})
    summary = mb.compare_groups(data, name, "arm", support=(0, 10)).summary(layout="journal")
    stored = pickle.dumps(summary)
    assert not any("sm_meanbound." in str(text) for _, text, _ in pickletools.genops(stored))
    for each in (summary, pickle.loads(stored)):
        assert str(each).count(name) == 3  # the row, the header and the footer
        assert each.as_html().count("=&lt;b&gt;_50%|") == 3
        assert each.as_latex().count(r"=\textless{}b\textgreater{}\_50\%\textbar{}") == 3
        assert each.as_markdown().count(r"\<b\>\_50%\|") == 3
        assert each.as_csv().count("'" + name) == 2


def test_a_long_table_is_cut_with_one_footer():
    result = mb.estimate_means(DATA, "rash", by="pair", support={0, 1})
    first, second = result.summary(layout="journal").as_latex().split(r"\end{table}")[:-1]
    assert "rash" in first and "rash" in second
    assert "Possible values" not in first and "Possible values" in second


@pytest.mark.filterwarnings("ignore::sm_meanbound.MeanBoundWarning")
def test_older_pickles_show_no_count_of_the_missing():
    stored = pickle.loads((Path(__file__).parents[1] / "data/compare_groups_2.pickle").read_bytes())
    for data, *_ in stored.values():
        result = pd.read_pickle(io.BytesIO(data))
        rows, footer = read(result)
        assert len(rows) == len(result.conf_int())
        assert "Missing" not in footer


def test_an_unknown_layout_is_refused():
    with pytest.raises(ValueError, match="journal"):
        compare(["pain"]).summary(layout="paper")
