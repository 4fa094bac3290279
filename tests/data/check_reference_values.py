"""Recompute `reference_values.csv` from the plain versions, with nothing from the package.

    PYTHONPATH=tests python tests/data/check_reference_values.py

A row has the one-sided bounds `lcb` and `ucb`, each at `alpha`, for a made-up sample on [a, b]. Its
`accuracy` is a share of b - a. None of the values is from the paper. Those for T = l2 are Monte
Carlo estimates, which fresh draws match only to that accuracy.

This prints each row's greater difference as a share of b - a, and fails if one is past `accuracy`.
"""

import numpy as np
from oracles import phan
from oracles.gaffke import gaffke_tail
from oracles.published import reference_rows
from scipy import optimize

DRAWS = 1_000_000


def gaffke_ucb(x, alpha):
    """The mean at which Gaffke's tail is `alpha`."""
    if x.min() == 1:
        return 1.0
    return 1 - optimize.brentq(lambda v: gaffke_tail(1 - x, v) - alpha, 1e-12, 1, xtol=1e-14)


def ucb(bound, x, alpha):
    """The upper bound of this name, for a sample in [0, 1]."""
    if bound == "anderson":
        return phan.anderson_ucb(x, alpha)
    if bound == "gaffke":
        return gaffke_ucb(x, alpha)
    if bound == "phan T=l2":
        return np.quantile(phan.l2_optima(x, phan.sorted_uniforms(len(x), DRAWS)), 1 - alpha)
    return phan.exact_ucb(x, alpha, bound.removeprefix("phan T="))


def main():
    failures = 0
    for values, row in reference_rows(""):
        length = row["b"] - row["a"]
        x = (values - row["a"]) / length
        lower = row["b"] - length * ucb(row["bound"], 1 - x, row["alpha"])
        upper = row["a"] + length * ucb(row["bound"], x, row["alpha"])

        difference = max(abs(lower - row["lcb"]), abs(upper - row["ucb"])) / length
        failures += not difference <= row["accuracy"]
        print(f"{row['sample']:13} {row['bound']:16} {lower:13.9f} {upper:13.9f} {difference:8.1e}")
    if failures:
        raise SystemExit(f"{failures} rows differ by more than their accuracy.")


if __name__ == "__main__":
    main()
