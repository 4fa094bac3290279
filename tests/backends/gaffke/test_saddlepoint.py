import numpy as np
import pytest

from sm_meanbound._backends.gaffke.dirichlet_means import DirichletMeans
from sm_meanbound._backends.gaffke.events import Term
from sm_meanbound._backends.gaffke.saddlepoint import RoughDirichletMeans


@pytest.mark.parametrize(("n", "tolerance"), [(1, 0.15), (3, 0.06), (8, 0.03), (30, 0.01)])
def test_it_is_near_the_exact_tail(n, tolerance, rng):
    small = np.sort(rng.beta(5, 2, n))[::-1]
    samples = (
        np.append(small, [0.9, 0.7, 0.4]),
        np.append([1] * n, [200, 400, 200]),
        np.array([n, 3]),
    )
    v1, v2 = small.mean() * np.linspace(0.1, 0.95, 30), np.full(30, 0.65)
    rows, ones = np.zeros(30, dtype=int), np.ones(30)
    terms = [Term(rows, v1 / n, small[0] / n * ones), Term(rows + 1, v2 / 800, 0.9 / 800 * ones)]
    exact, rough = (
        kind(*samples).pooled_tail(terms, v1 / n, 1e-10)
        for kind in (DirichletMeans, RoughDirichletMeans)
    )
    relevant = (exact > 1e-6) & (exact < 0.3)
    assert relevant.any() and (rough != exact).any()
    np.testing.assert_allclose(rough[relevant], exact[relevant], rtol=tolerance)
