"""What to analyse: an outbreak, with the models and run settings that came with it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifactor.analysis.analysis_file import Recipe, read_recipe
from epifactor.datasets import BUILT_IN
from epifactor.errors import DataError, EpifactorError, ModelError
from epifactor.reading.options import Options, flag
from epifactor.reading.steps import Reading, understand
from epifactor.record.outbreak import Outbreak
from epifactor.tables.cells import quote

if TYPE_CHECKING:
    from epifactor.model.models import Model


@dataclass(frozen=True)
class Plan:
    """Ready for `ef.compare(plan.outbreak, plan.models, **plan.settings)`."""

    outbreak: Outbreak
    models: "dict[str, Model]"
    settings: dict[str, Any]


def read_analysis(path: str | os.PathLike[str], **reading: Any) -> Plan:
    """The outbreak, models and settings of an analysis file.

    Keyword arguments are those of `read`, and replace the file's own.
    """
    return _plan(read_recipe(Path(path)), reading)


def load_plan(source: str | Path, reading: Mapping[str, Any]) -> Plan:
    """The plan for a built-in name, a data file, "-" or an analysis file."""
    return _plan(find_recipe(source), reading)


def _plan(recipe: Recipe, reading: Mapping[str, Any]) -> Plan:
    models = parse_models(recipe)
    return Plan(read_data(recipe, reading).outbreak(), models, dict(recipe.settings))


def find_recipe(source: str | Path) -> Recipe:
    if isinstance(source, str):
        if source.lower() in BUILT_IN:
            return Recipe(*BUILT_IN[source.lower()])
        near = get_close_matches(source.lower(), BUILT_IN, n=1)
        if near and source.isalpha() and not os.path.lexists(source):
            raise DataError(
                f"There is no file {quote(source)}. Did you mean the built-in {near[0]!r}?"
            )
    return read_recipe(Path(source)) if str(source).lower().endswith(".toml") else Recipe(source)


def read_data(recipe: Recipe, reading: Mapping[str, Any]) -> Reading:
    """Read a recipe's data, with the options in `reading` in the place of its own."""
    given = {name: value for name, value in reading.items() if value is not None}
    own, new = Options.of(recipe.reading), Options.of(given)
    # Ignoring a column takes away the part that the recipe gave it.
    ignored = {name.casefold() for name in new.ignore}
    kept = {
        name: value
        for name, value in recipe.reading.items()
        if name not in ("infection", "onset", "count", "id") or str(value).casefold() not in ignored
    }
    replaced = tuple(
        f"{flag(name)} replaces the analysis's own list, rather than adding to it."
        for name in ("ignore", "where", "exclude", "missing", "index", "series")
        if name in given and getattr(own, name) and getattr(own, name) != getattr(new, name)
    )
    return understand(recipe.data, Options.of(kept | given), replaced)


def parse_models(recipe: Recipe) -> "dict[str, Model]":
    if not recipe.models:
        return {}
    from epifactor.model.expression import parse_model

    models = {}
    for name, text in recipe.models.items():
        try:
            # Joining the lines lets a long expression be laid out freely.
            models[name] = parse_model(
                " ".join(text.splitlines()), recipe.path and recipe.path.parent
            )
        except EpifactorError as error:
            raise ModelError(f"In model {quote(name)}: {error}") from None
    return models
