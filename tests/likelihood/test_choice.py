"""Which engine runs."""

import numpy as np
import pytest
from tiny_outbreaks import assert_same_evidence, fit

import epifactor as ef
from epifactor.likelihood.choice import engines
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model


def first_choice(model, cases, resolution=None, **settings):
    times = np.arange(cases) * 40 / cases
    outbreak = ef.Outbreak(
        np.floor(times) if resolution else times, 2 * cases, resolution=resolution
    )
    return engines(Target(outbreak, bind(as_model(model), outbreak)), **settings)[0].kind.__name__


@pytest.mark.parametrize(
    ("model", "cases", "resolution", "expected"),
    [
        ("SIR()", 100, 1, "ForwardFilter"),
        ("SIR()", 1000, None, "ForwardFilter"),
        ("SIR()", 100_000, 1, "Counts"),
        ("SEIR()", 30, None, "ForwardFilter"),
        ("SEIR()", 600, None, "Counts"),
        ("SIR(period=Gamma(5))", 300, 1, "LatentTimes"),
        ("SIR(period=Gamma(5))", 3000, 1, "Counts"),
        ("SIR(period=Gamma(5))", 300, None, "LatentTimes"),
        ("SEIR(latent=Weibull(2))", 10, None, "LatentTimes"),
        ("SEIR(latent=Weibull(2))", 60, None, "Particles"),
        ("SEIR(latent=2)", 600, None, "LatentTimes"),
    ],
)
def test_the_quickest_engine_comes_first(model, cases, resolution, expected):
    assert first_choice(model, cases, resolution) == expected


def test_a_fine_precision_is_worth_an_exact_likelihood():
    assert first_choice("SEIR()", 100, 1) == "Counts"
    assert first_choice("SEIR()", 100, 1, precision=0.005) == "ForwardFilter"


def test_the_exact_method_takes_whatever_is_possible_however_slow():
    abakaliki, model = ef.datasets.abakaliki(), "SIR(period=Gamma(2))"
    exact = fit(abakaliki, model, method="exact")
    assert exact.method == "exact"
    assert_same_evidence(fit(abakaliki, model, method="tempering"), exact)


def test_the_sampler_gives_way_when_nearly_everyone_fell_ill():
    outbreak = ef.Outbreak(np.arange(300) // 8, 302, resolution=1)
    target = Target(outbreak, bind(as_model("SIR(period=Gamma(5))"), outbreak))
    assert engines(target)[0].kind.__name__ == "Counts"
