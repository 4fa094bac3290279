"""Several answers from each respondent: clusters, and a paired comparison.

Each respondent placed Bill Clinton, Bob Dole and themselves from 1 (liberal) to 7 (conservative).

Data: American National Election Studies 1996 (public domain), as shipped with statsmodels.
"""

from statsmodels.datasets import anes96

import sm_meanbound as mb

SCALE = (1, 7)

survey = anes96.load_pandas().data.query("educ <= 2").rename_axis("respondent")
survey = survey.rename(columns={"ClinLR": "Clinton", "DoleLR": "Dole", "selfLR": "self"})
answers = survey[["Clinton", "Dole", "self"]].reset_index()
answers = answers.melt("respondent", var_name="placed", value_name="position")

print("The mean of all answers from people who did not finish high school\n")
overall = answers.meanbound({"position": SCALE}, cluster="respondent", method="gaffke")
print(overall.summary(digits=2))

print("\nHow far from themselves did they place each candidate?\n")
shifts = mb.compare_groups(
    answers, "position", "placed", support=SCALE, control="self", cluster="respondent", paired=True
)
print(shifts.summary(digits=2))
