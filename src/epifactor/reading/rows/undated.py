"""Rows that lack times: people who escaped infection, or cases whose dates are missing?"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from epifactor.arrays import Flags, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.contents import holds_times
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows.statuses import ILL, holding, status_columns, statuses
from epifactor.reading.times.axis import is_absent
from epifactor.record.outbreak import Windows
from epifactor.tables import headers
from epifactor.tables.cells import NEVER, UNKNOWN, as_word, quote
from epifactor.tables.problems import Problems, name_all, name_rows
from epifactor.tables.table import Table, places

_SETTLE = (
    "Give --undated unknown to keep such cases and infer their times, or --undated drop to leave "
    "them out. If people with no time were never infected, give --undated escaped."
)
_PARTIAL = (
    "Give --undated unknown to infer the missing times, --until if they had not yet happened, or "
    "--undated drop to leave such cases out."
)


def sort_rows(
    table: Table,
    roles: Roles,
    windows: Mapping[str, Windows],
    options: Options,
    unlisted: Flags,
    later: Flags,
    notices: list[str],
) -> tuple[Flags, Flags]:
    """Which rows are cases, and which are other people. The rest are dropped.

    `unlisted` marks the rows whose population is larger than the file shows, as with a list of
    cases alone. Those marked `later` became cases only after recording stopped.
    """
    recorded = np.array([~np.isnan(each.earliest) for each in windows.values()])
    cases, undated = recorded.all(axis=0) & ~later, ~np.asarray(recorded.any(axis=0))
    partial = ~cases & ~undated & ~later
    ill, well = statuses(table, roles)
    if contrary := table.rows_where(cases & well):
        notices.append(
            f"Counted {name_rows(contrary)} as cases because they have times, though they are "
            "marked as not ill. Blank their times if they escaped."
        )
    if (cases | later).all():
        return cases, later
    never = holding(table, roles.time_columns, NEVER)
    surely_escaped = undated & (never | well)
    doubtful = undated & ~surely_escaped
    if options.undated == "drop":
        if dropped := table.rows_where(partial | doubtful):
            notices.append(f"Left out {name_rows(dropped)} for lack of a time.")
        return cases, surely_escaped | later

    signs = _signs_of_illness(table, roles, undated, ill)
    if options.undated == "unknown":
        shown = partial | np.isin(np.arange(len(table)), list(signs))
        # In a list of everyone, a blank is an escape once the undated cases show themselves.
        unknown = shown | (doubtful & (unlisted | ~shown.any()))
        if (unknown & ~shown & ~unlisted).sum() > (cases | later).sum():
            raise DataError(
                "The file lists the whole population, and most rows have no time. With --undated "
                "unknown they would all be cases. Write 'unknown' as the time of those who are."
            )
        if rows := table.rows_where(unknown):
            notices.append(
                f"Kept {counted(len(rows), 'case')} with a missing time, which is inferred "
                f"({name_rows(rows)})."
            )
        cases, undated, doubtful = cases | unknown, undated & ~unknown, doubtful & ~unknown
    else:
        problems = Problems()
        for kind, each in windows.items():
            for at in places(np.isnan(each.earliest) & partial):
                column = _blank_column(table, roles.times[kind].columns, at)
                fault = f"is no {kind} time, but this case has other times"
                problems.add(table.rows[at], column, table.columns[column][at], fault, _PARTIAL)
        if options.undated is None:
            for at, column in signs.items():
                fault = f"suggests a case, but there is no time in {name_all(roles.time_columns)}"
                problems.add(table.rows[at], column, table.columns[column][at], fault, _SETTLE)
            _find_strays(table, roles, undated, problems)
        problems.raise_any()
    if options.undated != "escaped" and (cases | later).any():
        if marked := table.rows_where(undated & never & unlisted):
            notices.append(f"Read the infinite time in {name_rows(marked)} as never infected.")
        _settle_blanks(table, roles, undated, doubtful, unlisted, notices)
    return cases, undated | later


def sort_counts(
    table: Table,
    windows: dict[str, Windows],
    counts: Integers,
    options: Options,
    notices: list[str],
) -> tuple[Integers, Flags]:
    undated = np.any([np.isnan(each.earliest) for each in windows.values()], axis=0) & (counts > 0)
    if undated.any():
        cases = f"{counted(int(counts[undated].sum()), 'case')} with a missing time"
        rows = name_rows(table.rows_where(undated))
        if options.undated not in ("drop", "unknown"):
            raise DataError(
                f"There are {cases} ({rows}). Give --undated unknown or --undated drop."
            )
        notices.append(f"{'Left out' if options.undated == 'drop' else 'Kept'} {cases} ({rows}).")
    return counts * ~(undated & (options.undated == "drop")), np.zeros(len(table), dtype=bool)


def _blank_column(table: Table, columns: list[str], at: int) -> str:
    return next((column for column in columns if is_absent(table.columns[column][at])), columns[0])


def _settle_blanks(
    table: Table, roles: Roles, undated: Flags, doubtful: Flags, unlisted: Flags, notices: list[str]
) -> None:
    if torn := places(doubtful & unlisted):
        column = _blank_column(table, roles.time_columns, torn[0])
        raise DataError(
            f"Column {quote(column)} has a missing time in "
            f"{name_rows([table.rows[at] for at in torn])}. "
            "The file does not list the whole population, so these may be cases with missing "
            f"dates rather than people who escaped. {_SETTLE}"
        )
    if rows := table.rows_where(doubtful):
        notices.append(
            f"Read {counted(len(rows), 'person', 'people')} with no time as never infected "
            f"({name_rows(rows)}). If any is a case, write 'unknown' as its time and give "
            "--undated unknown."
        )
        _note_doubts(table, roles, undated, doubtful, notices)


def _other_times(table: Table, roles: Roles) -> list[str]:
    return [
        column
        for column in table.columns
        if (headers.time_kind(column) or headers.names_a_time(column))
        and column not in (*roles.time_columns, *roles.limit_columns)
        and holds_times(table, column)
    ]


def _signs_of_illness(table: Table, roles: Roles, undated: Flags, ill: Flags) -> dict[int, str]:
    """For each row with no time that shows in some other way that it is a case, the column."""
    marks = status_columns(table, roles)
    telling = list(filter(headers.time_kind, _other_times(table, roles)))
    # Someone who escaped has a last negative test, but no first positive one.
    ranges = [each for formula in roles.times.values() for each in formula.ranges]
    telling += [column for each in ranges for column in each.arguments[1].columns]
    found = {}
    for at in places(undated):
        signs = [c for c in roles.time_columns if table.columns[c][at].lower() in UNKNOWN]
        signs += [c for c in telling if not is_absent(table.columns[c][at])]
        if ill[at]:
            signs += [c for c in marks if as_word(table.columns[c][at]) in ILL]
        if signs:
            found[at] = signs[0]
    return found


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
    cells = table.columns[roles.time_columns[-1]]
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
