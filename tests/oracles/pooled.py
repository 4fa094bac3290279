"""The pooled test of two samples, by its definition."""

import numpy as np

from .gaffke import exponential_sum_tail


def pooled_pvalue(gaps1, gaps2, total):
    """The definition of the pooled p-value, maximised over a grid that closes in on its best."""

    def at(v1):
        v2, n1, n2 = max(total - v1, 0), len(gaps1), len(gaps2)
        pooled = [max(v1 / n1, v2 / n2), *((v1 - gaps1) / n1), *((v2 - gaps2) / n2)]
        own = [exponential_sum_tail([v, *(v - gaps)]) for v, gaps in [(v1, gaps1), (v2, gaps2)]]
        return min(1, exponential_sum_tail(pooled) / 0.85, own[0] / 0.075, own[1] / 0.075)

    grid = np.linspace(0, total, 81)
    values = np.array([at(v1) for v1 in grid])
    peaks = (values >= np.append(values[1:], 0)) & (values > np.append(-1, values[:-1]))
    best = values.max()
    for centre in grid[peaks]:
        for step in total / 80 / 4.0 ** np.arange(1, 7):
            near = np.clip(centre + step * np.arange(-4, 5), 0, total)
            found = [at(v1) for v1 in near]
            centre, best = near[np.argmax(found)], max(best, *found)
    return best
