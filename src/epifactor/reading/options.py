"""The user's choices about how to read a table, checked before any data are touched."""

import codecs
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal

from epifactor.errors import DataError, SettingsError, suggest
from epifactor.tables.cells import cell_text, quote
from epifactor.tables.limits import MOST_PEOPLE
from epifactor.tables.sources import Hints

_CHOICES = {
    "count_kind": ("daily", "cumulative"),
    "undated": ("escaped", "drop"),
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("comma", "point"),
}
_GROUPED_DIGITS = re.compile(r"[0-9]{1,3}([,_ ][0-9]{3})+")


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read`, each in one form."""

    population: int | Literal["listed"] | None = None
    removal: str | None = None
    infection: str | None = None
    onset: str | None = None
    count: str | None = None
    count_kind: str | None = None
    id: str | None = None
    ignore: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    exclude: tuple[tuple[str, str], ...] = ()  # each id, with the reason or ""
    missing: tuple[str, ...] = ()
    undated: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for name in given:
            if name not in OPTION_NAMES:
                advice = suggest(name, OPTION_NAMES)
                raise SettingsError(f"There is no reading option {quote(name)}. {advice}")
        return cls(
            **{name: _tidy(name, value) for name, value in given.items() if value is not None}
        )

    @property
    def hints(self) -> Hints:
        chosen = (self.removal, self.infection, self.onset, self.count, self.id)
        return Hints(self.sheet, self.encoding, tuple(filter(None, chosen)))


OPTION_NAMES = tuple(option.name for option in fields(Options))


def _tidy(name: str, value: object) -> Any:
    if name == "population":
        return _population(value)
    if name == "exclude":
        reasons = value if isinstance(value, Mapping) else dict.fromkeys(_texts(name, value), "")
        return tuple((_text(name, who), _text(name, why)) for who, why in reasons.items())
    if name in ("ignore", "where", "missing"):
        return _texts(name, value)
    text = _text(name, value)
    if name in _CHOICES:
        text = text.lower().replace("_", "-")
        if text not in _CHOICES[name]:
            choices = " or ".join(_CHOICES[name])
            raise SettingsError(f"{flag(name)} must be {choices}, not {quote(text)}.")
    if name == "encoding":
        try:
            codecs.lookup(text)
        except (LookupError, ValueError):
            raise SettingsError(
                f"There is no encoding {quote(text)}. Try a name such as utf-8, cp1250 or latin-1."
            ) from None
    return text


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _text(name: str, value: object) -> str:
    if isinstance(value, bool) or (
        not isinstance(value, str | Real) and not hasattr(value, "year")
    ):
        raise SettingsError(f"{flag(name)} takes text or a number, not {quote(str(value))}.")
    return cell_text(value).strip()


def _texts(name: str, value: object) -> tuple[str, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return tuple(_text(name, item) for item in value)
    return (_text(name, value),)


def _population(value: object) -> int | Literal["listed"]:
    text = cell_text(value).strip()
    if text.lower() == "listed":
        return "listed"
    if _GROUPED_DIGITS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    try:
        # In much of the world 1.000 is a thousand.
        number = float("nan" if re.fullmatch(r"\d{1,3}\.\d{3}", text) else text)
    except ValueError:
        number = float("nan")
    if not (1 <= number <= MOST_PEOPLE and number.is_integer()):
        raise DataError(
            f"The population must be a whole number of people from 1 to {MOST_PEOPLE:,}, not "
            f"{quote(text)}. Give the number at risk at the start, cases included, or 'listed' "
            "if the file lists them all."
        )
    return int(number)
