"""The search for a p-value, on limits whose crossing is known."""

import numpy as np
import pytest
from scipy import special

from sm_meanbound._backends.search import least_alpha


@pytest.mark.parametrize("guess", [-5, 0, 3, 12, 40])
@pytest.mark.parametrize("shape", [np.sign, np.cbrt, np.positive])
def test_a_pvalue_keeps_its_margin_whatever_the_guess(guess, shape):
    """An excess that is only a sign leaves the search nothing but its tolerance to go by."""
    scores = np.linspace(-2.4, 20.9, 120)

    def excess(problems, alpha):
        return shape(scores[problems] + special.ndtri(alpha))

    found = -special.ndtri(least_alpha(excess, np.full(len(scores), float(guess))))
    share = np.where(2 * special.ndtr(-found) < 1e-12, 0.01, 0.002)
    assert (found <= scores + 1e-12).all()
    assert (scores - found <= np.maximum(0.004, share * scores)).all()


def test_the_least_pvalue_takes_one_trial():
    tried = []

    def excess(problems, alpha):
        tried.append(alpha.item())
        return np.array([5.0])

    assert least_alpha(excess, np.array([30.0])).tolist() == tried == [special.ndtr(-21)]
