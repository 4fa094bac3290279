"""The floors (5) and (6) of `docs/proofs/anytime.md`, against each product by itself.

In a limit, the slack of the other steps could hide a floor that is a little too high.
"""

import numpy as np
import pytest
from oracles.boxes import log_product

from sm_meanbound._backends.anytime import wealth
from sm_meanbound._backends.anytime.joint_wealth import JointWealth, _Points
from sm_meanbound._backends.boxed_samples import BoxedSamples

GAPS = np.array([0.9, 0.6, 0.02])
COUNTS = np.array([20, 10, 300])
BOXED = BoxedSamples(GAPS, COUNTS, np.array([3]), None)


def products(v, stakes):
    return np.array([log_product(GAPS, COUNTS, 1, v, s) for s in stakes])


@pytest.mark.parametrize("v", [0.03, 0.1, 0.5])
def test_the_quadratic_is_under_each_product(v):
    stakes = wealth.STAKES / v
    found = wealth.log_products(BOXED, np.array([0]), np.array([v]), stakes[None], 0.004)[0]
    assert (found <= products(v, stakes) + 1e-12).all()


@pytest.mark.parametrize(("low", "high"), [(0.05, 0.1), (0.4, 0.6), (0.55, 0.7), (0.6, 0.95)])
def test_the_lines_are_under_each_product(low, high):
    def both_kinds(v):
        return [products(v, np.minimum(2 * wealth.STAKES, 1 / v)), products(v, wealth.STAKES / v)]

    ends = np.array([low, high])
    points = _Points(ends, ends[:, None], np.array([[both_kinds(v)] for v in ends]))
    line = JointWealth(BOXED, (1, 1))._lines(points, 0, np.array([0]), np.array([1]))
    for z in np.linspace(0, 1, 9):
        floor = (1 - z) * line.left[0] + z * line.right[0]
        assert (floor <= np.array(both_kinds(low + z * (high - low))) + 1e-10).all()
