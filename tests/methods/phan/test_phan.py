import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.phan import anderson_ucb, ks_envelope, solve_each
from oracles.published import clopper_pearson, reference_rows

import sm_meanbound as mb
from sm_meanbound._backends.phan.convex import draw_uniforms

UNIT = (0, 1)
samples = st.lists(st.floats(0, 1), min_size=1, max_size=40).map(np.array)
alphas = st.floats(1e-6, 0.5)


@pytest.mark.parametrize(("x", "row"), reference_rows("phan"))
def test_reference_values(x, row):
    T = row["bound"].removeprefix("phan T=")
    options = {"support": (row["a"], row["b"]), "T": T}
    tolerance = row["accuracy"] * (row["b"] - row["a"])
    plain = mb.DescrStatsBounded(x, **options, mc_risk=None, n_draws=1_000_000)
    assert plain.lcb(row["alpha"]) == pytest.approx(row["lcb"], abs=tolerance)
    assert plain.ucb(row["alpha"]) == pytest.approx(row["ucb"], abs=tolerance)
    lower, upper = mb.conf_int(x, 2 * row["alpha"], **options)
    outward = np.array([row["lcb"] - lower, upper - row["ucb"]]) / (row["b"] - row["a"])
    assert (outward > -1e-9).all()
    assert (outward < (0.006 if T == "l2" else 1e-9)).all()


@pytest.mark.parametrize("alpha", [1e-9, 0.01, 0.05, 0.7])
class TestClosedForms:
    @pytest.mark.parametrize("T", [None, "mean", "l2"])
    def test_two_values_give_clopper_pearson(self, alpha, T):
        for k in range(8):
            found = mb.conf_int([3] * (7 - k) + [5] * k, alpha, support={3, 5}, T=T)
            np.testing.assert_allclose(found, 3 + 2 * np.array(clopper_pearson(k, 7, alpha)))

    def test_one_end_gives_anderson(self, alpha, rng):
        x = 4 - rng.exponential(size=25)
        assert mb.ucb(x, alpha, support=(None, 4)) == pytest.approx(anderson_ucb(x, alpha, 4))
        assert mb.lcb(-x, alpha, support=(-4, np.inf)) == pytest.approx(-anderson_ucb(x, alpha, 4))

    def test_one_end_with_the_mean_gives_markov(self, alpha, rng):
        x = rng.exponential(size=5000)
        assert mb.lcb(x, alpha, support=(0, None), T="mean") == pytest.approx(alpha * x.mean())

    @pytest.mark.parametrize("T", ["anderson", "mean"])
    def test_one_observation(self, alpha, T):
        assert mb.ucb([3], alpha, support=(2, 7), T=T) == pytest.approx(7 - alpha * 4, abs=1e-9)

    @pytest.mark.parametrize("T", ["anderson", "mean"])
    @pytest.mark.parametrize("n", [1, 2, 15, 1000])
    def test_all_at_the_floor(self, alpha, T, n):
        found = mb.ucb([2] * n, alpha, support=(2, 7), T=T)
        assert 0 <= found - (7 - 5 * alpha ** (1 / n)) < 1e-9


class TestTheorems:
    @given(samples, alphas)
    def test_never_above_anderson_or_hoeffding(self, x, alpha):
        hoeffding = x.mean() + np.sqrt(-np.log(alpha) / (2 * len(x)))
        assert mb.ucb(x, alpha, support=UNIT) <= min(anderson_ucb(x, alpha), hoeffding) + 1e-13

    @given(samples, st.floats(0.01, 0.5))
    def test_equals_anderson_when_the_far_end_is_far_enough(self, x, alpha):
        envelope, anderson = ks_envelope(len(x), alpha), anderson_ucb(x, alpha)
        far = min(0, 1 - (1 - anderson) / envelope[envelope > 0][0])
        assert mb.ucb(x, alpha, support=(far, 1)) == pytest.approx(anderson, abs=1e-10)

    def test_beats_anderson_when_the_far_end_is_near(self, rng):
        x = rng.beta(1, 5, 20)
        assert mb.ucb(x, support=UNIT) < anderson_ucb(x, 0.05) - 0.01

    @given(samples, alphas, st.floats(0, 5), st.floats(0, 5))
    def test_a_wider_support_never_tightens(self, x, alpha, below, above):
        narrow = mb.conf_int(x, alpha, support=UNIT)
        wide = mb.conf_int(x, alpha, support=(-below, 1 + above))
        assert wide.lower <= narrow.lower + 1e-10
        assert wide.upper >= narrow.upper - 1e-10

    @given(samples, alphas, st.floats(0, 1), st.sampled_from(["anderson", "mean"]))
    def test_raising_the_data_never_lowers_the_bound(self, x, alpha, share, T):
        raised = x + share * (1 - x)
        low, high = (mb.ucb(np.minimum(y, 1), alpha, support=UNIT, T=T) for y in (x, raised))
        assert high >= low - 1e-7


class TestMonteCarlo:
    @pytest.mark.parametrize(
        ("T", "definition"),
        [
            ("l2", cp.sum_squares),
            ("mean", cp.sum),
            (mb.LinearT([1, 2, 3, 4, 5, 6]), lambda y: np.arange(1, 7) @ y),
            (mb.LinearT(lambda n: np.arange(n, 0, -1)), lambda y: np.arange(6, 0, -1) @ y),
            (mb.AndersonT([0, 0, 0.1, 0.2, 0.4, 0.6]), lambda y: np.array([0, 0, 1, 1, 2, 2]) @ y),
            (mb.ConvexT(cp.log_sum_exp), cp.log_sum_exp),
        ],
    )
    def test_cvxpy_with_no_risk_control_is_algorithm_1(self, T, definition, rng):
        x = rng.random(6)
        options = {"T": T, "backend": "cvxpy", "n_draws": 200, "mc_risk": None, "rng": 3}
        lower, upper = mb.conf_int(2 + 5 * x, 0.1, support=(2, 7), **options)
        draws = draw_uniforms(6, 200, 3)
        for found, y in [((upper - 2) / 5, x), ((7 - lower) / 5, 1 - x)]:
            assert 0 <= found - np.sort(solve_each(y, draws, definition))[189] < 1e-6

    @pytest.mark.parametrize("T", ["anderson", "mean", mb.AndersonT("dkw")])
    @pytest.mark.parametrize("support", [UNIT, (None, 1)])
    def test_cvxpy_solves_and_lands_just_outside_the_exact_bound(
        self, T, support, rng, monkeypatch
    ):
        x, calls, solve = rng.beta(1, 5, 10), [], cp.Problem.solve
        monkeypatch.setattr(cp.Problem, "solve", lambda *a, **k: calls.append(solve(*a, **k)))
        exact = mb.ucb(x, support=support, T=T)
        assert not calls
        assert 0 <= mb.ucb(x, support=support, T=T, backend="cvxpy") - exact < 0.025
        assert calls

    def test_the_safe_rank_falls_short_no_more_often_than_its_risk(self):
        exact = 1 - 0.05 ** (1 / 5)

        def short(risk):
            options = {"support": UNIT, "T": "l2", "n_draws": 500, "mc_risk": risk}
            return np.mean([mb.ucb([0] * 5, rng=seed, **options) < exact for seed in range(400)])

        assert short(1e-6) == 0
        assert 0.02 < short(0.1) <= 0.1 + 3 * 0.015
        assert 0.4 < short(None) < 0.65

    @pytest.mark.parametrize("T", ["anderson", "mean"])
    def test_the_sampler_takes_over_smoothly(self, T):
        exact, sampled = (
            mb.ucb([0, 0.5], weights=[1000, 1000 + extra], support=UNIT, T=T) for extra in (0, 1)
        )
        assert 0 < sampled - exact < 1e-3

    def test_a_billion_observations(self):
        d = mb.DescrStatsBounded([1, 2, 3, 4, 5], weights=[2 * 10**8] * 5, support=(1, 5))
        hoeffding = 4 * np.sqrt(np.log(40) / 2e9)
        for distance in (3 - d.conf_int().lower, d.conf_int().upper - 3):
            assert 1.96 * d.std_mean < distance <= hoeffding * (1 + 1e-9)

    def test_seeds(self):
        def bound(rng):
            return mb.ucb([0.1, 0.4], support=UNIT, T="l2", n_draws=2000, rng=rng)

        assert bound(1) == bound(1) != bound(2)
        assert bound(np.random.default_rng(1)) == bound(np.random.default_rng(1))
        assert bound(None) != bound(None)

    def test_a_small_alpha_gets_more_draws(self):
        assert 1 - 1e-4**0.2 <= mb.ucb([0] * 5, 1e-4, support=UNIT, T="l2") < 1 - 4e-5**0.2

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"T": "l2", "alpha": 1e-9}, "limit at n = 3 is 10,000,000.*gaffke"),
            ({"T": "l2", "n_draws": 10**9}, "n_draws asks for 1,000,000,000"),
            ({"T": "l2", "n_draws": 100}, "at least 270"),
            ({"backend": "cvxpy", "weights": [10**9] * 3}, "at most 1,000 observations"),
            ({"T": mb.ConvexT(lambda y: -cp.sum_squares(y))}, "must be convex.*concave"),
            ({"T": mb.ConvexT(lambda y: y)}, "scalar"),
            ({"T": mb.ConvexT(lambda y: np.log(y).sum())}, "rather than NumPy's"),
            ({"T": mb.ConvexT(lambda y: cp.sum(y) + cp.Variable())}, "of its own"),
            ({"T": mb.ConvexT(lambda y: -cp.sum(cp.log(y)))}, "not finite"),
            ({"T": mb.LinearT([1, 2])}, "2 entries but the sample has 3"),
            ({"T": mb.AndersonT([0.1, 0.2])}, "2 entries but the sample has 3"),
        ],
    )
    def test_refusals(self, options, message):
        with pytest.raises(ValueError, match=message):
            mb.ucb([0, 0.5, 0.7], support=UNIT, **options)


@pytest.mark.parametrize(
    "build",
    [
        lambda: mb.AndersonT("kolmogorov"),
        lambda: mb.AndersonT([0.5, 0.2]),
        lambda: mb.AndersonT([0.5, 2]),
        lambda: mb.LinearT([1, np.nan]),
        lambda: mb.LinearT("mean"),
        lambda: mb.ConvexT(3),
    ],
)
def test_malformed_statistics_are_refused(build):
    with pytest.raises((ValueError, TypeError), match=r"must|takes"):
        build()
