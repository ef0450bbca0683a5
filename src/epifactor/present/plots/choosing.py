"""Pick what a plot is to show, and say why when it is not there."""

from collections.abc import Mapping
from typing import TypeVar

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.errors import SettingsError, suggest
from epifactor.present.tables import is_possible

Item = TypeVar("Item")

NEEDS_CHECKS = "Run the comparison with its checks on."


def chosen_model(result: ComparisonRecord, name: str | None) -> ModelResult:
    check_result(result)
    model = result.ranked[0] if name is None else chosen(result, name, "model")
    if not is_possible(model):
        raise SettingsError(f"{model.name!r} cannot produce the data, so it has nothing to plot.")
    return model


def supported_model(result: ComparisonRecord, name: str | None) -> ModelResult:
    """For a plot of a posterior, or of intervals."""
    model = chosen_model(result, name)
    if model.is_withheld:
        raise SettingsError(
            f"This plot is withheld, as too few effective draws support {model.name!r}. Raise the "
            "time limit, or use tighter priors. ef.plots.trace shows the draws."
        )
    return model


def check_result(result: object) -> None:
    if not isinstance(result, ComparisonRecord):
        raise SettingsError(
            f"A plot needs the whole result of ef.compare, not a {type(result).__name__}. Pick "
            "one model with model='its name'."
        )


def chosen(items: Mapping[str, Item], name: str, kind: str) -> Item:
    if name not in items:
        raise SettingsError(f"There is no {kind} {name!r} to plot. {suggest(str(name), items)}")
    return items[name]


def required(item: Item | None, model: ModelResult, what: str, advice: str) -> Item:
    if not item:
        raise SettingsError(f"{model.name!r} has no {what} to plot. {advice}")
    return item
