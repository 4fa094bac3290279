"""Two arms of a small study, in place of a t-test.

Data: Spector and Mazzeo's comparison of 14 students taught by a personalized system of instruction
(PSI) with 18 taught as usual. statsmodels ships it with the permission of Lee Spector.
"""

from statsmodels.datasets import spector

import sm_meanbound as mb

students = spector.load_pandas().data
psi, usual = students[students["PSI"] == 1], students[students["PSI"] == 0]

print("Did a larger share of the PSI students improve their grade?\n")
improved = mb.CompareMeansBounded.from_data(psi["GRADE"], usual["GRADE"], support={0, 1})
print(improved.summary())
lower, upper = improved.tconfint_diff(usevar="unequal")
pvalue = improved.ttest_ind(usevar="unequal")[1]
print(f"Welch's t, with no guarantee: {lower:.4f} to {upper:.4f}, p = {pvalue:.3f}\n")

print("Were the arms alike to begin with: mean GPA (0 to 4) within one point?")
gpa = mb.CompareMeansBounded.from_data(psi["GPA"], usual["GPA"], support=(0, 4), method="gaffke")
difference, pvalue = gpa.btost_ind(-1, 1)
print(f"Difference {difference:.2f}; equivalence test p = {pvalue:.3f}")
