"""Ranges for ranks, by their definition in docs/proofs/ranks.md."""


def holm(pvalues, alpha):
    """The keys of the hypotheses that Holm's method rejects."""
    rejected = []
    for key in sorted(pvalues, key=pvalues.get):
        if pvalues[key] >= alpha / (len(pvalues) - len(rejected)):
            break
        rejected.append(key)
    return rejected


def rank_ranges(means, pvalues, alpha):
    """Each group's best and worst rank. `pvalues[i, j]` is for "i's mean is at most j's"."""
    shown = [(i, j) for i, j in holm(pvalues, alpha) if means[i] > means[j]]
    groups = range(len(means))
    best = [1 + sum((other, g) in shown for other in groups) for g in groups]
    worst = [len(means) - sum((g, other) in shown for other in groups) for g in groups]
    return best, worst
