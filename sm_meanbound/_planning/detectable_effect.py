"""`detectable_effect`: the least effect that a given size detects."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from .._checks import check_count, check_probability
from .._entry_points import entry_point, public, warn
from .._inference.data.support import LOWER, SupportArgument
from .._inference.one_mean import read_level
from .._progress import progress
from .._typing import Alternative, Seed
from . import tilts
from .catalogue import CATALOGUE, Methods, read_methods
from .experiment import Advance, Experiment
from .goals import RESOLUTION, Power, next_step

#: The greatest effect that is tried, as a share of what a tilt approaches.
_NEARLY_ALL = 0.999
_MAX_STEPS = 60
#: Under `RESOLUTION`, so that one least step across the target ends the search.
_FIRST_STEP = 0.7 * RESOLUTION


@public
@entry_point
def detectable_effect(
    dist: Any,
    nobs: int,
    *,
    support: SupportArgument = None,
    power: float = 0.8,
    ratio: float = 1,
    methods: Methods = ("gaffke", "student-t"),
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    n_samples: int = 2000,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The least effect that two arms of a given size detect, found by simulation.

    The treated arm is `dist` tilted exponentially, as with `effect` in `simulate`. The effect is an
    increase, unless `alternative` is "smaller".

    Parameters
    ----------
    dist, support, ratio, methods, alternative, rng
        As in `simulate`. `dist` is the control.
    nobs : int
        The size of the control. The treated arm has `ratio` times as many.
    power : float
        The chance of rejecting equal means to reach.
    alpha : float
        The level of the test.
    n_samples : int
        The samples simulated for each effect. With 2,000, an effect for 80% power has a standard
        error of about 1.2%.

    Returns
    -------
    DataFrame
        For each method: the ``effect``, the ``lift``, which is its share of the control's mean, and
        the ``power`` there. If no tilt is detected, the first two are NaN, and there is a warning.

    Raises
    ------
    ValueError
        If `power` is not between `alpha` and 1; if no tilt moves the mean of `dist` that way, as
        when it has only one value; or for an argument that `simulate` refuses.
    TypeError
        If a population's values are not numbers.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> mb.detectable_effect(0.1, 2000, n_samples=300)["lift"].round(1).to_dict()
    {'gaffke': 0.3, 'student-t': 0.3}
    """
    nobs = check_count("nobs", nobs)
    power = check_probability("power", power)
    alpha, sides = read_level(alpha, alternative)
    if power <= alpha:
        raise ValueError(
            f"power must be over alpha, which no effect at all may reach; got {power}."
        )

    experiment = Experiment.read(dist, support, {"effect": 0}, ratio, sides, n_samples, rng)
    experiment = replace(experiment.testing(0), coupled=True)
    names = read_methods(methods, two_samples=True)
    control = experiment.populations[1]
    farthest = _NEARLY_ALL * tilts.reach(control, 1 if LOWER in sides else -1)
    if not farthest and control.is_rate:
        raise ValueError(
            f"A rate of {control.mean:g} cannot move that way. The effect is an increase, unless "
            "alternative='smaller'."
        )
    if not farthest:
        raise ValueError(
            "dist has only one value, so no tilt changes its mean. Use a larger pilot."
        )
    for name in names:
        experiment.check_size(name, nobs, alpha)

    with progress(None, "samples") as advance:
        found = [_search(experiment, name, nobs, alpha, power, farthest, advance) for name in names]
    table = pd.DataFrame(found, pd.Index(names, name="method"), ["effect", "power"])
    table.insert(1, "lift", table["effect"] / (control.mean if control.mean > 0 else math.nan))
    for name in table.index[table["effect"].isna()]:
        warn(
            f"With {nobs:,} observations {name!r} reaches a power of only "
            f"{table.loc[name, 'power']:.1%}, even for an effect of {farthest:.4g}, which is about "
            "the greatest that a tilt of dist has."
        )
    return table


def _search(
    experiment: Experiment,
    method: str,
    nobs: int,
    alpha: float,
    target: float,
    farthest: float,
    advance: Advance,
) -> tuple[float, float]:
    """An effect that succeeds, close above one that fails, and its power. The search is over shares
    of the `farthest`."""
    goal = Power(experiment, alpha, target)
    error = experiment.sd * math.sqrt(CATALOGUE[method].price / nobs)
    error = error or 1 / nobs  # a rate of 0 or 1 has no spread
    share = min(goal.goal_z * error / abs(farthest), 1)
    step = _FIRST_STEP
    fails, succeeds = 0.0, math.inf
    reached = math.nan

    for _ in range(_MAX_STEPS):
        treated = experiment.treated(share * farthest).suited(method, nobs)
        found = treated.power(method, nobs, alpha, advance)
        if found >= target:
            succeeds, reached = share, found
        elif (fails := share) == 1:
            return math.nan, found
        if succeeds - fails <= RESOLUTION * fails:
            break

        # Move as the normal approximation says, but by at least `step`. Bisect if that overshoots.
        factor = goal.effect_growth(found)
        factor = min(factor, 1 / (1 + step)) if found >= target else max(factor, 1 + step)
        share = min(share * factor, 1)
        step = next_step(step)
        if not fails < share < succeeds:
            share = (fails + succeeds) / 2
    return succeeds * farthest, reached
