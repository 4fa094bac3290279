"""Stored reference values, and a classical formula.

The values are not from the paper. `tests/data/check_reference_values.py` recomputes them.
"""

import numpy as np
import pandas as pd
from scipy import stats

from . import ROOT

REFERENCE = pd.read_csv(ROOT / "tests" / "data" / "reference_values.csv")


def reference_rows(prefix):
    """(x, row) for the reference bounds whose name starts with `prefix`."""
    rows = REFERENCE[REFERENCE["bound"].str.startswith(prefix)]
    return [(np.array(row["values"].split(), float), row) for _, row in rows.iterrows()]


def clopper_pearson(k, n, alpha):
    """SciPy's exact two-sided interval for k successes in n trials."""
    return tuple(stats.binomtest(k, n).proportion_ci(1 - alpha, method="exact"))
