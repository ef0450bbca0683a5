"""Dates and timestamps as people write them, read without the machine's locale or zone."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple


class Day(NamedTuple):
    """A date as written. Without a settled order, its three numbers are in written order."""

    numbers: tuple[int, int, int]
    settled: bool  # the numbers are known to be the year, the month and the day
    short_year: bool


class Moment(NamedTuple):
    day: Day
    seconds: float | None  # since midnight, if a time of day was given
    offset: int | None  # seconds ahead of UTC, if a zone was given


# English, French, German, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january janvier januar enero janeiro gennaio januari",
    "february fevrier februar febrero fevereiro febbraio februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_JOINING_WORDS = {"st", "nd", "rd", "th", "er", "of", "de"}
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])", re.ASCII)
_TIMESTAMP = re.compile(
    r"(.{6,}?)(?:T|,? +(?:at )?|:)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r"(?: ?([ap])\.?m\.?)?(?: ?(Z|UTC|GMT)?(?:([+-])(\d\d?)(?::?(\d\d))?)?)",
    re.ASCII | re.IGNORECASE,
)
_LONGEST = 64


def common_year(year: int) -> int:
    """A year of the Buddhist era, as in Thailand, is 543 ahead and has the same months."""
    return year - 543 if 1900 <= year - 543 <= 2100 else year


def midnight(ordinal: int) -> Moment:
    day = date.fromordinal(ordinal)
    return Moment(Day((day.year, day.month, day.day), True, False), None, None)


def read_moment(text: str) -> Moment | None:
    """The parts of a date or a timestamp, or None if the text is neither."""
    if len(text) > _LONGEST:
        return None
    if ":" not in text:
        day = _read_day(text)
        return day and Moment(day, None, None)
    match = _TIMESTAMP.fullmatch(text)
    if not match or not (day := _read_day(match[1])):
        return None
    _, hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = match.groups()
    hour, minute = int(hours), int(minutes)
    second = float(seconds.replace(",", ".")) if seconds else 0.0
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in "pP" else 0)
    since_midnight = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or since_midnight > 86_400:
        return None
    offset = 0 if zone else None
    if sign:
        offset = int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return Moment(day, since_midnight, offset)


@lru_cache(maxsize=65_536)
def _read_day(text: str) -> Day | None:
    if match := _COMPACT.fullmatch(text):
        return Day((int(match[1]), int(match[2]), int(match[3])), True, False)
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    text = _WEEKDAY.sub("", re.sub("[‐–−]", "-", unaccented.casefold().strip()))
    match = _NUMERIC.fullmatch(text)
    if not match:
        return _read_named_month(text)
    first, _, middle, last = match.groups()
    numbers = (int(first), int(middle), int(last))
    if len(first) == 4 and len(last) <= 2:
        return Day(numbers, True, False)
    if len(first) <= 2 and len(last) in (2, 4):
        return Day(numbers, False, len(last) == 2)
    return None


def _read_named_month(text: str) -> Day | None:
    if not re.fullmatch(r"[a-z0-9 ,./'’-]+", text):
        return None
    names = [word for word in re.findall("[a-z]+", text) if word not in _JOINING_WORDS]
    digits = re.findall("[0-9]+", text)
    if len(names) != 1 or len(names[0]) < 3 or len(digits) != 2:
        return None
    months = [
        number
        for number, spellings in enumerate(_MONTH_NAMES, start=1)
        if any(spelling.startswith(names[0]) for spelling in spellings.split())
    ]
    day, year = reversed(digits) if len(digits[0]) == 4 else digits
    if len(months) != 1 or len(day) > 2 or len(year) not in (2, 4):
        return None
    return Day((int(year), months[0], int(day)), True, len(year) == 2)
