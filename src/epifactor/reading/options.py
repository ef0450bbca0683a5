"""The user's choices about how to read a table, checked before any data are touched."""

import codecs
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from epifactor.errors import DataError, SettingsError, suggest
from epifactor.record.outbreak import KINDS
from epifactor.tables.cells import cell_text, plain_number, quote
from epifactor.tables.limits import LARGEST_TIME, MOST_PEOPLE
from epifactor.tables.sources import Hints

_CHOICES = {
    "count_kind": ("new", "daily", "rough", "cumulative", "latest"),
    "blanks": ("next", "zero"),
    "corrections": ("earlier",),
    "undated": ("escaped", "drop", "unknown"),
    "known_at": KINDS,
    "date_order": ("day-first", "month-first", "year-first"),
    "regroup": ("week",),
    "unit": ("hour", "day", "week", "month"),
    "decimal": ("comma", "point"),
}
RESOLUTIONS = (
    *("auto", "exact", "day", "week", "month"),
    *("iso-week", "mmwr-week", "until-next", "since-last"),
)
TRACING_OPTIONS = ("infector", "imported", "entry", "exit")
_ADVERBS = {"daily": "day", "weekly": "week", "monthly": "month", "uneven": "until-next"}
_LISTS = ("count", "series", "index", "untraced", "ignore", "where", "missing")
_GROUPED_DIGITS = re.compile(r"[0-9]{1,3}([,_ ][0-9]{3})+")


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read`, each in one form."""

    population: int | str | None = None  # a number, "listed" or a column
    removal: str | None = None
    infection: str | None = None
    onset: str | None = None
    count: tuple[str, ...] = ()
    count_kind: str | None = None
    blanks: str | None = None
    corrections: str | None = None
    suppressed: int | None = None
    series: tuple[str, ...] = ()
    time: str | None = None
    id: str | None = None
    resolution: str | float = "auto"
    regroup: str | None = None
    unit: str | None = None
    until: str | None = None
    known_at: str | None = None
    start: str | None = None
    index: tuple[str, ...] = ()
    infector: str | None = None
    untraced: tuple[str, ...] = ()
    imported: str | None = None
    entry: str | None = None
    exit: str | None = None
    group: str | None = None
    final_size: bool = False
    introduced: int | str | None = None  # a number for every group, or a column
    at_least_one_case: bool = False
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
    def is_new(self) -> bool:
        """Whether the user has said that the counts are of new cases."""
        return self.count_kind in ("new", "daily", "rough")

    @property
    def is_cumulative(self) -> bool:
        return self.count_kind == "cumulative"

    @property
    def hints(self) -> Hints:
        chosen = (self.removal, self.infection, self.onset, *self.count, self.id, self.group)
        chosen += (*self.series, self.time)
        return Hints(self.sheet, self.encoding, tuple(filter(None, chosen)))


OPTION_NAMES = tuple(option.name for option in fields(Options))


def _tidy(name: str, value: object) -> Any:
    if name == "population":
        return _population(value)
    if name == "exclude":
        reasons = value if isinstance(value, Mapping) else dict.fromkeys(_texts(name, value), "")
        return tuple((_text(name, who), _text(name, why)) for who, why in reasons.items())
    if name == "resolution":
        return _resolution(_text(name, value))
    if name in ("final_size", "at_least_one_case"):
        if not isinstance(value, bool):
            raise SettingsError(f"{name} must be true or false, not {quote(str(value))}.")
        return value
    if name in _LISTS:
        return _texts(name, value)
    text = _text(name, value)
    if name in ("introduced", "suppressed") and re.fullmatch("[0-9]{1,9}", text):
        return int(text)
    if name == "suppressed":
        raise SettingsError(f"--suppressed must be a whole number of cases, not {quote(text)}.")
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
    is_moment = hasattr(value, "year") or isinstance(value, np.datetime64)
    if isinstance(value, bool) or not (isinstance(value, str | Real) or is_moment):
        raise SettingsError(f"{flag(name)} takes text or a number, not {quote(str(value))}.")
    return cell_text(value).strip()


def _texts(name: str, value: object) -> tuple[str, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return tuple(_text(name, item) for item in value)
    return (_text(name, value),)


def _resolution(text: str) -> str | float:
    word = text.lower().replace("_", "-")
    word = _ADVERBS.get(word, word.removesuffix("s"))
    if word in RESOLUTIONS:
        return word
    number = plain_number(text)
    if number is None or not 1 / LARGEST_TIME <= number <= LARGEST_TIME:
        raise SettingsError(
            f"--resolution must be a positive number or one of {', '.join(RESOLUTIONS)}, not "
            f"{quote(text)}."
        )
    return number


def _population(value: object) -> int | str:
    text = cell_text(value).strip()
    if text.lower() == "listed":
        return "listed"
    if isinstance(value, str) and any(map(str.isalpha, text)) and plain_number(text) is None:
        return text
    if _GROUPED_DIGITS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    try:
        # In much of the world 1.000 is a thousand.
        number = float("nan" if re.fullmatch(r"\d{1,3}\.\d{3}", text) else text)
    except ValueError:
        number = float("nan")
    if not (1 <= number <= MOST_PEOPLE and number.is_integer()):
        raise population_error(text)
    return int(number)


def population_error(text: str, advice: str = "") -> DataError:
    return DataError(
        f"The population must be a whole number of people from 1 to {MOST_PEOPLE:,}, not "
        f"{quote(text)}. Give the number at risk at the start, cases included, 'listed' if the "
        f"file lists them all, or the column of each group's size. {advice}".rstrip()
    )
