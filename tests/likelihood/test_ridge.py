"""The coordinates of two hidden periods, and which likelihood takes such a model."""

import numpy as np
import pytest

import epifactor as ef
from epifactor.likelihood.ridge import straightest_space
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model

ABAKALIKI = ef.datasets.abakaliki()


def target_of(model, outbreak=ABAKALIKI):
    return Target(outbreak, bind(as_model(model), outbreak))


@pytest.mark.parametrize(
    "model",
    [
        "SEIR()",
        "SEIR(latent=Gamma(4, mean=LogNormal(2, 1)), period=Weibull(2))",
        "SEIR(MassAction() * Decay() + Background(), latent=Gamma(3), period=Gamma(5))",
    ],
)
def test_positions_are_r0_and_the_sum_and_ratio_of_the_means_and_keep_volume(model):
    target = target_of(model)
    space, form = straightest_space(target), target.form
    plain = target.space.draw(np.random.default_rng(1), 20)
    values = target.space.values(plain)
    positions = space.positions(values)
    latent, period = form.latent.mean(values), form.period.mean(values)
    beta = space.parameters[space.rates[0]].name
    assert np.exp(positions[:, space.period.column]) == pytest.approx(latent + period)
    assert np.exp(positions[:, space.latent.column]) == pytest.approx(latent / period)
    assert np.exp(positions[:, space.rates[0]]) == pytest.approx(values[beta] * period)
    assert space.plain(positions) == pytest.approx(plain)
    assert space.log_prior(positions) == pytest.approx(target.space.log_prior(plain))
    steps = 1e-6 * np.eye(len(space))
    slopes = (space.plain(positions[0] + steps) - space.plain(positions[0] - steps)) / 2e-6
    assert abs(np.linalg.det(slopes)) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "model", ["SIR()", "SEIR(latent=5)", "SEIR(latent=Exp(rate=Uniform(0.05, 1)))"]
)
def test_other_models_keep_plain_positions(model):
    target = target_of(model)
    assert straightest_space(target) is target.space
