"""Gaffke's tail, by its definition."""

import numpy as np


def race(gains, losses):
    """P(sum of gains E >= sum of losses E) for unit exponentials, by which side runs out first."""
    chance = np.ones(len(gains) + 1)  # with no loss left to pay
    for loss in losses:
        chance[0] = 0
        for i, gain in enumerate(gains, 1):
            chance[i] = (gain * chance[i] + loss * chance[i - 1]) / (gain + loss)
    return chance[-1]


def exponential_sum_tail(weights):
    weights = np.asarray(weights, float)
    return race(weights[weights > 0], -weights[weights < 0])


def gaffke_tail(gaps, v, u=1.0):
    """P(sum of E u (gaps - v) <= E_0 v)."""
    return exponential_sum_tail([v, *(u * (v - np.asarray(gaps, float)))])
