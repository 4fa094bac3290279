"""A statistic T of one's own, solved through cvxpy.

Any convex T keeps the guarantee, provided that it is fixed before the data is seen. This script
shows several only to illustrate them: reporting the narrowest would void it.

Data: American National Election Studies 1996 (public domain), as shipped with statsmodels.
"""

import cvxpy as cp
import numpy as np
from statsmodels.datasets import anes96

import sm_meanbound as mb

survey = anes96.load_pandas().data
ratings = survey.loc[survey["educ"] == 1, "DoleLR"]

# T sees the sample sorted and rescaled to [0, 1], and reflected for the lower bound.
statistics = {
    "the default": None,
    "weights that grow with rank": mb.LinearT(lambda n: np.arange(1, n + 1)),
    "log-sum-exp": mb.ConvexT(cp.log_sum_exp),
}

print(
    f"Mean of {len(ratings)} ratings from 1 to 7: {ratings.mean():.2f}. Guaranteed 95% intervals:"
)
for name, T in statistics.items():
    lower, upper = mb.conf_int(ratings, support=(1, 7), T=T)
    print(f"  T = {name:<29}{lower:.2f} to {upper:.2f}")
