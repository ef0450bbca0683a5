"""The JSON form of a comparison: whole for `result.json`, and without its bulk for `--json`."""

from dataclasses import replace
from typing import Any

from epifactor.analysis.results import ComparisonRecord
from epifactor.store.encoding import encode, to_json

# Raised whenever an older reader would pass over something that changes the meaning. Format 2 added
# windows and groups. Format 3 added when times became known, and estimates that are withheld.
FORMAT = 3
PROGRAM = "epifactor compare"
_ABOUT_THE_DATA = ("name", "origin", "notices", "unit", "resolution", "start", "until", "known_at")


def whole_document(comparison: ComparisonRecord, arrays: list[Any]) -> dict[str, Any]:
    """The models' arrays are moved to `arrays`. The outbreak's stay, so that people can read it."""
    record = encode(replace(comparison, models=()))
    return _headed(comparison, record | {"models": encode(comparison.models, arrays)})


def as_json(comparison: ComparisonRecord) -> str:
    """Leaves out the line list, what only plots need, and whatever differs between equal runs."""
    record = encode(comparison, brief=True)
    record["outbreak"] = {key: record["outbreak"].get(key) for key in _ABOUT_THE_DATA}
    if series := comparison.outbreak.series:
        record["outbreak"]["series"] = list(series.columns)
    return to_json(_headed(comparison, record))


def _headed(comparison: ComparisonRecord, record: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "program": PROGRAM,
        "version": record.pop("version"),
        "cases": None if comparison.outbreak.series else comparison.outbreak.cases,
        "population": comparison.outbreak.population,
        "seed": comparison.settings.seed,
        "verdict": record.pop("verdict"),
        **record,
    }
