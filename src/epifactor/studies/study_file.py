"""The study file: a TOML record of the arguments of `ef.study`."""

import re
import tomllib
from pathlib import Path
from typing import Any

from epifactor.errors import EpifactorError, SettingsError
from epifactor.studies.design import SETTING_KEYS, check_keys
from epifactor.tables.delimited import decode
from epifactor.tables.limits import MOST_ANALYSIS_BYTES
from epifactor.tables.sources import read_bytes

FORMAT = 1
_KEYS = ("format", "seed", "replicates", "truths", "models", "grid", *SETTING_KEYS)


def read_study_file(path: Path) -> dict[str, Any]:
    content = read_bytes(path, MOST_ANALYSIS_BYTES)
    try:
        document = tomllib.loads(decode(content, None, [])[0].lstrip("\ufeff"))
        version = document.pop("format", FORMAT)
        if type(version) is not int or version != FORMAT:
            raise SettingsError(
                f"format is {version!r}, but studies are read only in format = {FORMAT}. "
                "If a later version of epifactor wrote the file, upgrade."
            )
        check_keys(document, _KEYS, "A study")
        for section in ("truths", "models"):
            _refuse_strays(section, document.get(section))
    except EpifactorError as error:
        raise SettingsError(f"In {str(path)!r}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(
            f"{str(path)!r} is not valid TOML: {error}. Put each model in quotes, and in 'single "
            "quotes' if it holds double ones."
        ) from None
    return document


def _refuse_strays(section: str, table: Any) -> None:
    """A setting written at the foot of the file lands in the last table."""
    for key in table if isinstance(table, dict) else ():
        if key in _KEYS and not re.search("SIR|SEIR|->", str(table[key])):
            raise SettingsError(f"{key} is under [{section}]. Move it above the first [table].")
