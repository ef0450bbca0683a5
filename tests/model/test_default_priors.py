"""Rival models share their default priors on R0 and on the generation time."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import epifactor as ef
from epifactor.likelihood.space import Space
from epifactor.model.binding import bind

DRAWS = 20_000
OUTBREAK = ef.Outbreak(np.linspace(0, 70, 20), 100)
GENERATION = 70 / (1 + 2 * math.log(20))


def prior_draws(model, outbreak=OUTBREAK, **means):
    space = Space(bind(model, outbreak, means=means).parameters)
    return space.values(space.draw(np.random.default_rng(1), DRAWS))


def assert_log_moments(values, median, spread):
    assert np.log(values).mean() == pytest.approx(math.log(median), abs=4 * spread / DRAWS**0.5)
    assert np.log(values).std() == pytest.approx(spread, abs=4 * spread / (2 * DRAWS) ** 0.5)


@pytest.mark.parametrize("shape", [1, 5])
@pytest.mark.parametrize("latent_shape", [0, 1, 3])
def test_every_course_has_the_same_prior_on_r0_and_on_the_generation_time(shape, latent_shape):
    period = ef.Gamma(shape)
    model = (
        ef.SEIR(latent=ef.Gamma(latent_shape), period=period)
        if latent_shape
        else ef.SIR(period=period)
    )
    drawn = prior_draws(model)
    infectious = shape / drawn["period.rate"]
    latent = latent_shape / drawn["latent.rate"] if latent_shape else 0
    assert_log_moments(drawn["beta"] * infectious, 2, 1)
    assert_log_moments(latent + infectious * (1 + 1 / shape) / 2, GENERATION, 1.1)


def test_r0_keeps_its_prior_whatever_is_known_of_the_period():
    assert_log_moments(prior_draws(ef.SIR(period=3))["beta"] * 3, 2, 1)
    drawn = prior_draws(ef.SIR(period=ef.Exp(mean=ef.Uniform(1, 30))))
    assert_log_moments(drawn["beta"] * drawn["period.mean"], 2, 1)
    drawn = prior_draws(ef.SEIR(), period=(2, 5))
    assert_log_moments(drawn["beta"] / drawn["period.rate"], 2, 1)


def test_two_routes_share_r0_out():
    drawn = prior_draws(ef.SIR(ef.MassAction() + ef.MassAction(), period=1))
    total = sum(drawn.values())
    assert total.mean() == pytest.approx(2 * math.exp(0.5), abs=4 * total.std() / DRAWS**0.5)


def test_the_evidence_of_known_times_is_exact_and_is_the_average_over_the_printed_priors():
    infection, removal = np.array([0, 1, 2.5, 3]), np.array([2, 4, 3.5, 6])
    outbreak = ef.Outbreak(removal, 6, infection=infection)
    (result,) = ef.compare(outbreak, ef.SIR(), checks=False, seed=1).models
    assert result.method == "exact"
    assert result.priors["beta"].expression == f"{ef.LogNormal(math.log(2), 1)!r} * period.rate"

    def at(beta, rate):
        model = ef.SIR(ef.MassAction(beta), period=ef.Exp(rate))
        return ef.compare(outbreak, model, checks=False).models[0].log_evidence

    # Three infections and four removals, so the likelihood is c beta³ rate⁴ exp(-a beta - b rate).
    a, b = 3 * math.log(2) - at(2, 1) + at(1, 1), (removal - infection).sum()
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    rate = np.exp(1.1 * scores)[:, None] * (1 + 2 * math.log(4)) / 6
    beta = rate * 2 * np.exp(scores)
    logs = at(1, 1) + 3 * np.log(beta) + 4 * np.log(rate) - a * (beta - 1) - b * (rate - 1)
    assert result.log_evidence == pytest.approx(logsumexp(logs) - math.log(logs.size), abs=0.002)


def test_the_sampler_and_the_filter_read_a_relative_prior_alike():
    outbreak = ef.Outbreak([0, 1, 1, 3, 4], 9, resolution=1)
    exact, sampled = (
        ef.compare(outbreak, ef.SEIR(), method=method, checks=False, seed=2).models[0]
        for method in ("exact", "tempering")
    )
    assert sampled.method == "tempering"
    assert sampled.log_evidence == pytest.approx(exact.log_evidence, abs=4 * sampled.error)
