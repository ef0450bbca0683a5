"""Columns of weeks and months, placed on the calendar."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.tables import headers
from epifactor.tables.cells import cell_text, plain_number, quote
from epifactor.tables.periods import Period, read_period, split_range, week_number
from epifactor.tables.table import Table, is_blank

Span = tuple[int, int]  # the ordinal of the first day, and the number of days
# The ISO weekday on which each system's weeks begin. Week 1 holds 4 January in all.
_FIRST_WEEKDAY = {"ISO": 1, "MMWR": 7, "Wed": 3, "Thu": 4, "Sat": 6, "Sun": 7}
_DESCRIBED = {"ISO": "ISO weeks, Monday to Sunday", "MMWR": "MMWR weeks, Sunday to Saturday"}
_CHOOSE = "Give --resolution iso-week or --resolution mmwr-week."


def join_dates(
    table: Table, ignored: Collection[str], needed: Collection[str | None], notices: list[str]
) -> Table:
    """Make one column of `year`, `month` and `day`. The first two stay only if `needed`."""
    year, month, day = (table.match(name) for name in ("year", "month", "day"))
    if not (year and month and day and _holds_years(table, year)) or table.match("date"):
        return table
    if not {year, month, day}.isdisjoint(ignored):
        return table
    if not all(cell.isdigit() and int(cell) <= 31 for cell in table.filled(day)):
        return table
    parts = zip(*(table.columns[name] for name in (year, month, day)), strict=True)
    cells = [row[2] if all(map(is_blank, row[1:])) else "-".join(row) for row in parts]
    notices.append(f"Joined {quote(year)}, {quote(month)} and {quote(day)} into dates.")
    used_up = {year, month}.difference(needed)
    kept = {name: table.columns[name] for name in table.columns if name not in used_up}
    return replace(table, columns=kept | {day: cells})


def join_years(
    table: Table, columns: Collection[str], ignored: Collection[str], notices: list[str]
) -> Table:
    """Give each column of week or month numbers its year, if another column holds that."""
    years = [
        c
        for c in table.columns
        if c not in ignored and headers.is_year(c) and _holds_years(table, c)
    ]
    joined = dict(table.columns)
    for column in columns:
        if not (unit := headers.period_unit(column)):
            continue
        joined[column] = cells = [week_number(cell) for cell in table.columns[column]]
        filled = [cell for cell in set(cells) if not is_blank(cell)]
        if not years or not any(re.fullmatch(r"\d\d?(\.0)?|[^\W\d]{3,9}", c) for c in filled):
            continue
        alike = [
            c for c in years if headers.squash(c).replace("year", unit) == headers.squash(column)
        ]
        if len(alike or years) > 1:
            raise DataError(
                f"It is not clear whether {quote(years[0])} or {quote(years[1])} is the year of "
                f"{quote(column)}. Write each week like 2020-W05, and each month like 2020-03."
            )
        year = (alike or years)[0]
        joined[column] = [
            cell if is_blank(cell) else _label(of, unit, cell)
            for of, cell in zip(table.columns[year], cells, strict=True)
        ]
        notices.append(f"Took {quote(year)} as the year of {quote(column)}.")
    return replace(table, columns=joined)


def span_pandas_weeks(table: Table, options: Options, notices: list[str]) -> Table:
    """Write out the weeks of a pandas index, which labels each by its last day."""
    if not table.weekly or options.resolution not in ("auto", "week"):
        return table
    column, weeks = table.weekly
    cells = table.columns[column]
    if re.search("start|begin|commenc", headers.squash(column)) or any(map(split_range, cells)):
        return table
    days = [date.fromisoformat(cell[:10]) for cell in cells]
    # Weeks that begin on Monday are so common that these labels may have been put at the start.
    if days[0].isoweekday() == 1 and not headers.marks_the_end(column):
        if options.resolution == "week":
            return table
        raise DataError(
            "The index is weekly, on Mondays. If each ends its week, as after resample('W-MON'), "
            "give --resolution since-last. If each begins its week, give --resolution week."
        )
    notices.append(
        f"Took each date in {quote(column)} as the last day of its week, as pandas does. If it is "
        "the first, give --resolution until-next."
    )
    spans = [f"{day - timedelta(7 * weeks - 1)} to {day}" for day in days]
    return replace(table, columns={**table.columns, column: spans})


def _label(year: str, unit: str, cell: str) -> str:
    mark = "week " if unit == "week" else "M" if cell[:1].isdigit() else ""
    year, cell = (cell_text(plain_number(text) or text) for text in (year, cell))
    return f"{year} {mark}{cell}"


def _holds_years(table: Table, column: str) -> bool:
    numbers = [plain_number(cell) or 0 for cell in table.filled(column)]
    return 2 * sum(1500 <= number <= 2650 for number in numbers) > len(numbers)


class Periods:
    """The weeks or months in a column, and how a further one would be read."""

    def __init__(
        self, column: str, cells: Collection[str], resolution: str | float, notices: list[str]
    ) -> None:
        self.unit = headers.period_unit(column)
        if isinstance(resolution, str) and resolution.endswith(("week", "month")):
            self.unit = self.unit or resolution.rpartition("-")[2]
        self.system = "ISO"
        self.labels = self._find(column, cells, resolution)
        written = {period.unit for period in self.labels.values()} - {None}
        if self.labels and not self.unit:
            self.unit = written.pop() if len(written) == 1 else _evident_unit(column, self.labels)
        weeks = [p for p in self.labels.values() if (p.unit or self.unit) == "week"]
        if weeks:
            self.system = _week_system(column, weeks, resolution)
            described = _DESCRIBED.get(self.system, "weeks from the day that each names")
            notices.append(f"Read {quote(column)} as {described}.")

    def _find(
        self, column: str, cells: Collection[str], resolution: str | float
    ) -> dict[str, Period]:
        if not any(map(read_period, list(cells)[:20])):
            return {}
        labels = {cell: period for cell in cells if (period := read_period(cell))}
        if 2 * len(labels) <= len(cells):  # among dates, `2020-03` has more likely lost its day
            labels = {cell: period for cell, period in labels.items() if period.unit}
        compact = {cell for cell in labels if plain_number(cell) is not None}
        # Six digits may be a plain number, unless every one could be a week.
        all_fit = len(compact) == len(cells) > 1 and all(
            1 <= p.number <= 53 for p in labels.values()
        )
        if self.unit or (all_fit and resolution == "auto"):
            return labels
        return {cell: labels[cell] for cell in labels.keys() - compact}

    def span(self, period: Period) -> Span | None:
        if (period.unit or self.unit) == "week":
            return _week(
                period, self.system if period.system in (None, "ISO") else str(period.system)
            )
        if not 1 <= period.number <= 12 or not 1 <= period.year < 9999:
            return None
        first = date(period.year, period.number, 1).toordinal()
        return first, month_after(first) - first


def month_start(ordinal: int) -> int:
    day = np.datetime64("0001-01-01") + (ordinal - 1)
    return ordinal - int((day - day.astype("datetime64[M]")).astype(int))


def month_after(ordinal: int, months: int = 1) -> int:
    """The same day of a later month, or that month's last."""
    day = np.datetime64("0001-01-01") + (ordinal - 1)
    month = day.astype("datetime64[M]")
    later = min((month + months) + (day - month), (month + months + 1) - np.timedelta64(1, "D"))
    return ordinal + int((later - day).astype(int))


def _evident_unit(column: str, labels: Mapping[str, Period]) -> str:
    example = next(iter(labels))
    is_past_months = any(period.number > 12 for period in labels.values())
    # 201215 may also be 15 December 2020.
    may_be_dates = all(
        cell.isdigit() and period.number <= 31 and period.year % 100 <= 12
        for cell, period in labels.items()
    )
    if is_past_months and not may_be_dates:
        return "week"
    raise DataError(
        f"In {quote(column)}, it is not clear whether {quote(example)} is a week or a month. Give "
        "--resolution week or --resolution month. If it is a date, write it like 2020-12-15."
    )


def _week(period: Period, system: str) -> Span | None:
    def first_day(year: int) -> int:
        fourth = date(year, 1, 4)
        return fourth.toordinal() - (fourth.isoweekday() - _FIRST_WEEKDAY[system]) % 7

    first = first_day(period.year) + 7 * (period.number - 1)
    return (first, 7) if period.number and first < first_day(period.year + 1) else None


def _week_system(column: str, weeks: list[Period], resolution: str | float) -> str:
    """The two systems begin a day apart, and give a 53rd week to different years."""
    if written := next((w.system for w in weeks if w.system not in (None, "ISO")), None):
        return written
    for said in (str(resolution), headers.squash(column)):
        if named := re.search("(^iso|iso-?w|ecdc)|mmwr|cdc", said):
            return "ISO" if named[1] else "MMWR"
    spans = {system: [_week(week, system) for week in weeks] for system in _DESCRIBED}
    fitting = [system for system in spans if None not in spans[system]]
    if len(fitting) == 1:
        return fitting[0]
    if any(week.system for week in weeks):
        return "ISO"
    if (
        len({iso[0] - mmwr[0] for iso, mmwr in zip(*spans.values(), strict=True) if iso and mmwr})
        > 1
    ):
        raise DataError(
            f"The weeks in {quote(column)} are unclear: they cross the end of a year that has 53 "
            f"weeks in one system and 52 in the other. {_CHOOSE}"
        )
    return "MMWR" if "epi" in headers.squash(column) else "ISO"


def strays_at_new_year(firsts: Floats) -> Flags:
    """Of weeks' first days as ordinals, those at a year's edge that lie a year from the others.

    30 December 2024 is in week 1 of 2025, but gets week 1 of 2024 from a column of calendar years.
    """
    weeks, strays = np.unique(firsts[~np.isnan(firsts)]), []
    for first in weeks.tolist() if len(weeks) > 2 else ():
        middle = date.fromordinal(int(first) + 3).timetuple().tm_yday
        moved = first + (364 if middle <= 7 else -364 if middle >= 359 else np.nan)
        if np.partition(abs(weeks - first), 1)[1] > 120 and abs(weeks - moved).min() <= 21:
            strays.append(first)
    found = np.isin(firsts, strays)
    # In a long series that is otherwise in order, the row leaps a year and the next leaps back.
    steps = np.diff(firsts, append=np.inf)
    if len(falls := np.flatnonzero(steps < 0)) == 1 and abs(steps[falls[0]] + 357) <= 7:
        found[falls[0] + 1] |= steps[falls[0] + 1] >= 357 and falls[0] > 2
    return found


def refuse_lost_year(column: str, numbers: Collection[float]) -> None:
    """Weeks 51, 52, 1 and 2 are neighbours, though their numbers span a year."""
    unit = headers.period_unit(column)
    if re.search("dayof(the)?year|^doy$|^yday$|julian", headers.squash(column)):
        unit = "day"
    values = np.array(list(numbers))
    length = {"day": 365, "week": 52, "month": 12}.get(unit or "", 0)
    if len(values) < 2 or (values % 1).any() or values.min() < 1 or values.max() > length + 1:
        return
    across = values.min() + length - values.max()
    is_split = np.diff(np.sort(values)).max() > max(3 * across, length / 6)
    # A whole year of counts in order has no gap, but its numbers fall back once.
    falls = np.flatnonzero(np.diff(values) < 0)
    restarts = len(falls) == 1 and values[falls[0]] >= length and values[falls[0] + 1] == 1
    if is_split or restarts:
        example = {"week": "2020-W52", "month": "2020-12"}.get(unit or "", "2020-12-31")
        raise DataError(
            f"The {unit}s in {quote(column)} seem to cross a new year, from {values.max():g} to "
            f"{values.min():g}, but have no year. Write them like {example}"
            + (", or add a column named year." if unit != "day" else ".")
        )
