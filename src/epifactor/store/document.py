"""The JSON form of a comparison: whole for `result.json`, and without its bulk for `--json`."""

from typing import Any

from epifactor.analysis.results import ComparisonRecord
from epifactor.store.encoding import encode, to_json

FORMAT = 1
PROGRAM = "epifactor compare"


def whole_document(comparison: ComparisonRecord) -> dict[str, Any]:
    record = encode(comparison)
    return {
        "format": FORMAT,
        "program": PROGRAM,
        "version": record.pop("version"),
        "cases": comparison.outbreak.cases,
        "population": comparison.outbreak.population,
        "seed": comparison.settings.seed,
        "verdict": record.pop("verdict"),
        **record,
    }


def as_json(comparison: ComparisonRecord) -> str:
    """Leaves out the line list, what only plots need, and whatever differs between equal runs."""
    document = whole_document(comparison)
    del document["command"]
    document["outbreak"] = {key: document["outbreak"][key] for key in ("name", "origin", "notices")}
    for model in document["models"]:
        del model["infective"], model["seconds"]
        for prior in model["priors"].values():
            del prior["grid"], prior["density"]
        if model["fit"]:
            del model["fit"]["removal_curve"]
            for statistic in model["fit"]["statistics"].values():
                del statistic["simulated"]
    return to_json(document)
