"""Gaffke's tail and bound, by their definitions. Both are exact but for rounding."""

import numpy as np


def race(gains, losses):
    """P(sum of gains E >= sum of losses E) for unit exponentials, by which side runs out first.

    Exponentials have no memory. So the current loss runs out before the current gain with the
    chance gain / (gain + loss), and the survivor starts afresh.
    """
    chance = np.ones(len(gains) + 1)  # with no loss left to pay
    for loss in losses:
        chance[0] = 0
        for i, gain in enumerate(gains, 1):
            chance[i] = (gain * chance[i] + loss * chance[i - 1]) / (gain + loss)
    return chance[-1]


def exponential_sum_tail(weights):
    """P(sum of weights E >= 0)."""
    weights = np.asarray(weights, float)
    return race(weights[weights > 0], -weights[weights < 0])


def gaffke_tail(gaps, v, u=1.0):
    """P(sum of E u (gaps - v) <= E_0 v)."""
    return exponential_sum_tail([v, *(u * (v - np.asarray(gaps, float)))])


def gaffke_bound(gaps, alpha, u=1.0):
    """The greatest v whose tail is at most alpha, by bisection to 1e-18 of the largest gap."""
    low = 0.0
    high = float(max(gaps))
    for _ in range(60):
        middle = (low + high) / 2
        if gaffke_tail(gaps, middle, u) <= alpha:
            low = middle
        else:
            high = middle
    return low
