"""Dates that a program wrote as a number of days, each from a day 0 of its own."""

from collections.abc import Collection, Iterable
from datetime import date
from statistics import median

from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.times.calendar import Calendar
from epifactor.tables.cells import quote
from epifactor.tables.dates import Moment, read_moment
from epifactor.tables.table import Table

SERIALS = (10_000, 80_000)  # in Excel, the years 1927 to 2119
_OTHERS = {"Stata or SAS": date(1960, 1, 1).toordinal(), "R": date(1970, 1, 1).toordinal()}
_SURELY_EXCEL = 30_000  # 1982 there, but past 2040 for the others
_NEAR = 730  # days

Origin = tuple[str, int]  # a program, and the ordinal of its day 0


def serial_origin(
    table: Table, column: str, numbers: Collection[float], written: list[Moment], options: Options
) -> Origin | None:
    """None if the numbers could be from several programs. `written` has the file's other dates."""
    excel = "Excel", date(1899, 12, 30).toordinal()
    if table.counts_from_1904:
        excel = "Excel's 1904", date(1904, 1, 1).toordinal()
    if median(numbers) >= _SURELY_EXCEL:
        return excel
    origins = [excel, *_OTHERS.items()]
    if written:
        return _nearest(origins, numbers, _ordinals(written))
    for name in ("until", "start"):
        days = _ordinals(filter(None, [read_moment(getattr(options, name) or "")]))
        if (origin := _nearest(origins, numbers, days)) == excel:
            return excel
        if origin:  # nothing in the file bears this out
            raise DataError(
                f"The numbers in {quote(column)} are years from --{name} as Excel's dates, but "
                f"near it as those of {origin[0]}. If they are, give --{name} "
                f"{days[0] - origin[1]}. Otherwise write them like 2020-01-31."
            )
    return None


def _ordinals(moments: Iterable[Moment]) -> list[int]:
    """Either order of day and month is near enough."""
    calendars = Calendar("day-first"), Calendar("month-first")
    return [day for moment in moments for each in calendars if (day := each.ordinal(moment.day))]


def _nearest(origins: list[Origin], numbers: Collection[float], days: list[int]) -> Origin | None:
    for origin in origins if days else ():
        if min(numbers) - _NEAR <= median(days) - origin[1] <= max(numbers) + _NEAR:
            return origin
    return None
