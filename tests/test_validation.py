"""The long checks must be able to fail, however few their replicates."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def test_a_name_that_matches_nothing_is_an_error():
    command = [sys.executable, "-m", "validation", "--only", "no such case"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2
    assert "nothing was checked" in done.stderr
    assert "Traceback" not in done.stderr and "All checks passed" not in done.stdout


def test_a_short_run_catches_a_bias_and_errors_that_are_too_small():
    from validation.error_bars import report, together
    from validation.rules import rms_limits

    def scored(scores):
        return report("", "", "", scores, np.ones(8), 0.0, 0)

    honest = np.array([-1.5, -1.0, -0.8, -0.3, 0.3, 0.8, 1.0, 1.5])
    assert together([scored(honest)] * 16)
    assert not scored(honest + 1.2).passed
    assert scored(1.4 * honest).passed and not together([scored(1.4 * honest)] * 16)
    assert rms_limits(82) == (0.75, 1.3)


def test_counts_are_judged_by_their_exact_tails():
    from validation.rules import is_as_often_as_claimed

    chances = np.full(12, 0.95)  # 7 or fewer has the chance 0.0002, and 8 or fewer 0.002
    assert [is_as_often_as_claimed(count, chances) for count in (7, 8, 12)] == [False, True, True]


def test_the_check_on_foods_passes_honest_chances_and_fails_bold_ones(monkeypatch):
    from validation import sources

    meals = [sources._meal(seed) for seed in range(25)]
    monkeypatch.setattr(sources, "_meal", meals.__getitem__)
    assert sources._check_foods(len(meals))
    monkeypatch.setattr(sources, "_meal", lambda seed: [(0.99, meals[seed][0][1])])
    assert not sources._check_foods(len(meals))
