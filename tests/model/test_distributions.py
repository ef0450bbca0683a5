"""The distributions against SciPy's."""

import math

import numpy as np
import pytest
from scipy import stats

import epifactor as ef

PAIRS = [
    (ef.Exp(2), stats.expon(scale=0.5)),
    (ef.Exp(mean=3), stats.expon(scale=3)),
    (ef.Gamma(0.4, 2), stats.gamma(0.4, scale=0.5)),
    (ef.Gamma(30, mean=8), stats.gamma(30, scale=8 / 30)),
    (ef.Weibull(0.7, 3), stats.weibull_min(0.7, scale=3)),
    (ef.Weibull(1, 3), stats.expon(scale=3)),
    (ef.Weibull(2, mean=1), stats.weibull_min(2, scale=2 / math.sqrt(math.pi))),
    (ef.LogNormal(-1, 0.5), stats.lognorm(0.5, scale=math.exp(-1))),
    (ef.LogNormal(sigma=1, mean=2), stats.lognorm(1, scale=2 * math.exp(-0.5))),
    (ef.Uniform(0.5, 2), stats.uniform(0.5, 1.5)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[repr(ours) for ours, _ in PAIRS])
def test_against_scipy(ours, theirs):
    points, probabilities = [-1, 0, 1e-9, 0.3, 0.5, 1, 2, 7, 100], [1e-9, 0.1, 0.5, 0.999]
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(ours.log_density(points), theirs.logpdf(points))
    np.testing.assert_allclose(ours.quantile(probabilities), theirs.ppf(probabilities))
    assert ours.expectation() == pytest.approx(theirs.mean())
    assert ours.support == theirs.support()
    draws = ours.sample(np.random.default_rng(1), 20_000)
    assert stats.kstest(draws, theirs.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("prior", "limits", "wider", "narrower"),
    [
        (ef.Exp(1), (0, math.inf), (1, 0.1), (1, 10)),
        (ef.Gamma(20, 4), (0, math.inf), (2, 0.4), (200, 40)),
        (ef.LogNormal(1, 1), (0, math.inf), (1, 10**0.5), (1, 0.1**0.5)),
        (ef.Uniform(0, 0.5), (0, math.inf), (0, 5), (0, 0.05)),
        (ef.Uniform(1, 3), (0, math.inf), (0, 12), (1.9, 2.1)),
        (ef.Uniform(1, 3), (-math.inf, math.inf), (-8, 12), (1.9, 2.1)),
    ],
)
def test_widening(prior, limits, wider, narrower):
    assert prior.widened(10, *limits).numbers() == pytest.approx(wider)
    assert prior.widened(0.1, *limits).numbers() == pytest.approx(narrower)
