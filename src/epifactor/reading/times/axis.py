"""Columns of day numbers or dates, as numbers on one time axis."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import DataError, SettingsError
from epifactor.reading.options import Options
from epifactor.reading.times.calendar import Calendar, choose_calendar
from epifactor.reading.times.serials import SERIALS, serial_origin
from epifactor.reading.times.weeks import Periods
from epifactor.reading.times.zones import local_dates
from epifactor.tables import headers
from epifactor.tables.cells import MISSING, NEVER, plain_number, quote, read_numbers
from epifactor.tables.dates import Day, Moment, common_year, midnight, read_moment
from epifactor.tables.limits import LARGEST_TIME
from epifactor.tables.periods import read_period, split_range, week_number
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table, places

_USUAL_YEARS = range(1500, 2070)  # Persian years come before these, and Nepal's after
_FURTHEST = 50 * 365  # days from the other dates, past which a year is surely mistyped
_ABSENT = MISSING | NEVER | {"none"}
_CORRECT = (
    "Correct these, leave the rows out with --exclude or --where, or name a code that means "
    "no value with --missing."
)


def is_absent(cell: str) -> bool:
    """Whether a cell of a time column records no time."""
    return cell.lower() in _ABSENT


class Instant(NamedTuple):
    """A time given in an option. `width` is that of the day, week or month that it names."""

    time: float
    width: float = 0.0


class TimeAxis:
    """How the cells of some columns map to times, decided from every row of the table.

    With dates, times are days from the midnight that starts the day numbered `epoch`.
    """

    def __init__(
        self, table: Table, columns: Sequence[str], options: Options, notices: list[str]
    ) -> None:
        self._numbers: dict[str, dict[str, float]] = {}
        self._moments: dict[str, dict[str, Moment]] = {}
        self._torn: set[str] = set()
        self._periods: dict[str, Periods] = {}
        self._lengths: dict[str, int] = {}  # of each cell that is a week or a month
        self._last_days: dict[str, Moment] = {}  # of each cell that is a range of dates
        for column in columns:
            self._sort_cells(table, column, options, notices)
        typed = (read_moment(text or "") for text in (options.until, options.start))
        written_as_dates = any(self._moments.values()) or any(typed)
        serials = [column for column in columns if self._has_serials(column, written_as_dates)]
        self._convert_serials(table, serials, options, notices)
        dated = [column for column in columns if self._is_dated(column)]
        numbered = [column for column in columns if self._numbers[column] and column not in dated]
        if dated and numbered:
            raise DataError(
                f"Column {quote(dated[0])} holds dates but {quote(numbered[0])} holds plain "
                "numbers, so they have no common time axis. Write both one way, or set one "
                f"aside with --ignore {as_argument(numbered[0])}."
            )
        self.dated = bool(dated)
        for column in dated:
            if midnights := local_dates(self._moments[column], options.resolution != "exact"):
                self._moments[column] = midnights
                notices.append(f"Read the local midnights in {quote(column)} as dates.")
        days: dict[Day, tuple[str, str]] = {}
        for column in dated:
            for cell, moment in self._moments[column].items():
                days.setdefault(moment.day, (column, cell))
                if cell in self._last_days:
                    days.setdefault(self._last_days[cell].day, (column, cell))
        self.calendar = choose_calendar(table, days, options.date_order)
        self._ordinals = {day: self.calendar.ordinal(day) for day in days}
        self.epoch = min(filter(None, self._ordinals.values()), default=1)
        offsets = {m.offset for column in dated for m in self._moments[column].values()} - {None}
        self._zoned = bool(offsets)
        self._offset = (offsets.pop() or 0) if len(offsets) == 1 else 0
        if len(offsets) > 1:
            notices.append("The timestamps have different offsets, so all were converted to UTC.")
        if short := next((day for day in days if day.short_year and self._ordinals[day]), None):
            meaning = date.fromordinal(self._ordinals[short] or 1)
            notices.append(f"Years have two digits: {quote(days[short][1])} is read as {meaning}.")
        if any(common_year(year) != year for day in days for year in day.numbers):
            notices.append("Read the years as of the Buddhist era, which is 543 years ahead.")
        if self.epoch > 1 and (year := date.fromordinal(self.epoch).year) not in _USUAL_YEARS:
            notices.append(
                f"The dates begin in the year {year}, and were read as Gregorian. If they are of "
                "another calendar, convert them first, since its months differ in length."
            )

    def _sort_cells(self, table: Table, column: str, options: Options, notices: list[str]) -> None:
        cells = [cell for cell in table.filled(column) if cell.lower() not in _ABSENT]
        self._periods[column] = periods = Periods(column, cells, options.resolution, notices)
        if periods.labels:
            cells = [cell for cell in cells if cell not in periods.labels]
        numbers, torn = read_numbers(cells, options.decimal, table.semicolons)
        compact = [
            cell for cell in numbers if len(cell) == 8 and cell.isdigit() and read_moment(cell)
        ]
        if 2 * len(compact) > len(numbers):  # written like 20200131
            numbers = {cell: numbers[cell] for cell in numbers.keys() - set(compact)}
        self._numbers[column] = numbers
        self._torn |= torn
        self._moments[column] = moments = {}
        for cell in cells:
            if cell in numbers:
                continue
            if moment := read_moment(cell):
                moments[cell] = moment
            elif ends := split_range(cell):
                moments[cell], self._last_days[cell] = ends
        for cell, period in periods.labels.items():
            if span := periods.span(period):
                moments[cell], self._lengths[cell] = midnight(span[0]), span[1]

    def _has_serials(self, column: str, written_as_dates: bool) -> bool:
        is_named = "date" in headers.squash(column) or headers.period_unit(column)
        if not (written_as_dates or is_named):
            return False
        numbers = self._numbers[column].values()
        likely = sum(SERIALS[0] <= number <= SERIALS[1] for number in numbers)
        return likely > 0 and 2 * likely >= len(numbers)

    def _convert_serials(
        self, table: Table, columns: list[str], options: Options, notices: list[str]
    ) -> None:
        written = [moment for each in self._moments.values() for moment in each.values()]
        for column in columns:
            numbers = self._numbers[column]
            serials = {c: n for c, n in numbers.items() if SERIALS[0] <= n <= SERIALS[1]}
            if not (origin := serial_origin(table, column, serials.values(), written, options)):
                notices.append(
                    f"The numbers in {quote(column)} may be dates from Excel, Stata or R, which "
                    "count from different days, so they were kept as numbers of days."
                )
                continue
            for cell, number in serials.items():
                seconds = round(number % 1 * 86_400, 3) or None
                moment = midnight(origin[1] + int(number))
                self._moments[column][cell] = moment._replace(seconds=seconds)
                del numbers[cell]
            first = date.fromordinal(origin[1] + int(min(serials.values())))
            notices.append(
                f"Read the numbers in {quote(column)} as {origin[0]} dates, from {first}."
            )

    def _is_dated(self, column: str) -> bool:
        return len(self._moments[column]) >= max(1, len(self._numbers[column]))

    def time_of(self, moment: Moment) -> float | None:
        day, seconds, offset = moment
        ordinal = self._ordinals.get(day) or self.calendar.ordinal(day)
        if ordinal is None or (self._zoned and offset is None and seconds):
            return None
        ahead = 0 if offset is None else offset - self._offset
        return ordinal - self.epoch + ((seconds or 0) - ahead) / 86_400

    def read(self, table: Table, column: str, problems: Problems) -> Floats:
        """A column's times, with NaN where there is none. `table` may have lost some rows."""
        values: dict[str, float | None]
        if self.dated:
            values = {cell: self.time_of(moment) for cell, moment in self._moments[column].items()}
        else:
            numbers = self._numbers[column].items()
            values = {cell: number for cell, number in numbers if abs(number) <= LARGEST_TIME}
        cells = table.columns[column]
        times = np.array([values.get(cell) for cell in cells], dtype=np.float64)
        for at in places(np.isnan(times)):
            if cells[at] and not is_absent(cells[at]):
                problems.add(table.rows[at], column, cells[at], *self._fault(column, cells[at]))
        return times

    def is_whole_day(self, table: Table, column: str) -> Flags:
        """Which cells are dates with no time of day. A column of midnights holds dates too."""
        moments = self._moments[column]
        has_hours = any(moment.seconds for moment in moments.values())
        days = {cell for cell, moment in moments.items() if moment.seconds is None or not has_hours}
        return np.array([cell in days for cell in table.columns[column]], dtype=bool)

    def widths(self, table: Table, column: str) -> Floats:
        """The days that each cell covers if it is a week, a month or a range, and otherwise NaN."""
        lengths: dict[str, float] = dict(self._lengths)
        for cell, moment in self._last_days.items():
            if cell in self._moments[column]:
                first, last = self.time_of(self._moments[column][cell]), self.time_of(moment)
                lengths[cell] = math.nan if first is None or last is None else last + 1 - first
        if not lengths:
            return np.full(len(table), np.nan)
        return np.array([lengths.get(cell) for cell in table.columns[column]], dtype=np.float64)

    def locate(self, text: str, flag: str) -> Instant:
        """The time that an option gives, which must be written as the file's times are."""
        if not self.dated:
            number = plain_number(week_number(text))
            if number is None or abs(number) > LARGEST_TIME:
                raise SettingsError(f"{flag} with a number, as the times are, not {quote(text)}.")
            return Instant(number)
        if (moment := read_moment(text)) and (time := self._time_in_option(moment)) is not None:
            return Instant(time, float(moment.seconds is None))
        if period := read_period(text):
            periods = max(self._periods.values(), key=lambda each: len(each.labels))
            if (period.unit or periods.unit) and (span := periods.span(period)):
                return Instant(span[0] - self.epoch, span[1])
        raise SettingsError(f"{flag} with a date like 2020-01-31, not {quote(text)}.")

    def _time_in_option(self, moment: Moment) -> float | None:
        if not moment.day.settled and self.calendar.order is None:
            readings = [
                Calendar(order, self.calendar.near_year) for order in ("day-first", "month-first")
            ]
            ordinals = {calendar.ordinal(moment.day) for calendar in readings} - {None}
            if len(ordinals) != 1:
                return None
            moment = moment._replace(day=midnight(ordinals.pop() or 1).day)
        if self._zoned and moment.offset is None:
            moment = moment._replace(offset=self._offset)
        return self.time_of(moment if self._zoned else moment._replace(offset=None))

    def check_years(self, table: Table, columns: dict[str, Floats], problems: Problems) -> None:
        known = np.concatenate([times[~np.isnan(times)] for times in columns.values()])
        if not self.dated or not len(known) or np.ptp(known) <= _FURTHEST:
            return
        middles = np.quantile(known, 0.5, method="lower"), np.quantile(known, 0.5, method="higher")
        usual = min(middles, key=lambda time: abs(self.epoch + time - date(2000, 1, 1).toordinal()))
        year = date.fromordinal(int(np.clip(self.epoch + usual, 1, date.max.toordinal()))).year
        for column, times in columns.items():
            for at in places(np.abs(times - usual) > _FURTHEST):
                fault = f"is over 50 years from the other dates, which are around {year}"
                problems.add(table.rows[at], column, table.columns[column][at], fault, _CORRECT)

    def _fault(self, column: str, cell: str) -> tuple[str, str]:
        if cell in self._torn:
            return "could be a decimal or thousands", "Give --decimal comma or --decimal point."
        if cell in self._numbers[column]:
            if self.dated and math.isfinite(self._numbers[column][cell]):
                return "is a plain number among dates", _CORRECT
            return "is too large to be a time", _CORRECT
        if moment := self._moments[column].get(cell):
            if not self.dated:
                return "is a date among plain numbers", _CORRECT
            if self.calendar.ordinal(moment.day):
                return "has no time zone, though others do", "Give every timestamp a zone, or none."
            order = "" if moment.day.settled else f" when read {self.calendar.order}"
            return f"is not a day of the calendar{order}", _CORRECT
        if period := self._periods[column].labels.get(cell):
            unit = period.unit or self._periods[column].unit
            return f"is not a {unit} of {period.year}", _CORRECT
        if week_number(cell) != cell:
            return "is a week with no year", "Write each week like 2020-W05."
        if read_moment(f"{cell} 2000") or read_moment(f"{cell}/2000"):
            return "is not a whole date", "Write each date with its day, month and year."
        return "is not a date or a number", _CORRECT
