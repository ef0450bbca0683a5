"""Which columns hold the series and their times, and the numbers in them."""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError, SettingsError
from epifactor.reading.columns.contents import holds_dates, holds_times
from epifactor.reading.columns.covariates import covariate_columns
from epifactor.reading.columns.roles import Roles, size_column
from epifactor.reading.options import OPTION_NAMES, Options, flag
from epifactor.reading.times.formulas import Formula
from epifactor.tables import headers
from epifactor.tables.cells import quote, read_numbers, suppressed_range
from epifactor.tables.problems import Problems, as_argument, choice, name_all
from epifactor.tables.table import Table, is_blank

# Any other option is about cases or people, and is refused.
_OPTIONS = (
    *("series", "time", "population", "resolution", "unit", "start", "until", "group"),
    *("ignore", "where", "missing", "date_order", "decimal", "sheet", "encoding"),
)
_INSTEAD = {
    "removal": "Name the column of times with --time.",
    "count": "Give each column as a --series, or each as a --count.",
    "blanks": "A blank in a series was not measured.",
    "count_kind": "A running total can be explained by a compartment that people never leave.",
    "exclude": "Leave rows out with --where.",
    "regroup": "A series may be a level and not a count, so make it weekly yourself.",
}
_LARGEST = 1e15


def check_options(options: Options) -> None:
    for name in OPTION_NAMES:
        if name not in _OPTIONS and getattr(options, name) != getattr(Options, name):
            raise SettingsError(
                f"{flag(name)} does not apply to --series, which keeps columns of numbers as they "
                f"are and lists no cases. {_INSTEAD.get(name, 'Leave one of them out.')}"
            )
    if options.population == "listed":
        raise SettingsError("A series lists no people, so give --population as a number.")


def series_roles(table: Table, options: Options, notices: list[str]) -> Roles:
    series = tuple(table.find(name, "--series") for name in options.series)
    if len(set(series)) < len(series):
        raise DataError("--series names one column twice, which would count it twice. Keep one.")
    group = None if options.group is None else table.find(options.group, "--group")
    given = {name: table.match(getattr(options, name) or "") for name in ("start", "until")}
    bounds = {name: column for name, column in given.items() if column}
    size = size_column(table, options)
    if options.time is None:
        free = covariate_columns(table, options, {*series, group, size, *bounds.values()})
        time = _time_column(table, free, notices)
    else:
        time = table.find(options.time, "--time")
    for column in {time, group, size, *bounds.values()} & set(series):
        raise DataError(f"Column {quote(str(column))} is a --series, so it can have no other part.")
    others = dict.fromkeys(series, "series")
    return Roles({"time": Formula(time)}, group=group, bounds=bounds, size=size, others=others)


def _time_column(table: Table, free: list[str], notices: list[str]) -> str:
    timed = [column for column in free if holds_times(table, column)]
    found = (
        list(filter(headers.is_bare_time, timed))
        or list(filter(headers.is_bare_time, free))  # taken though unreadable, to say why
        or [c for c in timed if holds_dates(table, c) or headers.names_a_time(c)]
        or [c for c in timed if headers.is_year(c) or headers.squash(c) in ("hour", "hours")]
    )
    dated = [column for column in found if holds_dates(table, column)]
    chosen = dated if len(dated) == 1 else found
    if len(chosen) > 1:
        raise choice("the time of each row", "--time", chosen)
    if not chosen:
        raise DataError(
            "No column is named as the time of each row. Give it with --time. The columns are "
            f"{name_all(table.columns)}."
        )
    if len(found) > 1 or not headers.is_bare_time(chosen[0]):
        notices.append(f"Took {quote(chosen[0])} as the time of each row. --time names another.")
    return chosen[0]


def read_values(table: Table, column: str, options: Options, problems: Problems) -> Floats:
    """NaN for a blank."""
    numbers, torn = read_numbers(table.filled(column), options.decimal, table.semicolons)
    values = np.full(len(table), math.nan)
    for at, cell in enumerate(table.columns[column]):
        if is_blank(cell):
            continue
        fault = "is not a number"
        advice = (
            "Correct it. If it was not measured, leave it blank or give --missing "
            f"{as_argument(f'{column}={cell}')}."
        )
        if (table.rows[at], column) in table.merged:
            fault, advice = "is merged with another cell", "Give each row a value of its own."
        elif abs(numbers.get(cell, math.nan)) <= _LARGEST:
            values[at] = numbers[cell]
            continue
        elif cell in torn:
            fault, advice = "could be a decimal or thousands", "Give --decimal comma or point."
        elif suppressed_range(cell):
            fault = "is a suppressed count"
        problems.add(table.rows[at], column, cell, fault, advice)
    return values
