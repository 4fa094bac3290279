"""Permutation tests, by listing every arrangement. See docs/proofs/permutation.md."""

import itertools

import numpy as np


def shuffles(in_first, strata):
    """Every choice of the first group's units that keeps its size in each stratum."""
    ways = []
    for stratum in np.unique(strata):
        units = np.flatnonzero(strata == stratum)
        ways.append(itertools.combinations(units, in_first[units].sum()))
    for chosen in itertools.product(*ways):
        yield np.isin(np.arange(len(strata)), np.concatenate(chosen))


def exchanges(n):
    """Every choice of one member from each pair, for the units x_1, ..., x_n, y_1, ..., y_n."""
    for kept in itertools.product([True, False], repeat=n):
        yield np.concatenate([kept, np.logical_not(kept)])


def estimate(values, unit_weights, strata, shares, in_first, ratio):
    """The difference or the ratio of the two groups' stratified, weighted means."""
    means = np.zeros(2)
    for group, members in enumerate([in_first, ~in_first]):
        for stratum, share in enumerate(shares):
            own = members & (strata == stratum)
            means[group] += share * np.average(values[own], weights=unit_weights[own])
    return means[0] / means[1] if ratio else means[0] - means[1]


def exact_pvalues(estimates, observed):
    """The shares of the arrangements whose estimate is as extreme. Within 1e-9 is a tie."""
    larger = np.mean(np.array(estimates) >= observed - 1e-9)
    smaller = np.mean(np.array(estimates) <= observed + 1e-9)
    return {"larger": larger, "smaller": smaller, "two-sided": min(1, 2 * min(larger, smaller))}
