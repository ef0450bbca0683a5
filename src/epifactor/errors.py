"""The errors that bad input raises. Each message names the cause and the mend."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any


class EpifactorError(ValueError):
    """Something that the user can put right."""


class DataError(EpifactorError):
    """The recorded outbreak cannot be read or used as it stands."""


class ModelError(EpifactorError):
    """A model is malformed, or does not suit the data or the chosen method."""


class SettingsError(EpifactorError):
    """An option, a settings file or an output folder is unusable."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word or, failing that, all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {list_some(list(by_folded.values()), 20)}." if by_folded else ""


def list_some(names: Sequence[str], most: int = 8) -> str:
    """Join the first few names, and count the rest."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def joined(items: Sequence[str], last: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {last} {items[-1]}"


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise SettingsError(f"{name} must be a whole number, {least} or more, not {value!r}.")
