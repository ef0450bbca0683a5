"""The steps from a table to an outbreak, and the record of what each step understood."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.codes import blank_codes
from epifactor.reading.columns.covariates import gather_people
from epifactor.reading.columns.roles import Roles, assign_roles, find_id, holds_counts
from epifactor.reading.options import Options
from epifactor.reading.rows.counts import new_cases, read_counts
from epifactor.reading.rows.selection import check_ids, exclude_rows, filter_rows, identify
from epifactor.reading.rows.undated import sort_rows
from epifactor.reading.times import cautions
from epifactor.reading.times.axis import TimeAxis, is_absent
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.sources import load_table
from epifactor.tables.table import Table, places


@dataclass(frozen=True)
class Reading:
    """What was understood from a source. Unlike an outbreak, it may lack a population."""

    table: Table
    roles: Roles
    times: dict[str, Floats]
    people: People
    population: int | None
    origin: datetime | None
    date_order: str | None
    notices: tuple[str, ...]

    def outbreak(self) -> Outbreak:
        if self.population is None:
            raise DataError(
                f"The data give {counted(len(self.people), 'case')} but not the population. Give "
                "the number at risk at the start, cases included, with --population N "
                "(population=N in Python), or --population listed if everyone was infected."
            )
        return Outbreak(
            self.times["removal"],
            self.population,
            infection=self.times.get("infection"),
            onset=self.times.get("onset"),
            people=self.people,
            origin=self.origin,
            name=self.table.name,
            notices=self.notices,
        )


def understand(source: Any, options: Options) -> Reading:
    notices: list[str] = []
    whole = load_table(source, options.hints, notices)
    if not len(whole):
        raise DataError("There are no cases: the table has no rows below its header.")
    roles = assign_roles(whole, options, notices)
    timed = {*roles.time_columns, *filter(headers.time_kind, whole.columns)} - {roles.count}
    whole = blank_codes(whole, options.missing, sorted(timed), (roles.id, roles.count), notices)
    axis = TimeAxis(whole, roles.time_columns, options, notices)
    ids = identify(whole, roles.id)
    filtered = filter_rows(whole, options, notices)
    table = exclude_rows(filtered, ids, options.exclude, notices)

    problems = Problems()
    columns = {column: axis.read(table, column, problems) for column in roles.time_columns}
    times = {kind: formula.evaluate(columns) for kind, formula in roles.times.items()}
    _check_order(table, roles, times, problems)
    if roles.count:
        counts = read_counts(table, roles.count, options, problems)
        _require_times(table, roles, times, counts, problems)
        problems.raise_any()
        cases = np.repeat(
            np.arange(len(table)), new_cases(table, roles, counts, times, options, notices)
        )
        order = cases.tolist()
        names = [str(number + 1) for number in range(len(order))]
    else:
        check_ids(table, roles.id, problems)
        problems.raise_any()
        unlisted = isinstance(options.population, int) and options.population > len(filtered)
        is_case, escaped = sort_rows(table, roles, times, options, unlisted, notices)
        cases = np.flatnonzero(is_case)
        order = [*cases.tolist(), *places(escaped)]
        names = [ids[table.rows[at]] for at in order]
        _check_not_a_series(table, roles, times["removal"], options, notices)
    if not len(cases):
        empty = roles.count or str(roles.times["removal"])
        raise DataError(f"There are no cases: no row that is kept has one in {quote(empty)}.")

    population = _population(options, len(cases), len(order))
    if isinstance(options.population, int) and len(table) < len(whole):
        notices.append(f"The population stays at {population:,}, as given, whatever is left out.")
    for column, values in columns.items():
        notices += cautions.suspect_values(column, values, table.rows, axis.dated)
    # Fractional numbers may be in any unit, so they have no last day.
    by_day = axis.dated or not (times["removal"][cases] % 1).any()
    if by_day and population != len(cases):
        notices += cautions.unfinished(times["removal"][cases], np.nanmax(times["removal"]))
    covariates = _covariates(table, options, {roles.id, roles.count, *roles.time_columns})
    people = gather_people(table, covariates, names, order, options, notices)
    times, origin = _from_first_day({kind: times[kind][cases] for kind in times}, axis)
    return Reading(
        table, roles, times, people, population, origin, axis.calendar.order, tuple(notices)
    )


def understand_people(source: Any, options: Options) -> tuple[People, list[str]]:
    notices: list[str] = []
    table = load_table(source, options.hints, notices)
    identity = find_id(table, options, _covariates(table, options, set()), notices)
    table = blank_codes(table, options.missing, (), (identity,), notices)
    ids = identify(table, identity)
    table = exclude_rows(filter_rows(table, options, notices), ids, options.exclude, notices)
    if not len(table):
        raise DataError("Nobody is listed. Give a header, then one row for each person.")
    problems = Problems()
    check_ids(table, identity, problems)
    problems.raise_any()
    columns, names = _covariates(table, options, {identity}), [ids[row] for row in table.rows]
    return gather_people(table, columns, names, range(len(table)), options, notices), notices


def _covariates(table: Table, options: Options, spoken_for: set[str | None]) -> list[str]:
    ignored = {table.find(name, "--ignore") for name in options.ignore}
    return [column for column in table.columns if column not in spoken_for | ignored]


def _check_order(table: Table, roles: Roles, times: dict[str, Floats], problems: Problems) -> None:
    def written(kind: str, at: int) -> str:
        return ", ".join(filter(None, (table.columns[c][at] for c in roles.times[kind].columns)))

    for earlier, later in pairwise(times):
        for at in places(times[later] < times[earlier]):
            problems.add(
                table.rows[at],
                str(roles.times[later]),
                written(later, at),
                f"puts the {later} before the {earlier}, {quote(written(earlier, at))}"
                + (f", for case {quote(table.columns[roles.id][at])}" if roles.id else ""),
                "Correct the times that are out of order, or leave those cases out with --exclude.",
            )


def _require_times(
    table: Table, roles: Roles, times: dict[str, Floats], counts: Integers, problems: Problems
) -> None:
    for kind, values in times.items():
        column = roles.times[kind].columns[0]
        for at in places(np.isnan(values)):
            if is_absent(cell := table.columns[column][at]):
                fault = f"gives no day for the count of {counts[at]:,}"
                advice = "Give every count its day, and delete any row of totals."
                problems.add(table.rows[at], column, cell, fault, advice)


def _check_not_a_series(
    table: Table, roles: Roles, removal: Floats, options: Options, notices: list[str]
) -> None:
    """Exactly one row a day or a week, beside a column of numbers, is a table of counts."""
    steps = set(np.abs(np.diff(removal)).tolist())
    surely_cases = roles.id and headers.time_kind(roles.time_columns[0])
    if surely_cases or len(roles.times) > 1 or len(table) < 5 or steps not in ({1}, {7}):
        return
    others = _covariates(table, options, {roles.id, *roles.time_columns})
    if numbers := [column for column in others if holds_counts(table, column)]:
        doubt = (
            f"There is exactly one row for each {'day' if steps == {1} else 'week'}, as in a "
            f"table of counts. If it is one, give --count {as_argument(numbers[0])}"
        )
        if options.removal is None and headers.squash(roles.time_columns[0]) != "removal":
            column = as_argument(roles.time_columns[0])
            raise DataError(f"{doubt}. If each row is one case, give --removal {column}.")
        notices.append(f"{doubt}; each row was read as one case.")


def _population(options: Options, cases: int, listed: int) -> int | None:
    if isinstance(options.population, int):
        return options.population
    return listed if options.population == "listed" or listed > cases else None


def _from_first_day(
    times: dict[str, Floats], axis: TimeAxis
) -> tuple[dict[str, Floats], datetime | None]:
    """Count dates from the midnight before the first case. Day numbers stay as they are."""
    if not axis.dated:
        return times, None
    first = int(np.floor(min(values.min() for values in times.values())))
    last = max(values.max() for values in times.values())
    if axis.epoch + first < 1 or axis.epoch + last > datetime.max.toordinal():
        raise DataError("Some times fall outside the years 1 to 9999. Check dates and formulas.")
    origin = datetime.fromordinal(axis.epoch + first)
    return {kind: values - first for kind, values in times.items()}, origin
