"""The times of a table's rows as written, before any is widened to an interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.times.axis import Instant, TimeAxis
from epifactor.reading.times.weeks import month_start, refuse_lost_year, strays_at_new_year
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems
from epifactor.tables.table import Table, places

_OWN_YEAR = (
    "A week that crosses New Year has one year, whatever the date: 30 December 2024 is in week 1 "
    "of 2025. Correct the year, and add up the week's counts if it then has two."
)


@dataclass(frozen=True)
class Clock:
    """`times` and `widths` are by column. A width is NaN unless its cell is a week or the like."""

    axis: TimeAxis
    times: Mapping[str, Floats]
    widths: Mapping[str, Floats]
    unit: str | None  # of the times, where the data show it
    scale: int = 1  # days in each unit that the file counts

    def locate(self, text: str, flag: str) -> Instant:
        time, width = self.axis.locate(text, f"Give {flag}")
        return Instant(time * self.scale, width)

    def is_mostly_dates(self, column: str) -> bool:
        times = self.times[column]
        return self.axis.dated and bool(2 * (times % 1 == 0).sum() > (~np.isnan(times)).sum())

    def on_month_edges(self, columns: Sequence[str], is_end: bool) -> bool:
        """Whether there are three or more dates, and all are the first or the last of a month."""
        times = np.unique(np.concatenate([self.times[column] for column in columns]))
        ordinals = self.axis.epoch + times[~np.isnan(times)].astype(np.int64) + is_end
        return len(ordinals) > 2 and all(month_start(day) == day for day in ordinals.tolist())

    def show(self, time: float) -> str:
        if not self.axis.dated:
            return f"{time / self.scale:.12g}"
        return str(date.fromordinal(int(np.clip(self.axis.epoch + time, 1, date.max.toordinal()))))


def read_clock(
    table: Table,
    axis: TimeAxis,
    events: Sequence[str],
    bounds: Sequence[str],
    options: Options,
    problems: Problems,
) -> Clock:
    """Read the columns of `events`, and the `bounds` that say when each group began and ended."""
    times = {column: axis.read(table, column, problems) for column in (*events, *bounds)}
    widths = {column: axis.widths(table, column) for column in times}
    axis.check_years(table, {column: times[column] for column in events}, problems)
    for column, days in widths.items():
        for at in places(days <= 0):
            cell, advice = table.columns[column][at], "Correct each range that runs backwards."
            problems.add(table.rows[at], column, cell, "ends before it starts", advice)
        firsts = np.where(days == 7, axis.epoch + times[column], np.nan)
        for at in places(strays_at_new_year(firsts)):
            cell = table.columns[column][at]
            problems.add(table.rows[at], column, cell, "is a year from the other weeks", _OWN_YEAR)
    if axis.dated:
        return Clock(axis, times, widths, "day")
    units = {options.unit or _unit(column): column for column in events}
    units.pop(None, None)
    if len(units) > 1:
        (one, first), (other, second), *_ = units.items()
        raise DataError(
            f"Column {quote(first)} counts {one}s but {quote(second)} counts {other}s, so they "
            "have no common time axis. Write both one way, or as dates."
        )
    for column in events:
        known = times[column][~np.isnan(times[column])]
        refuse_lost_year(column, list(dict.fromkeys(known.tolist())))
    unit = next(iter(units), options.regroup and "day")
    if unit == "week" and _are_days(np.concatenate([times[column] for column in events])):
        unit = "day"
    in_days = str(options.resolution).endswith(("day", "week"))
    if (in_days and unit in ("week", None)) or (options.resolution, unit) == (7, "week"):
        scale = 7 if unit == "week" else 1
        return Clock(axis, {c: scale * times[c] for c in times}, widths, "day", scale)
    return Clock(axis, times, widths, unit)


def _unit(column: str) -> str | None:
    named = {word.removesuffix("s") for word in headers.words(column)} & {"day", "hour"}
    return headers.period_unit(column) or (named.pop() if len(named) == 1 else None)


def _are_days(numbers: Floats) -> bool:
    """Whether weeks are labelled by a day of each, as with 0, 7, 14."""
    gaps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    return len(gaps) > 1 and not (gaps % 7).any()
