"""Measure the coverage and the width of intervals on a known distribution."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_alternative, check_choice, check_count, check_probability, check_seed
from .._entry_points import entry_point, public
from .._inference.one_mean import SIDES
from .._inference.support import SupportArgument
from .._progress import progress
from .._report import simulation_plot
from .._typing import Floats, Seed
from .catalogue import CATALOGUE, Job
from .population import read_population

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NOBS = 1_000_000
MAX_SAMPLES = 1_000_000

_VALUES_AT_ONCE = 4_000_000


def _distinct(name: str, given: Any) -> list[Any]:
    """One item or several, as a list without repeats."""
    items = list(dict.fromkeys(np.array(given, dtype=object).ravel().tolist()))
    if not items:
        raise ValueError(f"{name} is empty. Give at least one.")
    return items


@public
@entry_point
def simulate(
    dist: Any,
    nobs: int | Sequence[int],
    *,
    support: SupportArgument = None,
    methods: str | Sequence[str] = ("phan", "gaffke", "student-t"),
    alpha: float | Sequence[float] = 0.05,
    alternative: str = "two-sided",
    n_samples: int = 10_000,
    rng: Seed = 0,
) -> pd.DataFrame:
    """Coverage and width of intervals over many samples from a known distribution.

    Every method sees the same samples.

    Parameters
    ----------
    dist : SciPy distribution or array_like
        A frozen distribution such as ``stats.beta(1, 5)``, or a population to draw from with
        replacement.
    nobs : int or sequence of int
        The sample sizes, up to a million.
    support : tuple or set
        The support that the methods are told. It must contain that of `dist`.
    methods : str or sequence of str
        Any of the rows of `compare_methods`.
    alpha : float or sequence of float
        One minus the confidence level.
    alternative : {"two-sided", "larger", "smaller"}
        Both limits, the lower bound alone, or the upper bound alone.
    n_samples : int
        The number of samples of each size, up to a million.
    rng : int, numpy.random.Generator or None
        The seed.

    Returns
    -------
    DataFrame
        A row for each ``method``, ``nobs`` and ``alpha``, with the ``true_mean`` and:

        - ``coverage`` and its standard error ``coverage_se``. An undefined interval is a miss.
        - ``mean_lower``, ``mean_upper`` and the mean ``width``.
        - ``upper_quantile``, the upper bound's quantile at its side's alpha, which a valid bound
          keeps at or above the true mean; and its mirror image ``lower_quantile``.

    Examples
    --------
    >>> import sm_meanbound as mb
    >>> ratings = [5] * 17 + [4, 4, 1]
    >>> found = mb.simulate(ratings, 10, support=(1, 5), methods=["gaffke", "student-t"])
    >>> found[["method", "nobs", "coverage"]].round(1)
          method  nobs  coverage
    0     gaffke    10       1.0
    1  student-t    10       0.8
    """
    population = read_population(dist, support)
    sizes = [check_count("nobs", n) for n in _distinct("nobs", nobs)]
    names = [check_choice("method", name, CATALOGUE) for name in _distinct("methods", methods)]
    alphas = [check_probability("alpha", a) for a in _distinct("alpha", alpha)]
    sides, seed = SIDES[check_alternative(alternative)], check_seed(rng)
    n_samples = check_count("n_samples", n_samples)
    if max(sizes) > MAX_NOBS or n_samples > MAX_SAMPLES:
        raise ValueError(
            f"simulate takes nobs up to {MAX_NOBS:,} and n_samples up to {MAX_SAMPLES:,}. Past "
            "that, widths shrink as 1 / sqrt(nobs): extrapolate from a smaller size."
        )

    for n, name, level in itertools.product(sizes, names, alphas):
        CATALOGUE[name].admit(population.support, n, level / len(sides))

    found = {}
    with progress(len(sizes) * len(names) * len(alphas) * n_samples, "intervals") as advance:
        for n, name, level in itertools.product(sizes, names, alphas):
            generator, step, parts = np.random.default_rng([seed, n]), _VALUES_AT_ONCE // n, []
            for start in range(0, n_samples, step):
                x = population.draw((min(step, n_samples - start), n), generator)
                parts.append(CATALOGUE[name].limits(Job(x, population.support, level, sides, seed)))
                advance(len(x))
            lower, upper = np.concatenate(parts, axis=1)
            found[name, n, level] = _measure(lower, upper, population.mean, level / len(sides))
    return pd.DataFrame(
        {"method": name, "nobs": n, "alpha": level, **found[name, n, level]}
        for name, n, level in itertools.product(names, sizes, alphas)
    )


def _measure(lower: Floats, upper: Floats, mean: float, side_alpha: float) -> dict[str, float]:
    coverage = float(np.mean((lower <= mean) & (mean <= upper)))
    defined = ~(np.isnan(lower) | np.isnan(upper))
    lower, upper = (
        limit[defined] if defined.any() else np.array([np.nan]) for limit in (lower, upper)
    )
    return {
        "true_mean": mean,
        "coverage": coverage,
        "coverage_se": np.sqrt(coverage * (1 - coverage) / len(defined)),
        "mean_lower": lower.mean(),
        "mean_upper": upper.mean(),
        "lower_quantile": -np.quantile(-lower, side_alpha, method="inverted_cdf"),
        "upper_quantile": np.quantile(upper, side_alpha, method="inverted_cdf"),
        "width": np.maximum(upper - lower, 0).mean(),
    }


@public
@entry_point
def plot_simulation(
    results: pd.DataFrame, y: str = "coverage", x: str = "nobs", ax: "Axes | None" = None
) -> "Figure":
    """Plot the result of `simulate`: a line for each method, dashed if it has no guarantee.

    Parameters
    ----------
    results : DataFrame
        What `simulate` returned.
    y : str
        "coverage", "width", "mean_lower", "mean_upper", "lower_quantile" or "upper_quantile". A
        dotted line marks the nominal coverage or the true mean.
    x : {"nobs", "alpha"}
        The horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    dashed = [name for name, entry in CATALOGUE.items() if not entry.guaranteed]
    return simulation_plot.draw(results, y, x, dashed, ax)
