"""Small outbreaks, and the comparison of an evidence with a figure found another way."""

import math
from dataclasses import replace

from reference import Records, brute_force

import epifactor as ef
from epifactor.record.people import People

FIVE = Records([0, 0.7, 1.1, 2.4, 2.9], 50)

# Four cases, not in order of time, then three people who escaped. The clock does not start at 0.
COLUMNS = {
    "id": ["a", "b", "c", "d", "e", "f", "g"],
    "house": [1, 1, None, 2, 2, None, 1],
    "room": ["p", "q", "p", "p", "q", "p", "q"],
    "age": ["child", "adult", "adult", "old", "adult", "child", "adult"],
    "x": [0, 30, 10, 80, 55, 120, 20],
    "y": [0, 10, 60, 20, 90, 40, 35],
    "east": [179.9, -179.8, 179.5, -179.9, 179.0, -179.2, 179.7],
    "north": [60.0, 60.1, 59.8, 60.3, 60.2, 59.7, 60.05],
}
INFECTION, ONSET, REMOVAL = (
    [10.9, 10.0, 12.0, 11.6],
    [11.3, 10.6, 12.9, 11.8],
    [12.5, 11.7, 13.6, 13.1],
)
REMOVALS = Records(REMOVAL, 7, columns=COLUMNS)
ONSETS = replace(REMOVALS, onset=ONSET)
COMPLETE = replace(REMOVALS, infection=INFECTION)
EVERYTHING = replace(COMPLETE, onset=ONSET)


def outbreak_of(records):
    """The same records in epifactor's form."""
    if isinstance(records, ef.Outbreak):
        return records
    columns = {
        name: tuple(None if cell is None else str(cell) for cell in cells)
        for name, cells in records.columns.items()
    }
    return ef.Outbreak(
        records.removal,
        records.population,
        infection=records.infection,
        onset=records.onset,
        people=People(columns.pop("id"), columns) if columns else None,
    )


def compare(records, models, **settings):
    settings = {"seed": 1, "checks": False, "progress": False, "time_limit": 60} | settings
    return ef.compare(outbreak_of(records), models, **settings)


def fit(records, model, **settings):
    return compare(records, {"model": model}, **settings)["model"]


def assert_near(value, expected, *errors, rounding=1e-9, loosest=0.5):
    """Within four standard errors, which must be few enough for that to mean something."""
    tolerance = 4 * math.hypot(*errors) + rounding
    assert tolerance < loosest, f"errors of {errors} are too large to test anything"
    assert abs(value - expected) <= tolerance, f"{value} is not {expected} ± {tolerance}"


def assert_evidence(result, expected, error=0.0, **limits):
    assert not result.warnings
    assert_near(result.log_evidence, expected, result.error, error, **limits)


def assert_same_evidence(result, other):
    assert not other.warnings
    assert_evidence(result, other.log_evidence, other.error)


def assert_matches_brute_force(
    records, expression, methods=("auto",), start_rate=None, draws=60_000
):
    answer = brute_force(expression, records, seed=2, start_rate=start_rate, draws=draws)
    for method in methods:
        result = fit(records, expression, method=method, start_rate=start_rate, precision=0.02)
        assert_evidence(result, answer.log_evidence, answer.error, loosest=0.2)
    return result, answer


def mean_error(estimate, independent_draws=1000):
    """The standard error of a posterior mean. Resampled draws count for only a quarter."""
    return estimate.sd / math.sqrt(estimate.ess or independent_draws)
