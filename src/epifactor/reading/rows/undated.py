"""Rows with no times: people who escaped infection, or cases whose dates are missing?"""

from collections import Counter

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import DataError, counted
from epifactor.reading.columns.roles import Roles, holds_times
from epifactor.reading.options import Options
from epifactor.reading.times.axis import is_absent
from epifactor.tables import headers
from epifactor.tables.cells import NEVER, UNKNOWN, quote
from epifactor.tables.problems import Problems, name_all, name_rows
from epifactor.tables.table import Table, places

_ILL = {"y", "yes", "true", "1", "case", "ill", "sick", "infected", "positive", "symptomatic"}
_ILL |= {"confirmed", "probable", "suspected", "recovered", "died", "dead", "death", "removed"}
_WELL = {"n", "no", "false", "0", "well", "healthy", "control", "negative", "susceptible"}
_WELL |= {"not ill", "not a case", "non-case", "noncase", "uninfected", "not infected", "escaped"}
_SETTLE = (
    "Fill in the missing times, or give --undated drop to leave such cases out. If people with "
    "no time were never infected, give --undated escaped."
)


def sort_rows(
    table: Table,
    roles: Roles,
    times: dict[str, Floats],
    options: Options,
    unlisted: bool,
    notices: list[str],
) -> tuple[Flags, Flags]:
    """Which rows are cases, and which are people who escaped. Any others are dropped.

    `unlisted` says that the population is larger than the file, as with a list of cases alone.
    """
    recorded = np.array([np.isfinite(values) for values in times.values()])
    cases, undated = np.asarray(recorded.all(axis=0)), ~np.asarray(recorded.any(axis=0))
    ill, well = _statuses(table, roles)
    if contrary := table.rows_where(cases & well):
        notices.append(
            f"Counted {name_rows(contrary)} as cases because they have times, though they are "
            "marked as not ill. Blank their times if they escaped."
        )
    if cases.all():
        return cases, undated
    never = _holding(table, roles.time_columns, NEVER)
    surely_escaped = undated & (never | well)
    doubtful = undated & ~surely_escaped
    if options.undated == "drop":
        if dropped := table.rows_where(~cases & ~surely_escaped):
            notices.append(f"Left out {name_rows(dropped)} for lack of a time.")
        return cases, surely_escaped

    problems = Problems()
    for kind, values in times.items():
        column = roles.times[kind].columns[0]
        for at in places(np.isnan(values) & ~undated):
            fault = f"is no {kind} time, but this case has other times"
            problems.add(table.rows[at], column, table.columns[column][at], fault, _PARTIAL)
    if options.undated is None:
        _find_hidden_cases(table, roles, undated, ill, problems)
        _find_strays(table, roles, undated, problems)
    problems.raise_any()
    if options.undated is None and unlisted and (marked := table.rows_where(undated & never)):
        notices.append(f"Read the infinite time in {name_rows(marked)} as never infected.")
    if options.undated is None and doubtful.any() and cases.any():
        rows = table.rows_where(doubtful)
        if unlisted:
            column = roles.times["removal"].columns[0]
            raise DataError(
                f"Column {quote(column)} has a missing time in {name_rows(rows)}. The file does "
                "not list the whole population, so these may be cases with missing dates rather "
                f"than people who escaped. {_SETTLE}"
            )
        notices.append(
            f"Read {counted(len(rows), 'person', 'people')} with no time as never infected "
            f"({name_rows(rows)}). If any is a case with a missing date, fill it in or exclude it."
        )
        _note_doubts(table, roles, undated, doubtful, notices)
    return cases, undated


_PARTIAL = (
    "Fill in the missing times, set a partly filled column aside with --ignore, or give "
    "--undated drop to leave such cases out."
)


def _holding(table: Table, columns: list[str], values: set[str] | frozenset[str]) -> Flags:
    found = np.zeros(len(table), dtype=bool)
    for column in columns:
        found |= np.array([cell.lower() in values for cell in table.columns[column]], dtype=bool)
    return found


def _status_columns(table: Table, roles: Roles) -> list[str]:
    spoken_for = {roles.id, *roles.time_columns}
    return [
        column
        for column in table.columns
        if headers.is_status(column) and column not in spoken_for and not holds_times(table, column)
    ]


def _statuses(table: Table, roles: Roles) -> tuple[Flags, Flags]:
    columns = _status_columns(table, roles)
    ill = _holding(table, columns, _ILL)
    # An outcome of "well" describes a case who got better.
    columns = [column for column in columns if "outcome" not in headers.squash(column)]
    return ill, _holding(table, columns, _WELL) & ~ill


def _other_times(table: Table, roles: Roles) -> list[str]:
    return [
        column
        for column in table.columns
        if (headers.time_kind(column) or headers.names_a_time(column))
        and column not in roles.time_columns
        and holds_times(table, column)
    ]


def _find_hidden_cases(
    table: Table, roles: Roles, undated: Flags, ill: Flags, problems: Problems
) -> None:
    """Note each row with no time that shows, in some other way, that it is a case."""
    statuses = _status_columns(table, roles)
    telling = list(filter(headers.time_kind, _other_times(table, roles)))
    for at in places(undated):
        signs = [c for c in roles.time_columns if table.columns[c][at].lower() in UNKNOWN]
        signs += [c for c in telling if not is_absent(table.columns[c][at])]
        if ill[at]:
            signs += [c for c in statuses if table.columns[c][at].lower() in _ILL]
        if signs:
            cell = table.columns[signs[0]][at]
            fault = f"suggests a case, but there is no time in {name_all(roles.time_columns)}"
            problems.add(table.rows[at], signs[0], cell, fault, _SETTLE)


def _find_strays(table: Table, roles: Roles, undated: Flags, problems: Problems) -> None:
    """A lone row with neither id nor time is more likely a total or a note than a person."""
    if roles.id is not None:
        ids = table.columns[roles.id]
        nameless = [at for at in places(undated) if not ids[at]]
        if len(nameless) < max(2, undated.sum()):
            for at in nameless:
                advice = "Delete any row that is not a person, and give the others an id."
                problems.add(table.rows[at], roles.id, "", "is no id, and there is no time", advice)


def _note_doubts(
    table: Table, roles: Roles, undated: Flags, doubtful: Flags, notices: list[str]
) -> None:
    cells = table.columns[roles.times["removal"].columns[0]]
    usual, _ = Counter(cells[at] for at in places(undated)).most_common(1)[0]
    if odd := [at for at in places(doubtful) if cells[at] != usual]:
        marks = name_all(dict.fromkeys(cells[at] for at in odd))
        notices.append(
            f"Most of the never infected are marked {quote(usual)}, but not those in "
            f"{name_rows([table.rows[at] for at in odd])} ({marks}). Check that these are not "
            "cases with missing dates."
        )
    for column in _other_times(table, roles):
        cells = table.columns[column]
        dated = [at for at in places(doubtful) if cells[at] != "0" and not is_absent(cells[at])]
        # A date that all of them have, such as a date of birth, says nothing about illness.
        if (
            dated
            and "birth" not in headers.squash(column)
            and (len(dated) < doubtful.sum() or len(dated) < 5)
        ):
            notices.append(
                f"Column {quote(column)} has a time for some read as never infected "
                f"({name_rows([table.rows[at] for at in dated])}). Check that they are not cases."
            )
