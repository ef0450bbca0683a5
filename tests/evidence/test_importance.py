"""Importance sampling with noisy likelihoods: made-up ones with known integrals, and real ones."""

import math
import time

import numpy as np
import pytest
from scipy.special import logsumexp
from tiny_outbreaks import assert_evidence, assert_near

import epifactor as ef
from epifactor.evidence.importance import importance_sampling
from epifactor.evidence.other_priors import OtherPrior, under_other_priors
from epifactor.likelihood.interface import Estimated
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.space import Space
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.model.part import POSITIVE, Parameter
from epifactor.numerics.diagnostics import tail_index
from epifactor.numerics.mode import OutOfReach
from epifactor.runtime import Run, Workers

SPREAD, CENTRE = 0.1, 0.7


class Noisy(Estimated):
    """Each log parameter is standard normal, and is measured once. The noise is log-normal."""

    seconds, is_smooth, most_lost = 1e-5, True, 0.25
    space = None

    def __init__(self, size, noise=100.0, given_up_above=math.inf):
        names = [f"p{column}" for column in range(size)]
        self.space = Space(tuple(Parameter(name, ef.LogNormal(0, 1), POSITIVE) for name in names))
        self.noise, self.limit = noise, given_up_above
        self.log_evidence = size * log_normal(CENTRE, math.hypot(1, SPREAD))

    obstacle = histories = None

    def cost(self, effort):
        return self.seconds * (effort + 16)

    def starting_points(self):
        return np.zeros((1, len(self.space)))

    def log_estimates(self, values, effort, run):
        logs = np.log([values[parameter.name] for parameter in self.space.parameters])
        variance = self.noise / effort
        noise = run.generator().normal(-variance / 2, math.sqrt(variance), logs.shape[1])
        found = log_normal(logs - CENTRE, SPREAD).sum(axis=0) + noise
        return np.where(logs[0] > self.limit, np.nan, found)


def log_normal(x, spread):
    return -((x / spread) ** 2) / 2 - math.log(spread * math.sqrt(2 * math.pi))


def integrate(likelihood, seed=1, **settings):
    with Workers(2) as workers:
        return importance_sampling(
            likelihood, Run(np.random.SeedSequence(seed), workers, **settings)
        )


def test_a_rough_evidence_from_dear_estimates_has_an_honest_error():
    likelihood = Noisy(3)
    likelihood.seconds = 1e-4
    found = [integrate(likelihood, seed, precision=0.3, is_rough=True) for seed in range(40)]
    gaps = np.array([each.log_evidence - likelihood.log_evidence for each in found])
    errors = np.array([each.error for each in found])
    assert_near(math.sqrt(np.mean((gaps / errors) ** 2)), 1, 1 / math.sqrt(2 * len(gaps)))
    assert_near(gaps.mean(), 0, gaps.std(ddof=1) / math.sqrt(len(gaps)))


@pytest.mark.parametrize("size", [1, 10])
def test_evidence_draws_and_points_of_a_known_integral(size):
    likelihood = Noisy(size)
    found = integrate(likelihood)
    assert_evidence(found, likelihood.log_evidence)
    assert 0.2 < likelihood.noise / found.details["particles"] < 1.5
    assert logsumexp(found.points.log_weights) == pytest.approx(found.log_evidence)
    error = SPREAD / math.sqrt(found.details["effective draws"])
    assert_near(np.log(found.draws["p0"]).mean(), CENTRE / (1 + SPREAD**2), error)


def test_errors_are_as_large_as_they_should_be():
    likelihood = Noisy(2)
    results = [integrate(likelihood, seed, precision=0.1) for seed in range(40)]
    scores = np.array([(r.log_evidence - likelihood.log_evidence) / r.error for r in results])
    assert_near(math.sqrt(np.mean(scores**2)), 1, 1 / math.sqrt(2 * len(scores)))


def test_with_no_time_to_quieten_the_noise_it_warns():
    found = integrate(Noisy(2, noise=300), time_limit=1e-9)
    assert any("few draws" in warning for warning in found.warnings)
    assert any("Raise the time limit" in warning for warning in found.warnings)
    assert found.details["particles"] <= 16


def test_posterior_mass_that_is_given_up_is_declared_or_refused():
    found = integrate(Noisy(1, given_up_above=CENTRE + 1.4 * SPREAD))
    assert any("left out" in warning for warning in found.warnings) and found.error > 0.04
    with pytest.raises(OutOfReach, match="costs too much"):
        integrate(Noisy(1, given_up_above=CENTRE - SPREAD))


class Misguided(Noisy):
    """Its approximation is centred some deviations off, and is far too high."""

    is_guided, deviations = True, 0

    def cost(self, effort):
        return 1e-5 * effort + 1e-6

    def approximate(self, values, run):
        logs = np.log([values[parameter.name] for parameter in self.space.parameters])
        return 50 + log_normal(logs - CENTRE - self.deviations * SPREAD, SPREAD).sum(axis=0)


@pytest.mark.parametrize("deviations", [1, 3, 8])
def test_an_approximation_guides_but_never_gives_the_answer(deviations):
    likelihood = Misguided(2)
    likelihood.deviations = deviations
    assert_evidence(found := integrate(likelihood), likelihood.log_evidence)
    # Left where the approximation put it, the first proposal would miss the posterior.
    first = np.median(found.sample.sources[0][0].draw(np.random.default_rng(1), 4000), axis=0)
    assert np.abs(first - CENTRE / (1 + SPREAD**2)).max() < SPREAD / 2


def test_the_result_does_not_depend_on_how_fast_the_machine_is():
    class Slow(Noisy):
        def log_estimates(self, values, effort, run):
            time.sleep(0.02)
            return super().log_estimates(values, effort, run)

    quick, slow = (integrate(kind(2), time_limit=30) for kind in (Noisy, Slow))
    assert quick.log_evidence == slow.log_evidence


def test_one_sample_serves_other_priors_wherever_they_put_the_posterior():
    def other(centre, spread):
        def log_ratio(values):
            logs = np.log(values["p0"])
            return log_normal(logs - centre, spread) - log_normal(logs, 1)

        return OtherPrior(log_ratio, opens_ground=spread > 1)

    likelihood, priors = Noisy(1), [(0, 3), (0, 0.3), (-0.3, 0.1)]  # the last moves it by 5 sd
    evidence = integrate(likelihood)
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(2), workers)
        found = under_other_priors(likelihood, evidence, [other(*each) for each in priors], run)
    for (value, error), (centre, spread) in zip(found, priors, strict=True):
        assert_near(
            value, log_normal(CENTRE - centre, math.hypot(spread, SPREAD)), error, loosest=1
        )


class Counted(Noisy):
    spent = 0.0

    def log_estimates(self, values, effort, run):
        self.spent += len(values["p0"]) * self.cost(effort)
        return super().log_estimates(values, effort, run)


def test_dear_estimates_are_not_spent_on_other_priors_without_end():
    likelihood = Counted(1, noise=10.0)
    likelihood.seconds = 0.02
    evidence = integrate(likelihood, precision=0.3)
    own, likelihood.spent = likelihood.spent, 0.0
    far = [OtherPrior(lambda values, k=k: k * np.log(values["p0"]), True) for k in (-900, 900)]
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(2), workers)
        assert under_other_priors(likelihood, evidence, far, run) == [None, None]
    assert 0 < likelihood.spent < own


def test_a_rough_run_that_cannot_be_made_quiet_ends_early_and_warns():
    likelihood = Counted(2, noise=1e4)
    likelihood.seconds = 1e-3
    found = integrate(likelihood, precision=0.3, time_limit=30, is_rough=True)
    assert found.warnings
    assert found.details["importance draws"] == 160


@pytest.mark.parametrize("shape", [0.3, 0.9])
def test_the_tail_index_of_pareto_weights(shape):
    log_weights = shape * np.random.default_rng(0).standard_exponential(100_000)
    assert_near(tail_index(log_weights), shape, (1 + shape) / math.sqrt(3 * 100_000**0.5))


DAYS, GAMMA = [0, 1, 1, 3], "period=Gamma(4, rate=Exp(0.25))"


@pytest.mark.parametrize(
    ("options", "model", "expected", "error"),
    [
        ({"until": 4}, f"SIR({GAMMA})", -11.874, 0.003),
        ({}, f"SIR({GAMMA}, reporting=0.6)", -12.346, 0.004),
        ({"until": 4}, f"SIR({GAMMA}, index_cases=2, reporting=0.6)", -11.429, 0.003),
        ({"removal": None, "onset": DAYS, "until": 4}, "SEIR(latent=Exp(2))", -11.822, 0.003),
    ],
)
def test_reference_values(options, model, expected, error):
    outbreak = ef.Outbreak(**{"removal": DAYS, "population": 8, "resolution": 1} | options)
    target = Target(outbreak, bind(as_model(model), outbreak, ef.Exp(1)))
    assert_evidence(integrate(Particles(target), precision=0.06), expected, error)
