"""Everyone infected, under a prior that reaches rates which infect them all at once."""

import math

import numpy as np
from tiny_outbreaks import assert_near, fit

import epifactor as ef

EVERYONE = ef.Outbreak(ef.datasets.abakaliki().removal, 30)


def test_the_sampler_is_given_the_plateau_that_the_filter_finds():
    model = "SIR(MassAction(Exp(0.0001)), Exp(Exp(1)))"
    exact = fit(EVERYONE, model, method="exact")
    sampled = fit(EVERYONE, model, method="tempering", precision=0.1)
    assert_near(sampled.log_evidence, exact.log_evidence, sampled.error, exact.error)
    share = sampled.details["share on the plateau"]
    assert -math.log1p(-share) > 8 * sampled.error  # or the test could pass without it
    error = math.hypot(sampled.error * share, math.sqrt(share / 1000))
    for result in exact, sampled:
        assert_near(np.mean(result.draws["beta"] > 30), share, error)
    assert any("infect everyone at once" in warning for warning in sampled.warnings)


def test_a_plateau_of_unknown_height_is_flagged():
    model = "SEIR(MassAction(Exp(0.001)), latent=Gamma(5, 1), period=Gamma(5, 0.5))"
    result = fit(EVERYONE, model, precision=0.2)
    assert any("sampler does not reach" in warning for warning in result.warnings)
