"""Student's t interval beside a guaranteed one, on a small subgroup of a real survey.

Data: American National Election Studies 1996 (public domain), as shipped with statsmodels.
"""

from statsmodels.datasets import anes96

import sm_meanbound as mb

survey = anes96.load_pandas().data
ratings = survey.loc[survey["educ"] == 1, "DoleLR"]
d = mb.DescrStatsBounded(ratings, support=(1, 7))

print("Where is Bob Dole, from 1 (extremely liberal) to 7 (extremely conservative)?")
print(f"{d.nobs:.0f} respondents with at most 8 years of school: mean {d.mean:.2f}\n")
print("95% interval for the mean")
for name, (lower, upper) in {
    "Student's t (no guarantee)": d.tconfint_mean(),
    "guaranteed, default": d.conf_int(),
    "guaranteed, Gaffke": mb.conf_int(ratings, support=(1, 7), method="gaffke"),
}.items():
    print(f"  {name:<28}{lower:.2f} to {upper:.2f}")
