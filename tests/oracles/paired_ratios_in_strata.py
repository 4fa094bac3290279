"""The ratio of two stratified means for pairs, as docs/proofs/paired-ratios-in-strata.md has it."""

import itertools

import numpy as np
from scipy import optimize

from .gaffke import gaffke_tail


def added_up(samples, weights, alpha, support):
    """A lower limit for a stratified mean: the strata's own Gaffke bounds, at equal shares."""
    low, high = support
    each = alpha / len(samples)

    def own_bound(sample):
        gaps = np.maximum(sample - low, 0) / (high - low)
        if gaffke_tail(gaps, 1e-100) >= each:
            return low
        v = optimize.brentq(lambda v: gaffke_tail(gaps, v) - each, 1e-100, 1, xtol=1e-15)
        return low + v * (high - low)

    return np.dot(weights, [own_bound(sample) for sample in samples])


def stratified_ratio_limit(xs, ys, weights, alpha, support, least_mean=added_up):
    """The lower limit for the ratio. `xs` and `ys` have an array for each stratum.

    `least_mean` is any lower limit for a stratified mean.
    """
    a, b = support
    least_x = least_mean(xs, weights, 0.02 * alpha, (a, b))
    least_y = least_mean(ys, weights, 0.02 * alpha, (a, b))
    most_y = -least_mean([-y for y in ys], weights, 0.02 * alpha, (-b, -a))
    if least_x <= 0:
        return 0.0

    start = least_x / most_y
    for step in itertools.count(round(16 * np.log2(start))):
        q = 2 ** (step / 16)
        differences = [x - q * y for x, y in zip(xs, ys, strict=True)]
        surplus = least_mean(differences, weights, 0.94 * alpha, (a - q * b, b - q * a))

        # The least r that rounds to q, and has (r - q) mean y >= surplus for some mean y.
        r = max(start, q / 2 ** (1 / 32))
        if max((r - q) * least_y, (r - q) * most_y) < surplus:
            mean_y = most_y if surplus > 0 else least_y
            r = q + surplus / mean_y
        if r < q * 2 ** (1 / 32):
            return r
