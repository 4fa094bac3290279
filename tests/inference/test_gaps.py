"""From a method's bound and tail to limits, tests and families, against exact answers.

For one observation x on (0, b), Gaffke's tail at a mean of v is v / x, so the limit is alpha x.
"""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import special

import sm_meanbound as mb
from sm_meanbound._backends.search import last_rejected
from sm_meanbound._inference.data.support import LOWER, UPPER, Support

OPTIONS = {"support": (0, 10), "method": "gaffke"}


@pytest.mark.parametrize("side", [LOWER, UPPER])
@pytest.mark.parametrize("low", [0, 0.1, -1e9])
def test_a_limit_is_rounded_towards_its_end(side, low, rng):
    support = Support(low, low + 1)
    distances = rng.random(50) ** 8
    for distance, limit in zip(distances, support.step_in(distances, side), strict=True):
        assert abs(Fraction(support.end(side)) - Fraction(limit)) < Fraction(distance)


def test_a_two_sided_pvalue_is_twice_the_tail_and_errs_high(rng):
    result = mb.DescrStatsBounded([7], **OPTIONS)
    for value in rng.random(20):
        exact = 2 * Fraction(value) / 7
        assert exact <= result.btest_mean(value).pvalue <= exact * (1 + 1e-13)


def test_sides_groups_and_looks_share_alpha():
    frame = pd.DataFrame({"g": [*"abc"], "x": [2.0, 5, 7]})
    grouped = mb.GroupedStatsBounded(frame.groupby("g")["x"], simultaneous=True, **OPTIONS)
    looked = mb.estimate_means(frame, "x", "g", simultaneous=True, looks=4, **OPTIONS)
    for result, shares in [(grouped, 2 * 3), (looked, 2 * 3 * 4)]:
        share = result.conf_int(0.3)["lower"].to_numpy() / (0.3 / shares * frame["x"].to_numpy())
        assert (share >= 1 - 1e-10).all() and (share <= 1).all()


@pytest.mark.parametrize("centre", [-3, 0, 3])
def test_a_search_stops_under_its_level(centre):
    roots = np.linspace(-1, 1, 50)
    ones = np.ones(len(roots))

    def tail(problems, x):
        return special.expit(x - roots[problems])

    found = last_rejected(tail, 0.5, -10 * ones, centre * ones, ones, 1e-6 * ones)
    assert (roots - 1e-6 <= found).all() and (found < roots).all()
