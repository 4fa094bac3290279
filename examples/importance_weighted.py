"""A lower bound on a new policy's return, from importance-weighted logs of an old one.

The task is to guess a respondent's party identification (0 to 6) from their politics (1 to 7). The
respondents are real and the logging policy is simulated, so the true return is known.

Data: American National Election Studies 1996 (public domain), as shipped with statsmodels.
"""

import numpy as np
from scipy import special
from statsmodels.datasets import anes96

import sm_meanbound as mb

survey = anes96.load_pandas().data
party, new_guess = survey["PID"].to_numpy(), survey["selfLR"].to_numpy() - 1
rng = np.random.default_rng(0)


def reward(guess, truth):
    return 1 - np.abs(guess - truth) / 6


# The old policy draws each guess from chances that it logs. Some are tiny, so weights have no cap.
episodes = rng.integers(len(survey), size=300)
chances = special.softmax(rng.normal(size=(len(episodes), 7)), axis=1)
old_guess = rng.multinomial(1, chances).argmax(axis=1)
weight = (old_guess == new_guess[episodes]) / chances[np.arange(len(episodes)), old_guess]

# Importance weights are not frequency weights: they go into the values.
returns = weight * reward(old_guess, party[episodes])

print(f"True return of the new policy: {reward(new_guess, party).mean():.3f}")
print(f"Estimate from {len(returns)} episodes:    {returns.mean():.3f}")
print(f"Largest weighted return:       {returns.max():.1f}")
for method in ("phan", "gaffke"):
    bound = mb.lcb(returns, support=(0, None), method=method)
    print(f"{f'Guaranteed 95% floor, {method}:':<31}{bound:.3f}")
