"""Distributions, responses and kernels that users write."""

import math
import sys

import numpy as np
import pytest
from reference import Family, brute_force
from scipy import stats
from tiny_outbreaks import COMPLETE, REMOVALS, assert_evidence, assert_same_evidence, fit

import epifactor as ef
from epifactor.model.binding import fingerprint

BETA = ef.Gamma(3, 2)
EVEN = ef.MassAction(BETA)


def exponential_density(x, rate):
    return math.log(rate) - rate * x


def exponential_draw(random, rate):
    return random.exponential(1 / rate)


def hill(value, half):
    return value / (1 + value / half)


def bell(distance, width):
    return np.exp(-((distance / width) ** 2))


@pytest.fixture(scope="module")
def Exponential():
    return ef.define_distribution("Exponential", exponential_density, exponential_draw)


@pytest.mark.parametrize("records", [COMPLETE, REMOVALS], ids=["complete", "removals"])
def test_a_written_exponential_is_the_built_in_one(Exponential, records):
    prior = ef.Gamma(4, 5)
    own = fit(records, ef.SIR(EVEN, period=Exponential(prior)), precision=0.02)
    assert_same_evidence(own, fit(records, ef.SIR(EVEN, period=ef.Exp(prior))))


def test_a_written_distribution_as_a_prior(Exponential):
    own = fit(REMOVALS, ef.SIR(ef.MassAction(Exponential(2)), period=ef.Exp(1)))
    assert_same_evidence(own, fit(REMOVALS, "SIR(MassAction(Exp(2)), period=Exp(1))"))


def test_a_new_distribution_with_a_bounded_support():
    Ramp = ef.define_distribution(
        "Ramp",
        lambda x, power: math.log(power / 2) + (power - 1) * math.log(x / 2),
        lambda random, power: 2 * random.random() ** (1 / power),
        support=(0, 2),
    )
    words = {"Ramp": Family(lambda power: stats.powerlaw(power, scale=2), "power")}
    expression = "SEIR(MassAction(Gamma(3, 2)), latent=Exp(4), period=Ramp(Gamma(6, 2)))"
    answer = brute_force(expression, REMOVALS, seed=2, words=words)
    result = fit(REMOVALS, ef.SEIR(EVEN, latent=ef.Exp(4), period=Ramp(ef.Gamma(6, 2))))
    assert_evidence(result, answer.log_evidence, answer.error)


def test_a_response_by_the_filter_and_by_tempering():
    response = ef.define_response("Hill", hill)(ef.Gamma(2, 2))
    model = ef.SIR(ef.MassAction(BETA, response=response), period=ef.Exp(0.7))
    expression = "SIR(MassAction(Gamma(3, 2), response=(hill, Gamma(2, 2))), period=Exp(0.7))"
    for records, method in [(REMOVALS, "exact"), (REMOVALS, "tempering"), (COMPLETE, "auto")]:
        answer = brute_force(expression, records, seed=2, words={"hill": hill})
        result = fit(records, model, method=method, precision=0.02)
        assert_evidence(result, answer.log_evidence, answer.error)


def compiled_versions():
    kernels = [m for name, m in sys.modules.items() if name.startswith("epifactor.kernels.")]
    return {
        (module.__name__, name): len(value.signatures)
        for module in kernels
        for name, value in vars(module).items()
        if hasattr(value, "py_func")
    }


def test_a_kernel_with_nothing_compiled_again(Exponential):
    built_in = 'SIR(Distance("x", "y"), period=Gamma(2))'
    for records in (COMPLETE, REMOVALS):
        fit(records, built_in)
    before = compiled_versions()
    kernel = ef.define_kernel("Bell", bell)(ef.Gamma(6, 4))
    model = ef.SIR(ef.Distance("x", "y", 50, BETA, kernel=kernel), period=Exponential(0.7))
    route = 'Distance("x", "y", 50, Gamma(3, 2), kernel=(bell, Gamma(6, 4)))'
    for records in (COMPLETE, REMOVALS):
        answer = brute_force(f"SIR({route}, Exp(0.7))", records, seed=2, words={"bell": bell})
        assert_evidence(fit(records, model), answer.log_evidence, answer.error)
    assert any(before.values())
    assert compiled_versions() == before


@pytest.mark.parametrize(
    ("log_density", "sample", "message"),
    [
        (lambda x, rate: -rate * x, exponential_draw, "integrates to 0.5"),
        (exponential_density, lambda random, rate: random.exponential(rate), "different distrib"),
        (exponential_density, lambda random, rate: random.normal(), "must give numbers from 0"),
        (exponential_density, lambda random, scale: 1.0, r"must take \(random, rate\)"),
        (lambda x, rate: stats.expon.logpdf(x), exponential_draw, "cannot compile"),
        (lambda x, rate: math.log(x - 1), exponential_draw, "gave nan"),
        (lambda *values: 0.0, exponential_draw, "ordinary arguments"),
        ("exp(-x)", exponential_draw, "needs a Python function"),
    ],
)
def test_mistakes_in_a_distribution(log_density, sample, message):
    with pytest.raises(ef.EpifactorError, match=message):
        Mine = ef.define_distribution("Mine", log_density, sample)
        fit(REMOVALS, ef.SIR(period=Mine(2)))


def test_mistakes_in_using_a_part(Exponential):
    with pytest.raises(ef.EpifactorError, match="rate has no default"):
        Exponential()
    with pytest.raises(ef.EpifactorError, match=r"takes \(rate\)"):
        Exponential(scale=2)
    Falling = ef.define_response("Falling", lambda infective: 2.5 - infective)
    for method in ("exact", "tempering"):
        with pytest.raises(ef.EpifactorError, match=r"(gave -0.5 at 3|failed at [3-5]).*negative"):
            fit(REMOVALS, ef.SIR(ef.MassAction(response=Falling())), method=method)
    with pytest.raises(ef.EpifactorError, match="no kernel"):
        ef.Distance("x", "y", kernel=Falling())
    Steep = ef.define_kernel("Steep", lambda distance, reach: math.sqrt(reach - distance))
    with pytest.raises(ef.EpifactorError, match=r"Steep.* gave nan"):
        fit(REMOVALS, ef.SIR(ef.Distance("x", "y", kernel=Steep(50))))
    with pytest.raises(ef.EpifactorError, match="define_response"):
        ef.MassAction(response=Steep(50))


def test_a_response_that_fails_for_part_of_its_prior():
    Tilted = ef.define_response("Tilted", lambda infective, slope: 2 - slope * infective)
    route = ef.MassAction(BETA, response=Tilted(ef.Uniform(0, 0.8)))  # sound at the median
    for period in (ef.Exp(0.7), ef.Gamma(2, 1)):
        with pytest.raises(ef.EpifactorError, match=r"slope ?= ?0\.[4-8].*negative"):
            fit(REMOVALS, ef.SIR(route, period=period))


@pytest.mark.parametrize(
    "pool",
    [lambda prior: ef.By("arm", prior), lambda prior: ef.Varying(ef.By("arm", {"x": prior}))],
)
def test_a_changed_prior_within_pooling_is_another_model(Exponential, pool):
    """Or else a saved result would be reused for it."""

    def doubled_density(x, rate):
        return math.log(2 * rate) - 2 * rate * x

    def doubled_draw(random, rate):
        return random.exponential(0.5 / rate)

    other = ef.define_distribution("Exponential", doubled_density, doubled_draw)
    one, two = (ef.SIR(ef.MassAction(pool(law(1.0)))) for law in (Exponential, other))
    assert repr(one) == repr(two) and fingerprint(one) != fingerprint(two)
