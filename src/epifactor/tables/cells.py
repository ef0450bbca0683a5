"""Single cells: their text, whether they are missing, and the numbers they hold."""

import math
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from numbers import Integral

import numpy as np

UNKNOWN = frozenset({"unknown", "unk", "missing", "not known", "not recorded"})
MISSING = UNKNOWN | {
    *("", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null"),
    *("?", ".", "-", "--", "–", "—"),
}
NEVER = frozenset({"inf", "+inf", "infinity", "∞", "never"})
YES, NO = frozenset({"y", "yes", "true", "1"}), frozenset({"n", "no", "false", "0"})
UNSAVED = "#UNSAVED!"  # stands for a formula whose value the workbook does not hold
SHEET_ERRORS = frozenset({"#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"})

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_NARROW = {0xFEE0 + ord(mark): mark for mark in "0123456789+-./:"}
_BREAKS = re.compile("[\t\n\r\v\f\x85\xa0\u2007\u2009\u202f\u2028\u2029]+")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+(?:\.[0-9]*)?")
# Where lists are separated by semicolons or tabs, a spreadsheet starts a new cell after each. Some
# also take the full-width and small forms of the signs that begin a formula.
_FORMULA = r"""(?='*[\t\r\n]|['"\s]*[=+\-@＝＋－＠﹦﹢﹣﹫])"""
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_UNGUARDED, _GUARD = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")
_SUPPRESSED = re.compile(
    r"(?P<sign><=?|≤) ?(?P<limit>[1-9]\d?)|(?P<least>\d)(?: to | ?[-–] ?)(?P<most>[1-9]\d?)|"
    r"\*+|suppressed|\[c\]",
    re.ASCII | re.IGNORECASE,
)
_SWAP_MARKS = str.maketrans(",.", ".,")


def one_line(text: str) -> str:
    """One line of text that cannot steer a terminal."""
    if text.isascii() and text.isprintable():
        return text
    text = _BREAKS.sub(" ", _INVISIBLE.sub("", _COLOUR.sub("", text))).translate(_NARROW)
    return unicodedata.normalize("NFC", _CONTROLS.sub("\ufffd", text))


def quote(text: str, most: int = 60) -> str:
    """A user's text as it appears in a message."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def as_word(cell: str) -> str:
    """A cell in the form of `YES` and `NO`. pandas writes 1 as 1.0 in a column with blanks."""
    return cell.lower().removesuffix(".0")


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Numbers need no guard."""
    return text if plain_number(text) is not None else _UNGUARDED.sub("'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub("", text)


def cell_text(value: object) -> str:
    """A value from a workbook or a DataFrame, as a CSV file would hold it."""
    if isinstance(value, str):
        return value
    if isinstance(value, (float, np.floating)):
        return repr(float(value)).removesuffix(".0")
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.timedelta64):
        return cell_text(value.astype("timedelta64[us]") / np.timedelta64(1, "D"))
    if isinstance(value, timedelta):
        return cell_text(value / timedelta(days=1))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Integral):
        return str(value) if abs(int(value)) < 10**300 else "1e999"
    return str(value)


def plain_number(text: str) -> float | None:
    """The number in text that has a decimal point, if any, and no other marks."""
    return float(text) if _PLAIN.fullmatch(text) else None


def _with_point(text: str) -> float | None:
    text = text.replace("−", "-")
    if _GROUPED.fullmatch(text):
        text = re.sub("[, '’]", "", text)
    return plain_number(text)


def _with_comma(text: str) -> float | None:
    return _with_point(text.translate(_SWAP_MARKS))


def looks_numeric(text: str) -> bool:
    return _with_point(text) is not None or _with_comma(text) is not None


def suppressed_range(text: str) -> tuple[float, float] | None:
    """The least and the most of a small count that was withheld, as with `<5`."""
    if not (match := _SUPPRESSED.fullmatch(text)):
        return None
    if match["limit"]:
        most = int(match["limit"]) - (match["sign"] == "<")
        return min(1, most), most
    return (int(match["least"]), int(match["most"])) if match["most"] else (1, math.inf)


def only_plain_characters(cells: Collection[str]) -> bool:
    return re.search("[^-+.0-9eE]", "".join(cells)) is None


def read_numbers(
    cells: Collection[str], decimal: str | None, semicolons: bool, *, whole: bool = False
) -> tuple[dict[str, float], set[str]]:
    """The value of each distinct cell that is a number, and the cells that could be two numbers.

    A cell such as 1,234 follows `decimal`, or else the other cells of its column.
    """
    if not semicolons and decimal != "comma" and only_plain_characters(cells):
        with suppress(ValueError):  # the usual column, at several times the speed
            return dict(zip(cells, map(float, cells), strict=True)), set()
    values: dict[str, float] = {}
    torn: dict[str, tuple[float, float]] = {}
    marks = set()
    for cell in cells:
        if ":" in cell or "/" in cell or cell[:1].isalpha():
            continue
        point = plain_number(cell)
        if point is not None and cell[-4:-3] != ".":
            values[cell] = point
            if "." in cell:
                marks.add("point")
            continue
        point, comma = _with_point(cell), _with_comma(cell)
        if point is not None and comma is not None and point != comma:
            torn[cell] = (point, comma)
        elif point is not None:
            values[cell] = point
            marks.update(["point"] if comma is None else [])
        elif comma is not None:
            values[cell] = comma
            marks.add("comma")
    if torn and not decimal and not marks:
        decimal = _usual_mark(torn, values, semicolons, whole)
    elif not decimal and len(marks) == 1:
        decimal = marks.pop()
    if decimal is None:
        return values, set(torn)
    return values | {cell: pair[decimal == "comma"] for cell, pair in torn.items()}, set()


def _usual_mark(
    torn: Collection[str], values: dict[str, float], semicolons: bool, whole: bool
) -> str | None:
    """The decimal mark when no cell shows it. Semicolon files come from decimal-comma locales."""
    commas = {"," in cell for cell in torn}
    if len(commas) > 1:
        return None
    if True in commas:
        return "comma" if semicolons else "point" if whole else None
    could_be_thousands = whole or any(abs(value) >= 100 for value in values.values())
    return None if semicolons and could_be_thousands else "point"
