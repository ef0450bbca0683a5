"""Mixed models and records, from the table to the evidence, against counted matches.

`python -m validation mixed` runs many more.
"""

import math

import pytest
from combinations import problem
from tiny_outbreaks import assert_near


@pytest.mark.parametrize("seed", range(5))
def test_the_evidence_is_the_chance_of_a_match(seed):
    case = problem(seed)
    counted = case.counted(error=0.06, most=400_000)
    result = case.fitted(precision=0.05)
    assert counted.matches > 60, f"too rare to test anything: {case}"
    assert math.isfinite(result.log_evidence) and not result.warnings
    assert_near(result.log_evidence, counted.log_evidence, result.error, counted.error)
