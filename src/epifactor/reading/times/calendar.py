"""The choices about dates that are made once for a whole file: order, century and zone."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from statistics import median_low

from epifactor.errors import DataError
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.dates import Day, Moment, common_year, read_moment
from epifactor.tables.table import Table

# Where the year, the month and the day stand among the written numbers.
_PLACES = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_USUAL = ("day-first", "month-first")
_FIRST_SHORT_YEAR = 1950

Sightings = Mapping[Day, tuple[str, str]]  # each distinct date, with a column and cell that hold it


@dataclass(frozen=True)
class Calendar:
    order: str | None = None  # None when no date depends on it
    near_year: int = 2000  # two-digit years are placed within fifty years of this

    def ordinal(self, day: Day) -> int | None:
        """The day's number from 1 January of year 1, or None if there is no such day."""
        if not day.settled and self.order == "year-first" and not day.short_year:
            return None
        places = _PLACES["year-first" if day.settled else self.order or _USUAL[0]]
        year, month, day_of_month = (day.numbers[place] for place in places)
        if day.short_year:
            year = self.near_year + (year - self.near_year + 50) % 100 - 50
        try:
            return date(common_year(year), month, day_of_month).toordinal()
        except ValueError:
            return None


def choose_calendar(table: Table, days: Sightings, order: str | None) -> Calendar:
    """The one reading of `days` that fits, by the evidence of the whole table."""
    unsettled = [day for day in days if not day.settled]
    if unsettled and order is None:
        order = _choose_order(table, days, unsettled)
        _refuse_half_converted(table, days, _dated(order, days))
    return _dated(order if unsettled else None, days)


def _dated(order: str | None, days: Collection[Day]) -> Calendar:
    place = _PLACES[order or _USUAL[0]][0]
    years = [(day.numbers[0 if day.settled else place], day.short_year) for day in days]
    if full_years := [year for year, short in years if not short]:
        return Calendar(order, median_low(full_years))
    first = years[0][0] if years else 0
    return Calendar(order, _FIRST_SHORT_YEAR + (first - _FIRST_SHORT_YEAR) % 100)


def _fitting(days: Collection[Day], order: str) -> dict[Day, int]:
    calendar = _dated(order, days)
    return {day: ordinal for day in days if (ordinal := calendar.ordinal(day))}


def _span(ordinals: Iterable[int]) -> int:
    listed = list(ordinals)
    return max(listed) - min(listed) if listed else 0


def _choose_order(table: Table, days: Sightings, unsettled: list[Day]) -> str:
    fits = {order: _fitting(days, order) for order in _PLACES}
    day_first, month_first = (fits[order] for order in _USUAL)
    if all(day.short_year for day in unsettled) and len(fits["year-first"]) == len(days):
        # Nearly any dd/mm/yy can be read as yy/mm/dd, so ask only when that reading is far
        # more like one outbreak.
        rival = max(day_first, month_first, key=len)
        if _span(rival.values()) > max(730, 5 * _span(fits["year-first"].values())):
            raise _torn(table, days, unsettled[0], fits, ("year-first", *_USUAL))
    if day_first == month_first:
        return _USUAL[0]
    proofs = _proofs(days)
    if not proofs:
        proofs = _proofs(_other_days(table, {column for column, _ in days.values()}))
    if len(proofs) == 2:
        sides = [f"{_place(table, *proofs[order])} can only be {order}" for order in _USUAL]
        raise DataError(
            f"The dates mix two orders: {sides[0]}, but {sides[1]}. Write them all one way, or "
            "give --date-order day-first or --date-order month-first to list those that differ."
        )
    if proofs:
        return next(iter(proofs))
    names = "".join({headers.squash(column) for column, _ in days.values()})
    if ("ddmmyy" in names) != ("mmddyy" in names):
        return _USUAL["mmddyy" in names]
    example = next(day for day in unsettled if day_first.get(day) != month_first.get(day))
    raise _torn(table, days, example, fits, _USUAL)


def _proofs(days: Sightings) -> dict[str, tuple[str, str]]:
    """For each order, a cell that fits it and not the other."""
    day_first, month_first = (_fitting(days, order) for order in _USUAL)
    proofs: dict[str, tuple[str, str]] = {}
    for day, sighting in days.items():
        if (day in day_first) != (day in month_first):
            proofs.setdefault(_USUAL[day in month_first], sighting)
    return proofs


def _other_days(table: Table, seen: Collection[str]) -> Sightings:
    days: dict[Day, tuple[str, str]] = {}
    for column in table.columns:
        if column not in seen:
            cells = table.filled(column)
            moments: dict[str, Moment] = {}
            if any(map(read_moment, cells[:5])):
                moments = {cell: moment for cell in cells if (moment := read_moment(cell))}
            if 2 * len(moments) > len(cells):
                days |= {moment.day: (column, cell) for cell, moment in moments.items()}
    return days


def _place(table: Table, column: str, cell: str) -> str:
    row = table.rows[table.columns[column].index(cell)]
    return f"{quote(cell)} (row {row}, column {quote(column)})"


def _torn(
    table: Table, days: Sightings, day: Day, fits: dict[str, dict[Day, int]], orders: Iterable[str]
) -> DataError:
    lines = "".join(
        f"\n  --date-order {order}: {date.fromordinal(fits[order][day])}, "
        f"and the dates span {_span(fits[order].values()):,} days"
        for order in orders
        if day in fits[order]
    )
    return DataError(
        f"The order of day and month is ambiguous. Say how to read "
        f"{_place(table, *days[day])} and the other dates:{lines}"
    )


def _refuse_half_converted(table: Table, days: Sightings, calendar: Calendar) -> None:
    """Catch a spreadsheet in the wrong locale, which swaps the dates it can and leaves the rest."""
    converted = [day for day in days if day.settled]
    left = [day for day in days if not day.settled]
    if not converted or any(day.numbers[2] > 12 for day in converted):
        return
    if any(max(day.numbers[:2]) <= 12 for day in left):
        return
    swapped = [
        day._replace(numbers=(day.numbers[0], day.numbers[2], day.numbers[1])) for day in converted
    ]
    as_given, as_swapped = (
        _span(filter(None, map(calendar.ordinal, left + rest))) for rest in (converted, swapped)
    )
    if 2 * as_swapped < as_given:
        raise DataError(
            "A spreadsheet seems to have swapped the day and month of some dates, such as "
            f"{_place(table, *days[converted[-1]])}, and left others as text, such as "
            f"{_place(table, *days[left[0]])}. Correct them, or give --date-order "
            f"{calendar.order} if they are right."
        )
