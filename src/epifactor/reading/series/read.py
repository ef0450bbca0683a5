"""From the rows that are kept to a record of series."""

from datetime import datetime

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.covariates import covariate_columns
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import Division, describe_groups, divide
from epifactor.reading.rows.sizes import given_sizes
from epifactor.reading.series.columns import read_values
from epifactor.reading.series.intervals import row_intervals
from epifactor.reading.times.axis import TimeAxis, is_absent
from epifactor.reading.times.clock import Clock, read_clock
from epifactor.reading.windows import bounds
from epifactor.record.groups import Grouping
from epifactor.record.outbreak import Outbreak, Windows
from epifactor.record.series import Series
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places

_MOST_ROWS = 100_000
_JUST_UNDER = 1 - 1e-6


def read_series(
    table: Table, roles: Roles, axis: TimeAxis, options: Options, notices: list[str]
) -> Outbreak:
    """With no --population, each group has one person."""
    if len(table) > _MOST_ROWS:
        raise DataError(f"A series may have {_MOST_ROWS:,} rows. Keep fewer with --where.")
    (column,), problems = roles.time_columns, Problems()
    table = _in_order(table, roles, axis, options, problems)
    division = divide(table, roles.group)
    clock = read_clock(table, axis, [column], list(roles.bounds.values()), options, problems)
    values = {name: read_values(table, name, options, problems) for name in roles.others}
    times, codes = clock.times[column], division.codes
    _refuse_neighbours(table, column, codes, np.diff(times) == 0, "has the same time as", problems)
    problems.raise_any()
    windows = row_intervals(clock, column, codes, options, notices)
    overlaps = windows.earliest[1:] < windows.latest[:-1]
    _refuse_neighbours(table, column, codes, overlaps, "overlaps the interval of", problems)
    problems.raise_any()

    starts, _ = bounds.read_bound("start", table, roles, clock, division, options)
    untils, width = bounds.read_bound("until", table, roles, clock, division, options)
    bounds.check_distance({column: windows}, starts, untils, clock, notices)
    last = np.nan_to_num(untils + _JUST_UNDER * width, nan=np.inf)[codes]
    kept = (times <= last) | (windows.earliest < last)
    _check_kept(table, values, kept, division, notices)
    ends = np.full(len(division), -np.inf)
    np.maximum.at(ends, codes[kept], windows.latest[kept])
    if late := places(starts >= ends):
        raise DataError(f"--start is after the last row{division.place(late[0])}.")

    zero, origin = _first_day(clock, windows, starts)
    starts, untils = starts - zero, np.where(np.isnan(untils), np.nan, ends - zero)
    opens, closes = (each - zero for each in windows)
    sizes = given_sizes(table, division, options, notices)
    sizes = np.ones(len(division), np.int64) if sizes is None else sizes
    grouping = None
    if division.column:
        columns = covariate_columns(table, options, {column, *values})
        shared = describe_groups(table, division, columns, options)
        nobody = np.zeros(0, np.int64)
        grouping = Grouping(division.column, division.names, nobody, sizes, starts, untils, shared)
    widths = windows.widths[kept]
    return Outbreak(
        None,
        int(sizes.sum()),
        series=Series(times - zero, opens, closes, values, codes, column).among(kept),
        origin=origin,
        name=table.name,
        notices=tuple(notices),
        resolution=float(f"{widths[0]:.10g}") if np.allclose(widths, widths[0], atol=0) else None,
        start=float(starts[0]) if (starts == starts[0]).all() else None,
        until=float(untils[0]) if (untils == untils[0]).all() else None,
        grouping=grouping,
        unit=None if origin else clock.unit,
        typed_unit=clock.scale,
    )


def _in_order(
    table: Table, roles: Roles, axis: TimeAxis, options: Options, problems: Problems
) -> Table:
    """By group and time, without the rows that have neither a time nor a value."""
    (column,) = roles.time_columns
    times, cells = axis.read(table, column, problems), table.columns[column]
    values = [read_values(table, name, options, Problems()) for name in roles.others]
    for at in places(np.isnan(times) & ~np.isnan(values).all(axis=0)):
        if is_absent(cells[at]):
            advice = "Give every value its time, and delete any row of totals."
            problems.add(table.rows[at], column, cells[at], "gives no time", advice)
    problems.raise_any()
    table = table.keep((~np.isnan(times)).tolist())
    if not len(table):
        raise DataError(f"No row has a time in {quote(column)}. Name the times with --time.")
    return table.rearranged(np.lexsort((times[~np.isnan(times)], divide(table, roles.group).codes)))


def _refuse_neighbours(
    table: Table, column: str, groups: Integers, faulty: Flags, fault: str, problems: Problems
) -> None:
    advice = (
        "A series has one row for each time. Separate outbreaks with --group, keep one kind of "
        "row with --where, or correct the times or --resolution."
    )
    for at in places(faulty & (np.diff(groups) == 0)):
        cell = table.columns[column][at + 1]
        problems.add(table.rows[at + 1], column, cell, f"{fault} row {table.rows[at]}", advice)


def _check_kept(
    table: Table, values: dict[str, Floats], kept: Flags, division: Division, notices: list[str]
) -> None:
    if empty := places(division.total(kept.astype(np.int64)) == 0):
        raise DataError(f"--until is before the first row{division.place(empty[0])}.")
    if later := sorted(table.rows_where(~kept)):
        notices.append(
            f"Set aside {counted(len(later), 'row')} after --until ({name_rows(later)})."
        )
    for name, row in values.items():
        if np.isnan(row[kept]).all():
            raise DataError(f"The series {quote(name)} is blank in every row that is kept.")
        if blank := sorted(table.rows_where(np.isnan(row) & kept)):
            notices.append(
                f"Took each blank in {quote(name)} as not measured ({name_rows(blank)})."
            )


def _first_day(clock: Clock, windows: Windows, starts: Floats) -> tuple[int, datetime | None]:
    """Count dates from the midnight before the first row. Numbers stay as they are."""
    if not clock.axis.dated:
        return 0, None
    days = clock.axis.epoch + np.concatenate([*windows, starts])
    if np.nanmin(days) < 366 or np.nanmax(days) > datetime(9990, 1, 1).toordinal():
        raise DataError("Some times fall outside the years 2 to 9989. Check the dates.")
    first = int(np.floor(windows.earliest.min()))
    return first, datetime.fromordinal(clock.axis.epoch + first)
