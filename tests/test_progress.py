import sys
import types

import pandas as pd
import pytest

import sm_meanbound as mb
from sm_meanbound import _progress
from sm_meanbound._entry_points import entry_point


def solve():
    mb.ucb([0.1, 0.3, 0.5, 0.6], support=(0, 1), T="l2", backend="cvxpy", n_draws=2000)


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_long_work_shows_a_bar_only_where_it_is_watched(place, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        shell = types.SimpleNamespace(kernel=object())
        monkeypatch.setitem(
            sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell)
        )
    solve()
    out, err = capsys.readouterr()
    assert out == ""
    assert (err == "") if place == "pipe" else ("draws" in err)


def test_short_work_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY_SECONDS", 3600)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    solve()
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("call", "unit"),
    [
        (lambda: mb.ucb([1, 2, 2, 4], 0.0123, support=range(1, 6), method="multinomial"), "steps"),
        (lambda: mb.sample_size([0, 1], support=(0, 1), width=0.5, n_samples=20), "samples"),
        (
            lambda: mb.compare_groups(
                pd.DataFrame({"g": range(18), "x": 0}), "x", "g", support=(-1, 1)
            ).conf_int(),
            "batches",
        ),
    ],
)
def test_other_long_work_shows_a_bar(call, unit, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    call()
    assert unit in capsys.readouterr().err


def test_quick_loops_that_add_up_to_a_slow_call_show_a_bar(capsys, monkeypatch):
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)

    @entry_point
    def call(units):
        for unit in units:
            for _ in _progress.track(range(3), unit):
                for _ in _progress.track(range(2), "inner steps"):
                    clock.now += 0.25

    call(["first"])
    assert capsys.readouterr().err == ""

    call(["first", "second"])
    lines = capsys.readouterr().err.split("\r")
    shown = [line for line in lines if line.strip()]
    assert all("second" in line for line in shown)
    assert "2/3" in shown[-1]
    assert lines[-2].isspace()  # the bar is wiped at the end
