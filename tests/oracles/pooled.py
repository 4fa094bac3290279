"""The pooled test of two samples, by its definition. `fisher.least_total` inverts it."""

from .fisher import greatest_over_splits
from .gaffke import exponential_sum_tail, gaffke_tail


def pooled_tail(gaps1, gaps2, v1, v2):
    """K: the chance that the sum of E (gap - v) / n over both samples is at most E_0 M."""
    n1 = len(gaps1)
    n2 = len(gaps2)
    M = max(v1 / n1, v2 / n2)
    return exponential_sum_tail([M, *((v1 - gaps1) / n1), *((v2 - gaps2) / n2)])


def pooled_pvalue(gaps1, gaps2, total):
    """The p-value of "the two mean gaps add up to at most `total`"."""

    def of_split(v1, v2):
        K = pooled_tail(gaps1, gaps2, v1, v2)
        P1 = gaffke_tail(gaps1, v1)
        P2 = gaffke_tail(gaps2, v2)
        return min(1, K / 0.85, P1 / 0.075, P2 / 0.075)

    return greatest_over_splits(of_split, total)
