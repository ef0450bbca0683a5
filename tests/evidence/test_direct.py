"""The integrators of an evaluated likelihood, on likelihoods whose integrals are known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from tiny_outbreaks import FIVE, fit

import epifactor as ef
from epifactor.errors import ModelError
from epifactor.evidence.direct import integrate
from epifactor.likelihood.interface import Evaluated
from epifactor.likelihood.space import Space
from epifactor.model.part import POSITIVE, Parameter
from epifactor.numerics.mode import OutOfReach
from epifactor.runtime import Run, Workers


class Counts(Evaluated):
    """A Poisson count for each rate, equal to its exposure. Each prior is Exp(1)."""

    is_smooth, span = True, 1.0

    def __init__(self, counts, seconds=1e-6, fails_below=0.0):
        rates = tuple(Parameter(f"rate {k}", ef.Exp(1), POSITIVE) for k in range(len(counts)))
        super().__init__(SimpleNamespace(space=Space(rates)))
        self.counts, self.seconds, self.fails_below, self.rows = counts, seconds, fails_below, 0

    obstacle = histories = None

    @property
    def shapes(self):
        return np.zeros(len(self.counts), bool)

    def log_likelihood(self, values, run):
        rates = np.array(list(values.values())).T
        self.rows += len(rates)
        logs = np.log(rates) @ self.counts - rates @ self.counts
        return np.where(rates[:, 0] < self.fails_below, np.nan, logs)

    @property
    def log_evidence(self):
        return sum(math.lgamma(n + 1) - (n + 1) * math.log(n + 1) for n in self.counts)


def integral(likelihood):
    with Workers(1) as workers:
        return integrate(likelihood, Run(np.random.SeedSequence(1), workers))


@pytest.mark.parametrize("counts", [[40], [1, 30], [20, 1, 300], [30, 10, 100, 8]])
def test_a_costly_likelihood_is_emulated_from_few_points(counts):
    likelihood = Counts(counts, seconds=0.1)
    evidence = integral(likelihood)
    assert likelihood.rows < 150 * len(counts) and "emulated from points" in evidence.details
    assert abs(evidence.log_evidence - likelihood.log_evidence) < 2 * evidence.error < 0.1


def test_a_costly_likelihood_that_is_rough_is_given_up():
    class Rough(Counts):
        def log_likelihood(self, values, run):
            return super().log_likelihood(values, run) + np.sin(1e4 * values["rate 0"])

    with pytest.raises(OutOfReach, match="too irregular"):
        integral(Rough([30, 30], seconds=1.0))


def test_ten_parameters():
    likelihood = Counts([1, 2, 3, 5, 8, 13, 21, 34, 55, 89])
    evidence = integral(likelihood)
    assert abs(evidence.log_evidence - likelihood.log_evidence) < 4 * evidence.error < 0.1


def test_a_tail_that_cannot_be_evaluated_is_counted_in_the_error():
    likelihood = Counts([1, 20], fails_below=0.03)
    evidence = integral(likelihood)
    assert 1e-4 < likelihood.log_evidence - evidence.log_evidence < evidence.error < 0.05
    with pytest.raises(OutOfReach, match="too costly"):
        integral(Counts([1, 20], fails_below=0.4))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("SIR(MassAction(Exp(1e200)))", "between 1e-30 and 1e\\+30"),
        ("SIR(MassAction(Exp(1e-200)))", "between 1e-30 and 1e\\+30"),
        ("SIR(MassAction(Uniform(0, 1e200)))", "between 1e-30 and 1e\\+30"),
        ("SIR(MassAction(Gamma(1e14, 1e15)))", "Give the number 0.1 "),
        ("SIR(period=Exp(LogNormal(0, 1e-9)))", "Give the number 1 "),
        ("SIR(reporting=Beta(1e14, 1e14))", "Give the number 0.5 "),
        ("SIR(period=Gamma(1e14, 1e14))", "at most 1e\\+10"),
    ],
)
def test_a_prior_beyond_floating_point_is_refused(model, words):
    with pytest.raises(ModelError, match=words):
        fit(FIVE, model)


def test_the_narrowest_prior_allowed_gives_the_value_at_its_centre():
    narrow = fit(FIVE, "SIR(MassAction(Gamma(1e10, 1e11)), Exp(Exp(1)))")
    known = fit(FIVE, "SIR(MassAction(0.1), Exp(Exp(1)))")
    assert narrow.log_evidence == pytest.approx(known.log_evidence, abs=1e-3)


def test_the_smallest_prior_allowed_scales_as_the_number_of_infections():
    small, smaller = (fit(FIVE, f"SIR(MassAction(Exp({r})), Exp(1))") for r in (1e19, 1e29))
    assert small.log_evidence - smaller.log_evidence == pytest.approx(40 * math.log(10), abs=1e-3)
