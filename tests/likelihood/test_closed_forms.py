"""Complete data, against the formulas in section 3 of the paper."""

import math

import numpy as np
import pytest
from scipy.special import digamma
from tiny_outbreaks import FIVE, assert_near, compare, fit, outbreak_of

import epifactor as ef

INFECTION = np.array([0.0, 0.4, 0.9, 1.0, 1.7, 2.2])
REMOVAL = np.array([1.2, 1.9, 1.5, 2.8, 2.1, 3.5])
CASES, POPULATION = 6, 15
OUTBREAK = ef.Outbreak(REMOVAL, POPULATION, infection=INFECTION)
LENGTHS = REMOVAL - INFECTION
SHAPE, POWER = 4, 0.3
PEAKED, SATURATING = f"SIR(period=Gamma({SHAPE}))", f"SIR(MassAction(power={POWER}))"


def infective(time):
    return np.sum((time > INFECTION) & (time <= REMOVAL))


def exposure(power):
    """The paper's A_p / n. Every event falls on a tenth, so the midpoint rule is exact."""
    times = np.arange(0.05, 3.5, 0.1)
    rates = [(POPULATION - np.sum(t > INFECTION)) * infective(t) ** power for t in times]
    return 0.1 * sum(rates) / (POPULATION - 1)


LOG_INFECTIVE = sum(math.log(infective(time)) for time in INFECTION[1:])


def periods_formula(shape, rate):
    return (
        math.lgamma(CASES + shape)
        + CASES * math.lgamma(SHAPE)
        - math.lgamma(SHAPE * CASES + shape)
        - (SHAPE - 1) * np.log(LENGTHS).sum()
        + CASES * (SHAPE - 1) * math.log(rate + LENGTHS.sum())
    )


def powers_formula(shape, rate):
    ratio = (rate + exposure(POWER)) / (rate + exposure(1))
    return (1 - POWER) * LOG_INFECTIVE + (CASES + shape - 1) * math.log(ratio)


def log_bayes_factors(prior):
    result = compare(OUTBREAK, ["SIR()", PEAKED, SATURATING], prior=prior)
    assert {(model.method, model.error) for model in result.models} == {("exact", 0)}
    plain, *others = (model.log_evidence for model in result.models)
    return [plain - other for other in others]


@pytest.mark.parametrize("prior", [(1, 1), (2.5, 0.3), (0.01, 0.01)])
def test_general_gamma_priors(prior):
    expected = [periods_formula(*prior), powers_formula(*prior)]
    assert log_bayes_factors(ef.Gamma(*prior)) == pytest.approx(expected)


def test_the_diffuse_limits():
    limits = [ef.diffuse_log_bayes_factor(OUTBREAK, ef.SIR(), m) for m in (PEAKED, SATURATING)]
    assert limits == pytest.approx([periods_formula(0, 0), powers_formula(0, 0)])
    assert limits == pytest.approx(log_bayes_factors(ef.Gamma(1e-8, 1e-8)), abs=1e-6)


def test_a_sharp_prior_gives_the_likelihood_ratio_at_its_mean():
    """The paper's limits for a vanishing variance differ from these."""
    mean = 2.0
    periods = CASES * (math.lgamma(SHAPE) - (SHAPE - 1) * math.log(mean))
    periods -= (SHAPE - 1) * np.log(LENGTHS).sum()
    powers = (1 - POWER) * LOG_INFECTIVE - mean * (exposure(1) - exposure(POWER))
    found = log_bayes_factors(ef.Gamma(1e7, 1e7 / mean))
    assert found == pytest.approx([periods, powers], abs=1e-4)


@pytest.mark.parametrize(
    ("outbreak", "second", "message"),
    [
        (outbreak_of(FIVE), PEAKED, "needs known infection times"),
        (OUTBREAK, "SIR(MassAction(power=Uniform(0, 1)))", "known power"),
        (OUTBREAK, "SIR(period=Exp(1))", "2 and 1 unknown rates"),
        (OUTBREAK, "SIR(period=Observed())", "cannot be compared"),
        (ef.Outbreak([1], 5, infection=[0]), PEAKED, "at least two cases"),
        (ef.Outbreak([1, 3], 5, infection=[0, 2]), PEAKED, "case 2 cannot have been infected"),
        ([1, 2], PEAKED, "not a list"),
    ],
)
def test_no_diffuse_limit(outbreak, second, message):
    with pytest.raises(ef.EpifactorError, match=message):
        ef.diffuse_log_bayes_factor(outbreak, "SIR()", second)


def test_dic6_with_nothing_missing():
    """Each rate adds events x log(rate) - exposure x rate, and has a gamma posterior."""
    constant = LOG_INFECTIVE - (CASES - 1) * math.log(POPULATION - 1)
    expected = -2 * constant
    for events, exposed in [(CASES - 1, exposure(1)), (CASES, LENGTHS.sum())]:
        shape, rate = 1 + events, 1 + exposed
        expected -= 4 * (events * (digamma(shape) - math.log(rate)) - exposed * shape / rate)
        expected += 2 * (events * math.log(shape / rate) - exposed * shape / rate)
    dic = fit(OUTBREAK, "SIR()", prior="Exp(1)", dic=True).dic
    assert_near(dic.value, expected, dic.error)
