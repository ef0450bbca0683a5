"""Columns of day numbers or dates, as numbers on one time axis."""

import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.times.calendar import choose_calendar
from epifactor.tables import headers
from epifactor.tables.cells import MISSING, NEVER, quote, read_numbers
from epifactor.tables.dates import Day, Moment, read_moment
from epifactor.tables.limits import LARGEST_TIME
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table, places

_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_SERIALS = (10_000, 80_000)  # the years 1927 to 2119
_WEEK = re.compile(r"(\d{4}[-/ ]?)?(w|wk|week) ?\d\d?([-/ ,]+\d{4})?", re.IGNORECASE)
_ABSENT = MISSING | NEVER | {"none"}
_CORRECT = (
    "Correct these, leave the rows out with --exclude or --where, or name a code that means "
    "no value with --missing."
)


def is_absent(cell: str) -> bool:
    """Whether a cell of a time column records no time."""
    return cell.lower() in _ABSENT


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
        for column in columns:
            self._sort_cells(table, column, options)
        written_as_dates = any(self._moments.values())
        serials = [column for column in columns if self._has_serials(column, written_as_dates)]
        for column in serials:
            self._convert_serials(column)
            notices.append(f"Read the numbers in {quote(column)} as Excel dates.")
        dated = [column for column in columns if self._is_dated(column)]
        numbered = [column for column in columns if self._numbers[column] and column not in dated]
        if dated and numbered:
            raise DataError(
                f"Column {quote(dated[0])} holds dates but {quote(numbered[0])} holds plain "
                "numbers, so they have no common time axis. Write both one way, or set one "
                f"aside with --ignore {as_argument(numbered[0])}."
            )
        self.dated = bool(dated)
        days: dict[Day, tuple[str, str]] = {}
        for column in dated:
            for cell, moment in self._moments[column].items():
                days.setdefault(moment.day, (column, cell))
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

    def _sort_cells(self, table: Table, column: str, options: Options) -> None:
        cells = [cell for cell in table.filled(column) if cell.lower() not in _ABSENT]
        numbers, torn = read_numbers(cells, options.decimal, table.semicolons)
        compact = [
            cell for cell in numbers if len(cell) == 8 and cell.isdigit() and read_moment(cell)
        ]
        if 2 * len(compact) > len(numbers):  # written like 20200131
            numbers = {cell: numbers[cell] for cell in numbers.keys() - set(compact)}
        self._numbers[column] = numbers
        self._torn |= torn
        self._moments[column] = {
            cell: moment for cell in cells if cell not in numbers and (moment := read_moment(cell))
        }

    def _has_serials(self, column: str, written_as_dates: bool) -> bool:
        if not written_as_dates and "date" not in headers.squash(column):
            return False
        numbers = self._numbers[column].values()
        likely = sum(_SERIALS[0] <= number <= _SERIALS[1] for number in numbers)
        return likely > 0 and 2 * likely >= len(numbers)

    def _convert_serials(self, column: str) -> None:
        for cell, number in list(self._numbers[column].items()):
            if _SERIALS[0] <= number <= _SERIALS[1]:
                day = date.fromordinal(_EXCEL_EPOCH + int(number))
                seconds = round(number % 1 * 86_400, 3) or None
                written = Day((day.year, day.month, day.day), True, False)
                self._moments[column][cell] = Moment(written, seconds, None)
                del self._numbers[column][cell]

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
        if _WEEK.fullmatch(cell):
            return "is a week", "The models need the day of each case; weekly data are too coarse."
        if read_moment(f"{cell} 2000") or read_moment(f"{cell}/2000"):
            return "is not a whole date", "Write each date with its day, month and year."
        return "is not a date or a number", _CORRECT
