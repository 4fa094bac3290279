"""A bound through cvxpy depends on T only through its ordering, and not on the data's units."""

import cvxpy as cp
import numpy as np
import pytest

import sm_meanbound as mb


def ucb(x, f, **options):
    return mb.ucb(x, support=(0, 1), T=mb.ConvexT(f), **{"n_draws": 300, **options})


def steep(y):
    return cp.log_sum_exp(50 * y)


def test_a_steep_T():
    found = ucb([0.5] * 5, lambda y: cp.sum(cp.exp(50 * y)), n_draws=None)
    assert found == pytest.approx(0.737, abs=1e-3)


@pytest.mark.parametrize("x", [[0.5] * 4, [0.1, 0.2, 0.3, 0.9], [0] * 4])
@pytest.mark.parametrize(
    ("f", "same"),
    [
        (steep, lambda y: np.ones(4) @ cp.exp(50 * y)),
        (steep, lambda y: cp.exp(steep(y)) / 1e30),
        (lambda y: cp.norm(y, 8), lambda y: cp.sum(3 * y**8)),
        (cp.norm, lambda y: 1e12 + cp.sum_squares(y)),
        (cp.norm, lambda y: cp.sum(cp.square(y) + 1e9)),
        (cp.sum, lambda y: cp.power(cp.sum(y), 30)),
        (cp.max, lambda y: cp.exp(80 * cp.max(y))),
    ],
)
def test_an_increasing_function_of_T_changes_nothing(x, f, same):
    assert ucb(x, same) == pytest.approx(ucb(x, f), abs=1e-6)


@pytest.mark.parametrize("x", [[0.5] * 4, [0.1, 0.2, 0.3, 0.35]])
@pytest.mark.parametrize("rate", [3, 20, 50, 200])
def test_steepness_that_cannot_be_taken_off_gives_the_bound_or_an_error(x, rate):
    try:
        found = ucb(x, lambda y: sum(cp.exp(rate * y[i]) for i in range(4)))
    except RuntimeError as refusal:
        assert "rescale" in str(refusal) and rate > 3
    else:
        assert -1e-7 <= found - ucb(x, lambda y: cp.log_sum_exp(rate * y)) < 1e-3


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6, 1e7, 1e12])
def test_the_units_of_the_data_change_nothing(unit):
    x, options = unit * np.array([12, 30, 55, 40, 20]), {"support": (0, None), "n_draws": 1000}
    assert mb.lcb(x, T=mb.ConvexT(cp.sum), **options) / unit == pytest.approx(0.5160, abs=5e-5)


@pytest.mark.parametrize("T", ["l2", "mean", mb.ConvexT(cp.log_sum_exp)], ids=str)
@pytest.mark.parametrize(
    "spoil",
    [lambda y: 0.99 * y, lambda y: y * 0 + [0.2, 0.4, 0.6], lambda y: np.minimum(y + 0.05, 1)],
    ids=["stops early", "returns the sample", "infeasible"],
)
def test_a_solver_that_claims_success_is_not_believed(T, spoil, monkeypatch):
    solve = cp.Problem.solve

    def spoiled(problem, **options):
        solve(problem, **options)
        (y,) = problem.variables()
        y.value = spoil(np.maximum(y.value, 0))

    monkeypatch.setattr(cp.Problem, "solve", spoiled)
    with pytest.raises(RuntimeError, match="failed the check"):
        mb.ucb([0.2, 0.4, 0.6], support=(0, 1), T=T, backend="cvxpy", n_draws=300)


def test_never_inside_gaffke_even_when_the_draws_are_unlucky():
    x, options = [0.0] * 3, {"support": (0, 1), "backend": "cvxpy", "n_draws": 100, "mc_risk": 0.9}
    gaffke = mb.ucb(x, support=(0, 1), method="gaffke")
    assert min(mb.ucb(x, rng=seed, **options) for seed in range(6)) == gaffke
