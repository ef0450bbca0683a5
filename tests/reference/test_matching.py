"""The counting reference against exact values, and against the other reference."""

import math
from dataclasses import replace

import pytest

from reference import Records, Rounded, brute_force, count_matches

DAYS = Rounded(8, removal=[0, 1, 1, 3])


@pytest.mark.parametrize(
    ("more", "record", "expected"),
    [
        ("", replace(DAYS, removal=[0, 1, 1, 3, None]), -13.597),
        (", index_cases=2, reporting=0.6", replace(DAYS, until=3), -11.475),
    ],
)
def test_values_from_an_exact_filter(more, record, expected):
    model = f"SIR(MassAction(Exp(1)), Exp(Exp(1)){more})"
    answer = count_matches(model, record, seed=1, outbreaks=200_000)
    assert abs(answer.log_evidence - expected) < 4 * answer.error < 0.3


def test_narrow_intervals_approach_exact_times():
    model = (
        "SIR((Same('house', beta=1) + MassAction(0.8, power=0.5)) * Decay(0.4) * Step(0.3, 0.5)"
        " + Background(0.1), Gamma(2, 2))"
    )
    columns = {"house": [1, 1, 2]}
    exact = brute_force(model, Records([0.15, 0.75], 3, columns=columns), seed=1, draws=20_000)
    record = Rounded(3, [(0.1, 0.2), (0.65, 0.85)], resolution=0.5, columns=columns)
    counted = count_matches(model, record, seed=1, outbreaks=600_000)
    tolerance = 4 * math.hypot(exact.error, counted.error)
    assert abs(counted.log_evidence - exact.log_evidence) < tolerance < 0.4
