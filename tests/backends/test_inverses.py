import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import sm_meanbound as mb
from sm_meanbound._backends import inverses

shapes = st.sampled_from([1, 2, 30, 999, 1000, 1001, 10**6, 10**9])


@pytest.mark.parametrize("ones", [999, 1000, 1001])
def test_clopper_pearson_beside_a_huge_count_is_the_poisson_limit(ones):
    lower, upper = mb.conf_int([1, 0], weights=[ones, 10**9 - ones], support={0, 1})
    for limit, count, chance in [(lower, ones, 0.025), (upper, ones + 1, 0.975)]:
        found = mpmath.gammainc(count, 0, limit * 1e9, regularized=True)
        assert float(found) == pytest.approx(chance, abs=1e-5)


@given(shapes, shapes, st.sampled_from([1e-100, 1e-9, 0.025, 0.5, 0.99]))
def test_beta_quantiles_are_tight_and_on_the_safe_side(a, b, p):
    x = inverses.beta_below(a, b, p)
    assert special.betainc(a, b, x) <= p * (1 + 1e-12)
    assert special.betainc(a, b, min(1, x * (1 + 1e-10))) >= p
    x = inverses.beta_above(a, b, p)
    assert special.betaincc(a, b, x) <= p * (1 + 1e-12)
    assert special.betaincc(a, b, x * (1 - 1e-10)) >= p


@pytest.mark.parametrize("factor", [0.5, 1.001, np.nan])
@pytest.mark.parametrize(
    ("name", "call", "expected"),
    [
        ("betaincinv", lambda: inverses.beta_below(5, 1, 0.1), 0.1**0.2),
        ("betainccinv", lambda: inverses.beta_above(1, 5, 0.1), 1 - 0.1**0.2),
        ("gammainccinv", lambda: inverses.gamma_above(1, 0.1), np.log(10)),
        ("smirnovi", lambda: inverses.smirnov_above(1, 0.1), 0.9),
        ("stdtrit", lambda: inverses.student_above(1, 0.9), stats.cauchy.isf(0.9)),
    ],
)
def test_a_wrong_inverse_is_replaced(name, call, expected, factor, monkeypatch):
    inverse = getattr(special, name)
    monkeypatch.setattr(special, name, lambda *arguments: factor * inverse(*arguments))
    assert call() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("n", [1, 100, 101, 777, 10_000])
@pytest.mark.parametrize("p", [1e-100, 1e-9, 0.025, 0.6, 0.999])
def test_smirnov_quantiles_are_tight_and_on_the_safe_side(n, p):
    x = inverses.smirnov_above(n, p)
    assert special.smirnov(n, x) <= p * (1 + 1e-12)
    assert special.smirnov(n, x - 2e-11) >= p
