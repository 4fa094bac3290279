"""Each kind of SciPy distribution is drawn as it was given."""

import numpy as np
import pytest
from scipy import stats

import sm_meanbound as mb
from sm_meanbound._planning.population import read_population

LISTED = stats.rv_discrete(values=([1, 3, 5], [0.2, 0.3, 0.5]))
#: A distribution, a support and the mean.
CLASSIC = [
    (lambda: stats.binom(4, 0.5, loc=0.5), (0, 5), 2.5),
    (lambda: stats.binom(4, 0.5, 0.1), {0.1, 1.1, 2.1, 3.1, 4.1}, 2.1),
    (lambda: stats.poisson(mu=2, loc=0.25), (0, None), 2.25),
    (lambda: LISTED, (1, 5), 3.6),
    (lambda: LISTED(loc=0.5), (1, 6), 4.1),
    (lambda: stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5])), (0, 2), 1),
    (lambda: stats.rv_histogram(([1, 3], [0, 1, 2]), density=False), (0, 2), 1.25),
    (lambda: stats.uniform, (0, 1), 0.5),
    (lambda: stats.uniform(0.1, 0.2), (0.1, 0.3), 0.2),
    (lambda: stats.truncnorm(-1.4 / 1.2, 2.6 / 1.2, 2.4, 1.2), (1, 5), 2.62778),
]
NEWER = [
    (lambda: stats.truncate(stats.Normal(mu=3, sigma=1), 1, 5), (1, 5), 3),
    (lambda: abs(stats.Uniform(a=-1, b=2)), (0, 2), 5 / 6),
    (lambda: abs(stats.Normal()), (0, None), (2 / np.pi) ** 0.5),
    (lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=3)]), (0, 3), 1.25),
    (lambda: stats.Binomial(n=4, p=0.25), (0, 4), 1),
]


@pytest.mark.parametrize(("make", "support", "mean"), CLASSIC + NEWER * hasattr(stats, "Binomial"))
def test_draws_mean_and_masses_agree(make, support, mean, rng):
    population = read_population(make(), support)
    assert population.mean == pytest.approx(mean, abs=5e-5)
    draws = population.draw((100, 100), rng)
    assert draws.shape == (100, 100) and abs(draws.mean() - mean) < 0.04 * population.sd
    if population.points is not None:
        assert set(draws.ravel()) == set(population.points)


def test_a_shifted_binomial_is_covered_as_rows_and_as_counts():
    dist = stats.binom(4, 0.5, loc=0.5)
    found = mb.simulate(dist, [5000, 5001], support=(0, 5), methods="gaffke", n_samples=400)
    assert found["coverage"].between(0.92, 0.99).all()


@pytest.mark.parametrize(("power", "scale"), [(2, 1), (1, 2)])
def test_a_distribution_that_contradicts_itself_is_refused(power, scale):
    class Wrong(type(stats.uniform)):
        def _rvs(self, size=None, random_state=None):
            return scale * random_state.random(size) ** power

    with pytest.raises(ValueError, match="does not agree with itself"):
        mb.simulate(Wrong(a=0, b=1)(), 5, support=(0, 2))


def test_parameters_must_be_single_and_in_their_domain():
    with pytest.raises(TypeError, match="one value for each parameter"):
        mb.simulate(stats.uniform([0, 0.5], 0.5), 5, support=(0, 1))
    with pytest.raises(ValueError, match="outside its domain"):
        mb.simulate(stats.beta(-1, 1), 5, support=(0, 1))
