"""The pooled test of a ratio of stratified means, as `docs/proofs/ratios-in-strata.md` defines it.

Values are between `low` and 1. A group is a list of arrays, one for each stratum.
"""

import numpy as np

from .many_cells import cells_tail, total_pvalue

#: The grid's step in ln r.
STEP = np.log(2) / 8


def step_pvalue(above, below, mix, r, step, tail=cells_tail, low=0):
    """The p-value of "the ratio is at most r", with the scales of one `step`. It errs low."""
    gaps = [*(values - low for values in above), *(1 - values for values in below)]
    cells = [(each / (1 - low), np.ones(len(each))) for each in gaps]
    weights = np.concatenate([mix, r * mix])  # equation (2)
    scales = np.concatenate([mix, np.exp(step * STEP) * mix])  # equation (3)
    return total_pvalue(cells, scales, weights, (r - low) / (1 - low), tail)


def ratio_pvalue(above, below, mix, r, earlier_steps, tail=cells_tail, low=0):
    """Equation (4), over r's own step and so many before it. A limit is the r where it is alpha.

    It errs low, as the definition takes all the earlier steps.
    """
    last = round(np.log(r) / STEP)
    pvalues = [step_pvalue(above, below, mix, r, last, tail, low)]
    for step in range(last - earlier_steps, last):
        top = np.exp((step + 0.5) * STEP)
        pvalues.append(step_pvalue(above, below, mix, top, step, tail, low))
    return max(pvalues)
