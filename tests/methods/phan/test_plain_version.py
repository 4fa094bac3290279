"""Limits and p-values against the plain versions: never inside, and outside within the margin."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import phan

import sm_meanbound as mb
from sm_meanbound._backends.phan import minorant
from sm_meanbound._backends.phan.convex import draw_uniforms

UNIT = (0, 1)
#: The plain version's own error: of the formula, and of its solver.
ROUNDING = 1e-13
SOLVER = 1e-8


def pvalue(x, mean, alpha, **options):
    """Of "the mean is at least `mean`"."""
    sample = mb.DescrStatsBounded(x, support=UNIT, **options)
    return sample.btest_mean(mean, alternative="smaller", alpha=alpha).pvalue


@pytest.mark.parametrize("T", ["anderson", "mean"])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
@pytest.mark.parametrize(("n", "shape"), [(1, (1, 1)), (3, (1, 1)), (7, (8, 1)), (10, (1, 5))])
def test_the_exact_limit_and_p_value(n, shape, alpha, T, rng):
    x = rng.beta(*shape, n)
    plain = phan.exact_ucb(x, alpha, T)
    assert -ROUNDING <= mb.ucb(x, alpha, support=UNIT, T=T) - plain <= 5e-11

    for mean in ((x.mean() + plain) / 2, (3 * plain + 1) / 4):
        excess = pvalue(x, mean, alpha, T=T) - phan.exact_pvalue(x, mean, alpha, T)
        assert -ROUNDING <= excess <= 1e-13 * (n + 100) + ROUNDING


def test_the_limit_and_p_value_through_cvxpy(rng):
    x = rng.random(5)
    options = {"T": mb.ConvexT(cp.log_sum_exp), "n_draws": 100, "mc_risk": 0.01, "rng": 3}
    optima = phan.solve_each(x, draw_uniforms(5, 100, 3), cp.log_sum_exp)

    excess = mb.ucb(x, 0.2, support=UNIT, **options) - phan.sampled_ucb(optima, 0.2, 0.01)
    assert -SOLVER <= excess <= 1e-6

    # Half-way between two draws, the solver's margin moves no draw across the mean.
    for rank in (50, 95):
        mean = np.sort(optima)[rank : rank + 2].mean()
        excess = pvalue(x, mean, 0.2, **options) - phan.sampled_pvalue(optima, mean, 0.01)
        assert -ROUNDING <= excess <= 1e-9


def test_the_limit_and_p_value_from_the_minorant(rng):
    """The faces of each draw are laid out as uniforms, for the plain version to solve."""
    x = rng.random(6)
    source = np.random.default_rng(3)
    lengths, rises = minorant.by_slope(*minorant.draw_faces(source, 6, 2000))
    totals = rises.sum(axis=1) + source.standard_exponential(2000)
    spacings = np.repeat(rises / np.maximum(lengths, 1), lengths.astype(int).ravel())
    uniforms = spacings.reshape(2000, 6).cumsum(axis=1) / totals[:, None]

    optima = phan.l2_optima(x, uniforms)
    np.testing.assert_allclose(optima[:10], phan.solve_each(x, uniforms[:10], cp.norm), atol=1e-6)

    options = {"T": "l2", "n_draws": 2000, "mc_risk": 0.01, "rng": 3}
    excess = mb.ucb(x, 0.2, support=UNIT, **options) - phan.sampled_ucb(optima, 0.2, 0.01)
    assert -ROUNDING <= excess <= 1e-12

    for mean in np.quantile(optima, [0.5, 0.95]):
        excess = pvalue(x, mean, 0.2, **options) - phan.sampled_pvalue(optima, mean, 0.01)
        assert -ROUNDING <= excess <= 1e-9
