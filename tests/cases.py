"""Inputs shared by the tests."""

import numpy as np
import pandas as pd

import sm_meanbound as mb
from sm_meanbound._methods import METHODS

#: Every method for a range, and every built-in T.
CHOICES = [
    *({"method": name} for name in METHODS if name not in ("multinomial", "binomial")),
    {"T": "mean"},
    {"T": "l2", "n_draws": 20_000},
    {"T": mb.AndersonT("dkw")},
]

VALUES = [3, 7, 7, 0, 10, 4]
DTYPES = ["int8", "float32", "Int64", "Float32", "int32[pyarrow]", "object", "category"]

BAD_VALUES = [
    ([1, "3,5", 2], r"'3,5'.*replace"),
    (["1", "12%", "2"], r"'12%'.*rstrip"),
    (pd.Series(["1", "2", "3"], dtype="string"), r"'1'.*to_numeric"),
    (pd.Categorical(["low", "high", "low"]), r"'high'.*map"),
    (pd.date_range("2020-01-02", periods=3), r"date 2020-01-02.*Timedelta"),
    (pd.to_timedelta([1, 2, 3], unit="D"), r"duration 1 days.*Timedelta"),
    (np.array([1 + 2j, 1, 1]), r"complex number \(1\+2j\).*real"),
]

#: Each is wrong for three observations between 0 and 10.
BAD_OPTIONS = [
    ({"support": None}, "never taken from the data"),
    ({"support": (10, 0)}, "a < b"),
    ({"support": (3, 3)}, "a < b"),
    ({"support": (0, np.nan)}, "a < b"),
    ({"support": (None, np.inf)}, "at least one finite end"),
    ({"support": (-1e308, 1e308)}, "too wide"),
    ({"support": [1, 2, 3]}, "set of the possible values"),
    ({"support": "01"}, "Cannot read"),
    ({"support": {1}}, "two or more"),
    ({"support": (0, None), "T": "l2"}, "two finite ends"),
    ({"support": (0, None), "method": "hoeffding"}, "two finite ends"),
    ({"support": (None, 10), "method": "maurer-pontil"}, "two finite ends"),
    ({"method": "gaffke", "T": "l2"}, "T applies only to method='phan'"),
    ({"method": "anderson", "backend": "cvxpy"}, "backend applies only"),
    ({"method": "hoeffding", "n_draws": 1000}, "n_draws applies only"),
    ({"alpha": 95}, "alpha=0.05"),
    ({"alpha": 0}, "between 0 and 1"),
    ({"alpha": np.nan}, "between 0 and 1"),
    ({"alpha": "0.05"}, "between 0 and 1"),
    ({"alpha": 1e-200}, "at least 1e-100"),
    ({"method": "t"}, "one of 'phan'"),
    ({"T": "l1"}, "'anderson', 'l2', 'mean'"),
    ({"backend": "scs"}, "'auto', 'cvxpy'"),
    ({"missing": "none"}, "'raise', 'drop'"),
    ({"n_draws": 10.5}, "whole number"),
    ({"mc_risk": 0}, "between 0 and 1"),
    ({"rng": -1}, "non-negative integer"),
    ({"T": "l2", "n_draws": 10**10}, "limit"),
    ({"weights": [1, 0.5, 1]}, r"weight \* value"),
    ({"weights": [1, -1, 1]}, "void the guarantee"),
    ({"weights": [1, np.nan, 1]}, "weights has missing"),
    ({"weights": [1, 1e20, 1]}, r"at most 2\*\*53"),
]


def counted(cells, values):
    """A long table of the counts `n` of each value `y` in each cell `g`."""
    rows = [(g, y, n) for g, cell in enumerate(cells) for y, n in zip(values, cell, strict=True)]
    return pd.DataFrame(rows, columns=["g", "y", "n"])


def stacked(samples, weights=None):
    """A long table of the values `y` in each cell `g`, perhaps with weights `w`."""
    cells = np.arange(len(samples)).repeat([len(each) for each in samples])
    table = pd.DataFrame({"g": cells, "y": np.concatenate(samples)})
    return table if weights is None else table.assign(w=np.concatenate(weights))


def study(n=360, seed=0):
    """Users in three arms, nested in sites and regions, with a few rows each on one day."""
    rng = np.random.default_rng(seed)
    user = rng.integers(n // 2, size=n)
    return pd.DataFrame(
        {
            "user": user,
            "arm": np.array([*"abc"])[user % 3],
            "site": np.array([*"pq"])[user // 3 % 2],
            "region": np.array(["north", "south"])[user // 6 % 2],
            "day": user // 12 % 3,
            "y": rng.binomial(4, 0.3 + 0.2 * (user % 3)) + 1.0,
            "z": rng.random(n),
            "n": rng.integers(1, 4, size=n),
            "w": rng.uniform(0.5, 2, size=n),
        }
    )
