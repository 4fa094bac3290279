"""What must hold for every guaranteed bound."""

import numpy as np
import pytest
from cases import CHOICES
from hypothesis import example, given
from hypothesis import strategies as st
from oracles.enumeration import chances, compositions

import sm_meanbound as mb

every_choice = pytest.mark.parametrize("options", CHOICES, ids=str)
samples = st.lists(st.floats(0, 1), min_size=1, max_size=12).map(np.array)


def least_coverage(points, n, alpha, options):
    """Over distributions on `points`, among them ones whose mean is a hair above each bound."""
    points, counts = np.array(points), compositions(n, len(points))
    bounds = np.array([mb.ucb(points, alpha, weights=c, support=(0, 1), **options) for c in counts])
    grid = compositions(30, len(points)) / 30
    distributions = [grid]
    for target in bounds[bounds + 1e-12 < points[-1]] + 1e-12:
        under = grid[(grid @ points < target) & (grid[:, -1] == 0)]
        top_share = ((target - under @ points) / (points[-1] - under @ points))[:, None]
        distributions.append((1 - top_share) * under + top_share * np.eye(len(points))[-1])
    distributions = np.concatenate(distributions)
    covered = bounds >= (distributions @ points)[:, None] - 1e-15
    return (chances(counts, distributions) * covered).sum(axis=1).min()


@every_choice
@pytest.mark.parametrize("points", [(0, 1), (0.3, 1), (0, 0.5, 1), (0, 0.1, 1), (0.2, 0.7, 0.9)])
@pytest.mark.parametrize(("n", "alpha"), [(1, 0.05), (2, 0.6), (5, 0.05), (12, 0.1)])
def test_coverage_by_exact_enumeration(options, points, n, alpha):
    assert least_coverage(points, n, alpha, options) >= 1 - alpha


@pytest.mark.parametrize("n", [1, 5, 12])
def test_the_default_bound_attains_its_level(n):
    assert least_coverage((0, 1), n, 0.05, {}) == pytest.approx(0.95, abs=1e-8)


def test_coverage_through_cvxpy():
    options = {"T": mb.LinearT([1, 2, 4]), "n_draws": 2000}
    assert 0.9 <= least_coverage((0, 0.5, 1), 3, 0.1, options) < 0.95


@every_choice
@given(x=samples, shift=st.floats(-100, 100), scale=st.floats(0.1, 100))
@example(x=np.array([5e-324]), shift=0.0, scale=1.0)
def test_shifting_scaling_reflecting_and_reordering(options, x, shift, scale):
    lower, upper = mb.conf_int(x, support=(0, 1), **options)
    assert 0 <= lower <= upper <= 1
    assert mb.conf_int(x[::-1], support=(0, 1), **options) == (lower, upper)
    assert mb.conf_int(-x, support=(-1, 0), **options) == pytest.approx((-upper, -lower), abs=1e-10)
    moved = mb.conf_int(shift + scale * x, support=(shift, shift + scale), **options)
    # The l2 bound takes a square root of the rounding in data next to an end.
    tolerance = 1e-7 if options.get("T") == "l2" else 1e-9
    assert (np.array(moved) - shift) / scale == pytest.approx([lower, upper], abs=tolerance)


@every_choice
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4)), min_size=1, max_size=5))
def test_weights_equal_repeated_rows(options, pairs):
    x, weights = zip(*pairs, strict=True)
    weighted = mb.conf_int(x, weights=weights, support=(0, 1), **options)
    repeated = mb.conf_int(np.repeat(x, weights), support=(0, 1), **options)
    np.testing.assert_array_equal(weighted, repeated)


@every_choice
@pytest.mark.parametrize("x", [[4], [4] * 6, [1] * 6, [5] * 6, [1], [5], [1, 5], [1 + 1e-15] * 3])
def test_degenerate_samples_get_a_proper_interval(options, x):
    lower, upper = mb.conf_int(x, support=(1, 5), **options)
    assert 1 <= lower <= np.mean(x) <= upper <= 5
    assert lower < upper


@every_choice
def test_two_sides_share_alpha(options, rng):
    d = mb.DescrStatsBounded(rng.uniform(1, 5, 14), support=(1, 5), **options)
    assert d.conf_int(0.1) == (d.lcb(0.05), d.ucb(0.05))
    assert d.conf_int(0.1, "larger") == (d.lcb(0.1), 5)
    assert d.conf_int(0.1, "smaller") == (1, d.ucb(0.1))
