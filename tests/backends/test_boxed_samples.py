"""The floors of `BoxedSamples` against the sums themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.boxes import log_modulus, log_product

from sm_meanbound._backends.boxed_samples import BoxedSamples


def sample(seed, n, weighted):
    rng = np.random.default_rng(seed)
    d = [rng.beta(0.3, 2, n), rng.lognormal(-9, 2, n).clip(0, 1), 1 - rng.random(n) / 1e4][seed % 3]
    d, counts = np.sort(d)[::-1], rng.integers(1, 4, n)
    u = rng.beta(0.7, 2, n) if weighted else None
    return d, counts, u, BoxedSamples(d, counts, np.array([n]), u)


@given(st.integers(0, 999), st.sampled_from([5, 70, 1000]), st.booleans(), st.floats(0.001, 0.999))
def test_floors_are_under_the_sums(seed, n, weighted, share):
    d, counts, u, boxed = sample(seed, n, weighted)
    nodes, rows = np.average(d, weights=counts) * np.array([[0.3, 0.9, 1.0, 1.2]]), np.array([0])
    s, u = np.array([[share / nodes.max()]]), 1 if u is None else u
    exact = [log_product(d, counts, u, v, s.item()) for v in nodes[0]]
    assert (boxed.log_products(rows, nodes, s)[0] <= exact + 1e-12 * (1 + np.abs(exact))).all()

    A, y = (each[0] for each in boxed.moduli(rows, nodes, s))
    for j, t in [(j, t) for j in range(3) for t in (0.01, 1, 100)]:
        for v in np.linspace(*nodes[0, j : j + 2], 5):
            total = log_modulus(d, counts, u, v, s.item(), t)
            assert A[j] / y[j] * np.log1p(t * t * y[j]) <= total * (1 + 1e-9)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_boxes_lose_little_at_the_stake_that_matters(seed, weighted):
    d, counts, u, boxed = sample(seed, 50_000, weighted)
    v, u = boxed.centre[0] - 3 * boxed.spread[0], 1 if u is None else u
    x = u * (d - v)
    s = min(counts @ x / (counts @ x**2), 0.9 / v)
    found = boxed.log_products(np.array([0]), np.array([[v]]), np.array([[s]])).item()
    exact = log_product(d, counts, u, v, s)
    assert exact * (1 - 2e-3) <= found <= exact


def test_floors_hold_for_a_box_whose_factors_are_all_but_zero():
    d = np.append(np.linspace(0.5, 0.4, 100), np.linspace(5e-5, 0, 60))
    counts = np.ones(len(d), dtype=int)
    boxed = BoxedSamples(d, counts, np.array([len(d)]), None)
    rows, v, s = np.array([0]), np.array([[0.3, 0.3]]), np.array([[(1 - 1e-6) / 0.3]])
    found = boxed.log_products(rows, v, s)
    assert np.isfinite(found).all() and (found <= log_product(d, counts, 1, 0.3, s.item())).all()

    # y is a mean of the boxes' greatest a^2, and nearly all its weight is on the last box.
    sx = s.item() * (d - 0.3)
    assert boxed.moduli(rows, v, s)[1].min() >= 0.99 * np.square(sx / (1 + sx)).max()
