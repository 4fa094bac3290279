import mpmath
import numpy as np
import pytest
from scipy import stats

from sm_meanbound._backends.gaffke import contour_integral, spline_recursion

SHAPES = {
    "uniform": lambda rng, n: rng.random(n),
    "heavy tail": lambda rng, n: rng.lognormal(0, 5, n),
    "ratings": lambda rng, n: rng.integers(0, 5, n),
    "nearly constant": lambda rng, n: 1 + 1e-6 * rng.random(n),
    "one outlier": lambda rng, n: np.append(1, 1e-4 * rng.random(n - 1)),
    "one event": lambda rng, n: np.append(1, np.zeros(n - 1)),
}


def test_recursion_equals_the_divided_difference(rng):
    knots = np.concatenate([[0], np.sort(rng.random(20)), [1]])
    v = np.array([1e-3, 0.2, 0.5, 0.9])
    with mpmath.workdps(80):
        z = list(map(mpmath.mpf, knots))
        expected = [
            float(sum((x - a) ** 21 / mpmath.fprod(b - a for b in z if b != a) for a in z if a < x))
            for x in map(mpmath.mpf, v)
        ]
    np.testing.assert_allclose(spline_recursion.cdf(np.tile(knots, (4, 1)), v)[0], expected, 1e-13)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", [129, 700])
def test_the_two_algorithms_agree(shape, n, rng):
    x = SHAPES[shape](rng, n)
    knots = np.sort(np.append(0, x / x.max()))
    v = knots.mean() * np.array([1e-9, 0.01, 0.5, 0.8, 0.95, 0.999, 1, 1.001])
    expected = spline_recursion.cdf(np.tile(knots, (len(v), 1)), v)
    distinct = np.array(np.unique(knots, return_counts=True))
    for few, counts in (distinct, contour_integral.condense(*distinct)):
        found = contour_integral.cdf(np.tile(few, (len(v), 1)), np.tile(counts, (len(v), 1)), v)
        np.testing.assert_allclose(found[0], expected[0], rtol=3e-11, atol=1e-280)
        np.testing.assert_allclose(found[1], expected[1], rtol=1e-8, atol=1e-280)


@pytest.mark.parametrize(("ones", "zeros"), [(1, 10**9), (3, 10**6), (10**6, 1), (10**5, 10**7)])
def test_contour_equals_the_beta_law_at_lopsided_counts(ones, zeros):
    law = stats.beta(ones, zeros)
    v = law.ppf([1e-10, 1e-3, 0.5, 0.99])
    counts = np.tile([float(ones), zeros], (4, 1))
    found, _ = contour_integral.cdf(np.tile([1.0, 0], (4, 1)), counts, v)
    np.testing.assert_allclose(found, law.cdf(v), rtol=1e-8)
