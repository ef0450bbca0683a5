"""The analysis file: a TOML record of a data file, how to read it, the models and the settings."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from epifactor.errors import EpifactorError, SettingsError, suggest, whole_number
from epifactor.model.tabled import expression_of
from epifactor.reading.options import OPTION_NAMES, Options
from epifactor.tables.cells import one_line, quote
from epifactor.tables.delimited import decode
from epifactor.tables.limits import MOST_ANALYSIS_BYTES
from epifactor.tables.sources import read_bytes

FORMAT = 1
_DATA_KEYS = ("file", *OPTION_NAMES)


@dataclass(frozen=True)
class Recipe:
    """An analysis before its data are read or its models parsed."""

    data: str | Path
    reading: Mapping[str, Any] = field(default_factory=dict)
    models: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None  # of the analysis file, which other paths are relative to


def read_recipe(path: Path) -> Recipe:
    content = read_bytes(path, MOST_ANALYSIS_BYTES)
    try:
        return _recipe(_parse(content), path.expanduser())
    except EpifactorError as error:
        raise SettingsError(f"In {quote(str(path), 300)}: {error}") from None


def _parse(content: bytes) -> dict[str, Any]:
    text, _ = decode(content, None, [])
    try:
        return tomllib.loads(text.lstrip("\ufeff").replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise SettingsError(
            f"This is not valid TOML: {one_line(str(error))}. Text goes in straight quotes; use "
            "'single quotes' round a Windows path or a model that holds double quotes."
        ) from None


def _recipe(document: dict[str, Any], path: Path) -> Recipe:
    from epifactor.analysis.settings import Settings

    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise SettingsError(
            f"format is {repr(version)[:60]}, but this version of epifactor reads only "
            f"format = {FORMAT}. If a later version wrote the file, upgrade."
        )
    keys = {"data": _DATA_KEYS, "settings": (*(key.name for key in fields(Settings)), "workers")}
    _check_keys(document, ("format", "data", "models", "settings"), "at the top", keys)
    data, models, settings = (_section(document, name) for name in ("data", "models", "settings"))
    _check_keys(data, keys["data"], "in [data]", keys)
    _check_keys(settings, keys["settings"], "in [settings]", keys)

    file = data.pop("file", None)
    if not isinstance(file, str) or not file.strip():
        raise SettingsError('[data] must name its file, as in file = "cases.csv".')
    Options.of(data)
    for name, expression in models.items():
        if isinstance(expression, dict):
            try:
                models[name] = expression_of(expression)
            except EpifactorError as error:
                raise SettingsError(f"In model {quote(name)}: {error}") from None
        elif not isinstance(expression, str):
            raise SettingsError(
                f"Model {quote(name)} must be an expression in quotes, as in plain = 'SIR()'. "
                "A name that holds a dot or a space needs quotes too."
            )
    Settings(**{key: value for key, value in settings.items() if key != "workers"})
    whole_number("workers", settings.get("workers", 1), least=1)
    return Recipe(_beside(path, file), data, models, settings, path)


def _beside(path: Path, file: str) -> Path:
    # Backslashes are folder marks in a file written on Windows.
    relative = Path(file.replace("\\", "/"))
    return relative if file.startswith("~") else path.parent / relative


def _section(document: dict[str, Any], name: str) -> dict[str, Any]:
    section = document.get(name, {})
    if not isinstance(section, dict):
        raise SettingsError(f"{name} must be a table: a line [{name}] with its keys beneath.")
    return section


def _check_keys(
    table: Mapping[str, Any],
    known: Collection[str],
    place: str,
    sections: Mapping[str, Collection[str]],
) -> None:
    faults = []
    for key in table:
        if key not in known:
            homes = [f"It belongs under [{name}]." for name in sections if key in sections[name]]
            advice = homes[0] if homes else suggest(key, known)
            faults.append(f"Unknown key {quote(key)} {place}. {advice}")
    if faults:
        raise SettingsError("\n".join(faults[:10]))
