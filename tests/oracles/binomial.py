"""The exact unconditional score test, by enumerating every table on a grid of rates.

The `kind` is "difference", "ratio" (whose parameter is ln r) or "paired". The `data` are
(x, n, y, m): x events in n against y in m, or x wins and y losses in n = m pairs.
A grid can miss the greatest tail, so this errs inward: what it accepts, the definition accepts.
"""

import numpy as np
from scipy import special, stats


def line(kind, parameter):
    """The rates with this parameter are p = offset + factor q, for q from `low` to `high`."""
    if kind == "ratio":
        return 0, np.exp(parameter), 0 * parameter, np.minimum(1, np.exp(-parameter))
    high = (1 - parameter) / 2 if kind == "paired" else np.minimum(1, 1 - parameter)
    return parameter, 1, np.maximum(0, -parameter), high


def outcomes(kind, data, p, q, factor=1):
    """Each outcome's count, its rate, and that rate's slope in q."""
    x, n, y, m = data
    if kind == "paired":
        return [(x, p, 1), (y, q, 1), (n - x - y, 1 - p - q, -2)]
    return [(x, p, factor), (n - x, 1 - p, -factor), (y, q, 1), (m - y, 1 - q, -1)]


def score(kind, data, parameter):
    """Z, with the likeliest rates found by bisection on the slope of the log-likelihood."""
    x, n, y, m = data
    offset, factor, low, high = line(kind, parameter)
    for _ in range(52):
        q = (low + high) / 2
        p = offset + factor * q
        terms = outcomes(kind, data, p, q, factor)
        rising = sum(count * slope / np.maximum(rate, 1e-99) for count, rate, slope in terms) > 0
        low, high = np.where(rising, q, low), np.where(rising, high, q)
    if kind == "paired":
        variance = (p + q - parameter**2) / n
    else:
        variance = p * (1 - p) / n + factor**2 * q * (1 - q) / m
    return (x / n - offset - factor * y / m) / np.sqrt(np.maximum(variance, 1e-99))


def every_table(kind, n, m):
    """The x and the y of all possible tables."""
    pairs = [(x, y) for x in range(n + 1) for y in range(m + 1) if kind != "paired" or x + y <= n]
    return np.transpose(pairs)


def probability(kind, data, p, q):
    """The chance of the table: two binomials, or one trinomial."""
    _, n, _, m = data
    log = special.gammaln(n + 1) + (0 if kind == "paired" else special.gammaln(m + 1))
    for count, rate, _ in outcomes(kind, data, p, q):
        log = log + count * np.log(np.maximum(rate, 1e-300)) - special.gammaln(count + 1)
    return np.exp(log)


def clopper_pearson(events, size, chance):
    """Limits for a rate, each of which misses with this chance."""
    lower = stats.beta.ppf(chance, events, size - events + 1) if events > 0 else 0
    upper = stats.beta.isf(chance, events + 1, size - events) if events < size else 1
    return lower, upper


def region(kind, data, parameter, g):
    """The least and the greatest q in the region at this parameter. They cross if there is none."""
    x, n, y, m = data
    offset, factor, low, high = line(kind, parameter)
    if kind == "paired":
        least, most = clopper_pearson(x + y, n, g / 2)
        return np.maximum(low, (least - offset) / 2), np.minimum(high, (most - offset) / 2)
    least_p, most_p = clopper_pearson(x, n, g / 4)
    least_q, most_q = clopper_pearson(y, m, g / 4)
    low = np.maximum(least_q, (least_p - offset) / factor)
    high = np.minimum(most_q, (most_p - offset) / factor)
    return low, high


def accepts(kind, data, parameters, alpha, region_share=0.001, points=101):
    """For each parameter, whether rates in the region give P(Z >= the data's Z) > alpha - g."""
    _, n, _, m = data
    g = alpha * region_share
    parameter = np.reshape(parameters, (-1, 1, 1))  # the axes are parameter, q and table
    xs, ys = every_table(kind, n, m)
    tables = (xs, n, ys, m)

    observed = score(kind, data, parameter)
    extreme = score(kind, tables, parameter) >= observed - 1e-9 * (1 + abs(observed))

    offset, factor, _, _ = line(kind, parameter)
    low, high = region(kind, data, parameter, g)
    q = low + (high - low) * np.linspace(0, 1, points)[:, None]
    chances = probability(kind, tables, np.clip(offset + factor * q, 0, 1), np.clip(q, 0, 1))
    tails = (chances * extreme).sum(axis=2)
    return (low <= high).ravel() & (tails.max(axis=1) > alpha - g)
