"""The numerical tools, against answers known in closed form or from other libraries."""

import math

import arviz
import numpy as np
import pytest
from scipy import special, stats

from epifactor.likelihood.augmented.pair_tables import _interpolation_weights
from epifactor.numerics import diagnostics, quadrature
from epifactor.numerics.bridge import Differences, log_ratios
from epifactor.numerics.mixture import Mixture
from epifactor.numerics.mode import find_peak


@pytest.mark.parametrize(("memory", "offset"), [(0.0, 0.0), (0.9, 0.0), (0.5, 1.0)])
def test_rhat_and_effective_size_agree_with_arviz(memory, offset):
    draws = np.random.default_rng(1).standard_normal((4, 2000))
    for step in range(1, 2000):
        draws[:, step] += memory * draws[:, step - 1]
    draws[0] += offset
    assert diagnostics.rhat(draws) == pytest.approx(arviz.rhat(draws), abs=1e-6)
    assert diagnostics.effective_size(draws) == pytest.approx(arviz.ess(draws), rel=0.03)
    assert bool(diagnostics.mixing_warnings(draws[..., None])) == (offset > 0)


@pytest.mark.parametrize("spread", [0.0, 0.2])
def test_a_chain_frozen_at_the_median_fails_as_it_does_in_arviz(spread):
    draws = np.random.default_rng(2).standard_normal((4, 501))
    draws[0] = np.median(draws[1:]) + spread * draws[0]
    assert arviz.rhat(draws, method="z_scale") < 1.01
    assert diagnostics.rhat(draws) == pytest.approx(arviz.rhat(draws), abs=1e-6)
    assert diagnostics.mixing_warnings(draws[..., None])


def bent_and_skewed(positions):
    """u is the log of a Gamma(0.7) variable, and v is normal about u^2 / 4: it integrates to 1."""
    u, v = positions.T
    return 0.7 * u - np.exp(u) - special.gammaln(0.7) + stats.norm.logpdf(v, u**2 / 4)


def test_quadrature_follows_a_bent_and_skewed_density():
    peak = find_peak(bent_and_skewed, np.array([[2.0, -3.0]]))
    lattice, total, error = quadrature.integrate(
        bent_and_skewed, peak, np.empty((0, 2)), 0.002, lambda: None
    )
    assert abs(total) <= error <= 0.002
    draws = quadrature.draw(lattice, 4000, np.random.default_rng(1))
    assert stats.kstest(np.exp(draws[:, 0]), stats.gamma(0.7).cdf).pvalue > 0.001


def test_a_fitted_mixture_draws_from_its_own_density():
    random = np.random.default_rng(1)
    positions = random.standard_normal((2000, 2)) ** [1, 3]
    positions[:, 1] += np.exp(positions[:, 0]) / 3
    mixture = Mixture.fitted(positions, np.zeros(2000))
    draws = mixture.draw(random, 40_000)
    log_densities = mixture.log_density(draws)
    weights = np.exp(stats.norm.logpdf(draws).sum(axis=1) - log_densities)
    assert abs(weights.mean() - 1) < 4 * weights.std() / math.sqrt(len(weights)) < 0.05


def test_the_bridge_counts_infeasible_draws():
    """From a standard normal to its positive half, whose mass is 1/2."""
    count, lower = 20_000, np.random.default_rng(1).standard_normal((20_000, 1))
    differences = Differences(np.where(lower > 0, 0.0, -1e280), np.zeros((count, 1)))
    constants = differences.best_constants()
    estimate = constants + log_ratios(differences.shares(constants).mean(axis=0))
    assert abs(estimate[0] - math.log(0.5)) < 4 / math.sqrt(count)


@pytest.mark.parametrize("decay", [0.001, 0.3, 20.0])
def test_interpolated_sums_over_distances_are_accurate(decay):
    distances = np.random.default_rng(1).lognormal(0, 2, 5000)
    nodes, _, weights = _interpolation_weights(distances, np.zeros(5000, dtype=int), 1).T
    for kernel in (lambda d: np.exp(-decay * d), lambda d: (1 + d) ** -decay):
        assert weights @ kernel(nodes) == pytest.approx(kernel(distances).sum(), rel=1e-7)
