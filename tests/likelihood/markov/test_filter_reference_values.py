"""The filter against values from a separate filter, and from simulation that counts matches."""

import numpy as np
import pytest
from tiny_outbreaks import assert_evidence, fit

import epifactor as ef

DAYS = [0, 1, 1, 3]
GAMMA = "period=Gamma(4, rate=Exp(0.25))"
ABAKALIKI = ef.datasets.abakaliki().removal
SCHOOL = [4, 8, 2, 3, 6, 13, 21, 26, 37, 28, 26, 22, 13, 13, 7, 3, 2, 7, 1, 2, 2, 1, 2, 0, 0, 2]


def four(**options):
    return ef.Outbreak(DAYS, 8, resolution=1, **options)


def counts(cases, population, width=1):
    days = np.repeat(width * np.arange(len(cases)), cases)
    return ef.Outbreak(days, population, resolution=width)


UNDATED = ef.Outbreak([*DAYS, np.nan], 8, ends={"removal": [1, 2, 2, 4, np.nan]})
WEEKS = counts([1, 1, 1, 5, 1, 4, 3, 4, 6, 2, 2], 120, 7)
EXACT = [
    (four(), "SIR()", -13.563),
    (ef.Outbreak([0, 2, 2, 6], 8, resolution=2), "SIR()", -16.196),
    (UNDATED, "SIR()", -13.597),
    (four(until=4), "SIR()", -11.701),
    (four(start=0), "SIR()", -14.318),
    (four(), "SIR(index_cases=2)", -12.762),
    (four(), "SIR(reporting=0.6)", -12.692),
    (four(), "SIR(reporting=Uniform(0, 1))", -13.305),
    (four(until=4), "SIR(index_cases=2, reporting=0.6)", -11.475),
    (ef.Outbreak(ABAKALIKI, 120, resolution=1), "SIR()", -204.384),
    (ef.Outbreak(ABAKALIKI, 120, resolution=1), "SIR(MassAction(power=0.3))", -203.161),
    (WEEKS, "SIR()", -203.602),
    (WEEKS, "SIR(MassAction(power=0.3))", -201.222),
    (counts(SCHOOL, 300), "SIR()", -843.198),
    (counts(SCHOOL, 300), "SIR(MassAction(power=0.7))", -847.494),
    (ef.Outbreak(ABAKALIKI[ABAKALIKI <= 45], 120, until=45), "SIR(period=Exp(0.1))", -102.332),
    (ef.Outbreak(ABAKALIKI, 120, until=100), "SIR(period=Exp(0.1))", -201.629),
    (ef.Outbreak(ABAKALIKI, 120), "SIR(period=Exp(0.1), reporting=0.8)", -201.453),
    (ef.Outbreak(ABAKALIKI, 120), "SIR(period=Exp(0.1), index_cases=2)", -201.011),
]
SIMULATED = [
    (four(), f"SIR({GAMMA})", -13.582, 0.008),
    (UNDATED, f"SIR({GAMMA})", -13.550, 0.008),
    (four(), "SEIR(latent=Exp(2))", -13.281, 0.007),
    (ef.Outbreak(None, 8, onset=DAYS, resolution=1), "SEIR(latent=Exp(2))", -13.031, 0.006),
    (
        ef.Outbreak(None, 8, onset=DAYS, resolution=1, until=4),
        "SEIR(latent=Exp(2))",
        -11.822,
        0.003,
    ),
    (four(until=4), f"SIR({GAMMA})", -11.874, 0.003),
    (four(start=0), f"SIR({GAMMA})", -14.902, 0.015),
    (four(index=[1]), "SIR()", -13.712, 0.012),
    (four(), f"SIR({GAMMA}, index_cases=2)", -12.890, 0.006),
    (four(), f"SIR({GAMMA}, reporting=0.6)", -12.346, 0.004),
    (four(until=4), f"SIR({GAMMA}, index_cases=2, reporting=0.6)", -11.429, 0.003),
]


@pytest.mark.parametrize(("outbreak", "model", "expected"), EXACT)
def test_values_from_another_filter(outbreak, model, expected):
    result = fit(outbreak, model, prior="Exp(1)")
    assert result.details["calculation"] == "forward filter"
    assert result.log_evidence == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("outbreak", "model", "expected", "error"), SIMULATED)
def test_values_from_simulation(outbreak, model, expected, error):
    assert_evidence(fit(outbreak, model, prior="Exp(1)", method="exact"), expected, error)
