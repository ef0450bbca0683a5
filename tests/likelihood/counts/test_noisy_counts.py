"""Noisy counts and exposures at the start, against matrix exponentials over every state."""

import math

import numpy as np
import pandas as pd
import pytest
from reference.noisy_counts import chance_of_counts
from tiny_outbreaks import assert_near

import epifactor as ef
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers

WEEK = [1.8, 1.2, 1, 1, 1, 0.5, 0.5]
SIR, SEIR = "SIR({}, Exp(0.8), {})", "SEIR({}, Exp(1.5), Exp(0.8), {})"


def read(counts, population, column="removal", **options):
    dates = pd.date_range("2024-01-01", periods=len(counts)).astype(str)
    options |= {"removal": "none"} if column == "onset" else {}
    options["count_kind"] = "rough"
    return ef.read(pd.DataFrame({column: dates, "cases": counts}), population=population, **options)


def log_factor(counts, population):
    """From the chance of the counts to the evidence."""
    cases = sum(counts)
    if cases > population:
        return 0.0
    ways = sum(math.lgamma(count + 1) for count in counts) + math.lgamma(population - cases + 1)
    return ways - math.lgamma(population) - math.log(cases)


FEW, MORE, SPREAD = [1, 2, 0, 1], [0, 1, 3, 4, 0, 2, 1, 0], "MassAction(1.2)"
CASES = {
    "poisson": (FEW, 8, SIR.format(SPREAD, "recording=Poisson()"), {}, {}),
    "partly reported, from a known start": (
        MORE, 14, SIR.format(SPREAD, "reporting=0.6, recording=NegativeBinomial(2)"),
        {"start": "2023-12-30"}, {"reporting": 0.6, "dispersion": 2, "start": -2},
    ),
    "weekdays": (
        MORE, 14, SIR.format(SPREAD, f"recording=NegativeBinomial(1, weekdays={WEEK})"),
        {}, {"weekdays": WEEK, "dispersion": 1},
    ),
    "onsets": (
        MORE[1:], 9, SEIR.format(SPREAD, "recording=NegativeBinomial(3)"),
        {"column": "onset"}, {"sigma": 1.5, "onsets": True, "dispersion": 3},
    ),
    "onsets from a known start, unfinished": (
        FEW, 7, SEIR.format(SPREAD, "recording=Poisson()"),
        {"column": "onset", "start": "2024-01-01", "until": "2024-01-04"},
        {"sigma": 1.5, "onsets": True, "start": 0, "is_cut": True},
    ),
    "background": (
        MORE, 12, SIR.format(SPREAD, f"recording=Poisson({WEEK}, background=0.3)"),
        {}, {"weekdays": WEEK, "background": 0.3},
    ),
    "background before the start": (
        [0, 0, 2, 1], 8, SIR.format(SPREAD, "recording=NegativeBinomial(2, background=0.5)"),
        {"start": "2024-01-03"}, {"dispersion": 2, "background": 0.5, "start": 2},
    ),
    "infection from outside": (
        MORE, 12, SIR.format(f"{SPREAD} + Background(0.05)", "recording=Poisson()"),
        {"start": "2024-01-01"}, {"outside": 0.05, "start": 0},
    ),
    "more counted than people": (MORE, 8, SIR.format(SPREAD, "recording=Poisson()"), {}, {}),
    "an exposure, then spread": (
        [2, 3, 1, 1], 9, SEIR.format(f"Exposure(0.7) + {SPREAD}", ""),
        {"column": "onset"}, {"sigma": 1.5, "onsets": True, "dose": 0.7, "exact": True},
    ),
    "a small exposure at a known start": (
        MORE[1:], 14, SIR.format(f"Exposure(0.05) + {SPREAD}", ""),
        {"start": "2023-12-31"}, {"dose": 0.05, "exact": True, "start": -1},
    ),
    "an exposure and noise": (
        MORE, 9, SEIR.format(f"Exposure(0.7) + {SPREAD}", "recording=Poisson()"),
        {}, {"sigma": 1.5, "dose": 0.7},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_estimates_are_unbiased(name):
    counts, population, model, options, known = CASES[name]
    outbreak = read(counts, population, **options)
    expected = math.log(chance_of_counts(counts, population, 1.2, 0.8, **known))
    likelihood = Counts(Target(outbreak, bind(as_model(model), outbreak)))
    with Workers(2) as workers:
        run = Run(np.random.SeedSequence(1), workers)
        found = likelihood.log_estimates({"": np.ones(500)}, 32, run)
    ratios = np.exp(found - expected - log_factor(counts, population))
    assert_near(ratios.mean(), 1, ratios.std() / math.sqrt(len(ratios)), 0.0, loosest=0.3)


@pytest.mark.parametrize(
    ("arguments", "options", "expected"),
    [
        ("recording=Poisson()", {}, -13.893),
        ("recording=NegativeBinomial(2)", {}, -14.037),
        ("recording=NegativeBinomial(2), reporting=0.6", {}, -13.657),
        ("recording=NegativeBinomial(2)", {"start": "2024-01-01", "until": "2024-01-04"}, -14.276),
        (f"recording=Poisson(weekdays={WEEK})", {}, -14.073),
    ],
)
def test_evidences_meet_the_reference_values(arguments, options, expected):
    models = {"noisy": f"SIR(MassAction(Exp(1)), Exp(Exp(1)), {arguments})"}
    found = ef.compare(read(FEW, 8, **options), models, seed=1, checks=False)["noisy"]
    assert_near(found.log_evidence, expected, found.error, 0.003, loosest=0.3)
