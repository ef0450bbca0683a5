"""The standing check on verdicts can fail, and draws the outbreaks that it says it does."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from epifactor.analysis.results import Finding


@pytest.fixture
def verdicts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return import_module("validation.verdicts")


def test_its_outbreaks_are_within_their_ranges(verdicts):
    for case in verdicts.cases(15, largest=60):
        disease, _, outbreak = verdicts.drawn(case)
        fewest, most = (60, 180) if case.number >= 300_000 else (20, 60)
        assert fewest <= outbreak.cases <= most or case.recording.is_scattered
        assert 1.2 <= disease.r0 <= 8
        assert 2 <= disease.generation <= 20
        assert not np.any(outbreak.removal % case.recording.days)


@pytest.mark.parametrize(
    ("claims", "side", "holds"),
    [
        (("a",), "for", True),
        (("a", "b"), "for", False),
        (("a", "b"), "either", True),
        ((), "for", False),
    ],
)
def test_a_finding_is_true_only_of_the_true_model(verdicts, claims, side, holds):
    assert verdicts.is_true(Finding("other", claims, side), "true", {"a"}) == holds


def test_wrong_claims_and_withheld_intervals_fail_it(verdicts):
    right = verdicts.Told(None, verdicts.Disease(2, 5, 0), 30, r0=(1, 3))
    wrong, withheld = right._replace(errors=("strong",)), right._replace(r0=None)
    assert verdicts.passes([right] * 129 + [wrong] * 3 + [withheld] * 18)
    assert not verdicts.passes([right] * 146 + [wrong] * 4)
    assert not verdicts.passes([right] * 131 + [withheld] * 19)
