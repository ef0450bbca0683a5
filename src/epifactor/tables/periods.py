"""Weeks, months and ranges of dates as people write them."""

import re
from typing import NamedTuple

from epifactor.tables.dates import Moment, common_year, read_moment


class Period(NamedTuple):
    """A numbered part of a year. `2020-11` does not show whether it is a week or a month."""

    year: int
    number: int
    unit: str | None
    system: str | None = None  # of weeks, if the way it is written shows that


_YEAR, _NUMBER = r"(?P<year>[12]\d{3})", r"(?P<number>\d\d?)"
_WEEK = r"(?:(?:epi|iso|mmwr)? ?(?:week|wk|w)|ew|kw|se?)\.? ?"
_FORMS = [
    (re.compile(form, re.ASCII | re.IGNORECASE), unit)
    for form, unit in (
        (rf"{_YEAR}[-/_, ]*{_WEEK}{_NUMBER}", "week"),
        (rf"{_YEAR}(?P<weekday>Wed|Thu|Sat|Sun)W{_NUMBER}", "week"),  # as DHIS2 writes them
        (rf"{_WEEK}{_NUMBER}(?:[-/_, ]+| of ){_YEAR}", "week"),
        (rf"{_YEAR}[- ]?m{_NUMBER}", "month"),
        (rf"{_YEAR}[-/_ ]{_NUMBER}", None),
        (rf"{_NUMBER}[-/]{_YEAR}", None),
        (r"(?P<year>(?:1[89]|20)\d\d)(?P<number>\d\d)(?:\.0)?", None),
    )
]
_WEEK_ALONE = re.compile(_WEEK + _NUMBER, re.ASCII | re.IGNORECASE)
_RANGE = re.compile(
    r"(?:[A-Za-z ]{0,8}W(?:eek )?\d\d?,? )?"
    r"\(?(.{8,20}?)(?: to | - | ?[–—] ?|(?<=-\d\d)/|--)(.{8,20}?)\)?"
)
_LONGEST = 44


def read_period(text: str) -> Period | None:
    if len(text) > _LONGEST:
        return None
    for form, unit in _FORMS:
        if match := form.fullmatch(text):
            is_iso = re.fullmatch(r"\d{4}-?W\d\d", text) is not None
            system = "ISO" if is_iso else match.groupdict().get("weekday", "").title() or None
            return Period(common_year(int(match["year"])), int(match["number"]), unit, system)
    named = re.fullmatch(r"([^\W\d]{3,}\.?)[-, ]+(\d{4})|(\d{4})[- ]([^\W\d]{3,})", text)
    if named and (moment := read_moment(f"1 {named[1] or named[4]} {named[2] or named[3]}")):
        return Period(common_year(moment.day.numbers[0]), moment.day.numbers[1], "month")
    return None


def week_number(text: str) -> str:
    """The number in `Week 5`. Other text comes back unchanged."""
    match = _WEEK_ALONE.fullmatch(text)
    return match["number"] if match else text


def split_range(text: str) -> tuple[Moment, Moment] | None:
    """The first and last dates of a cell like `2020-01-06 to 2020-01-12`, perhaps after `W2`."""
    match = _RANGE.fullmatch(text)
    if match and (first := read_moment(match[1])) and (last := read_moment(match[2])):
        return first, last
    return None
