"""Tables of counts, which must be new cases before they can become cases."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows import totals
from epifactor.reading.rows.count_cells import read_counts
from epifactor.reading.rows.groups import Division
from epifactor.reading.rows.series import find_stacks, settle_stacks
from epifactor.reading.times.axis import is_absent
from epifactor.tables.cells import quote
from epifactor.tables.limits import MOST_CASES, check_cells
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places

_BLANKS = (
    "If its cases are in the next count, as after a weekend, give --blanks next. If there were "
    "none, give --blanks zero."
)
_CORRECTIONS = (
    "If it corrects earlier counts, give --corrections earlier to take it from the latest cases "
    "before it. If it is a slip, correct it."
)


class Counted(NamedTuple):
    """By row."""

    counts: Integers
    series: Integers
    since: Integers  # the row whose period its cases date from: itself, or a blank before it
    imports: Integers | None  # how many of the counts


def new_cases(
    table: Table,
    roles: Roles,
    times: dict[str, Floats],
    division: Division,
    options: Options,
    problems: Problems,
    notices: list[str],
) -> Counted:
    written = {c: read_counts(table, c, options, problems, notices) for c in roles.counts}
    _require_times(table, roles, times, np.nansum(list(written.values()), 0), options, problems)
    problems.raise_any()
    time, *others = times.values()
    if others and (options.count_kind in ("cumulative", "latest") or options.blanks == "next"):
        flag = "--blanks next" if options.blanks == "next" else f"--count-kind {options.count_kind}"
        raise DataError(f"{flag} needs just one column of times.")
    series, kept = division.codes.copy(), np.ones(len(table), dtype=bool)
    if not others and (dated := ~np.isnan(time)).any():
        within = Division(division.column, division.names, division.codes[dated])
        own = {column: values[dated] for column, values in written.items()}
        series[dated], kept[dated] = _series(
            table.keep(dated.tolist()), roles, own, time[dated], within, options, notices
        )
    in_turn = np.flatnonzero(kept & ~np.isnan(time))
    runs = [in_turn[run] for run in totals.in_order(series[in_turn], time[in_turn])]
    counts, since = np.zeros(len(table), dtype=np.int64), np.arange(len(table))
    imports = None
    for column, values in written.items():
        new = _column_cases(table, column, values * kept, runs, options, problems, notices)
        first = _after_blanks(table, column, np.isnan(values), runs, options, problems, notices)
        since = np.where((new > 0) & (time[first] < time[since]), first, since)
        counts += new
        imports = new if column == roles.imported else imports
    problems.raise_any()
    if options.is_cumulative:
        has_ended = len({time[run[-1]] for run in runs if len(run)}) > 1
        notices.append(
            f"Took the rise in {quote(roles.count)} from row to row as the new cases."
            + " A series that ends early is taken to have had no more." * has_ended
        )
    if (total := int(counts.sum())) > MOST_CASES:
        raise DataError(f"The counts sum to {total:,}, above the limit of {MOST_CASES:,} cases.")
    check_cells(total * len(table.columns))
    return Counted(counts, series, since, imports)


def _series(
    table: Table,
    roles: Roles,
    written: dict[str, Floats],
    time: Floats,
    division: Division,
    options: Options,
    notices: list[str],
) -> tuple[Integers, Flags]:
    """The series of each row, and which rows no later report supersedes."""
    stacks = find_stacks(table, roles, time, division)
    doubts = [
        error
        for column, values in (written.items() if options.count_kind is None else ())
        if (error := totals.totals_error(column, values, time, stacks.series, options, notices))
    ]
    if doubts and stacks.reports:
        raise doubts[0]
    counts, are_totals = np.nansum(list(written.values()), 0), options.is_cumulative or bool(doubts)
    kept = settle_stacks(table, roles, stacks, counts, are_totals, division, options, notices)
    if doubts:
        raise doubts[0]
    return stacks.series, kept


def _column_cases(
    table: Table,
    column: str,
    values: Floats,
    runs: list[Integers],
    options: Options,
    problems: Problems,
    notices: list[str],
) -> Integers:
    """`runs` has the rows of each series, in order of time."""
    new = np.nan_to_num(values)
    for run in runs if options.is_cumulative else ():
        new[run] = totals.rises(values[run])
    if options.corrections and (falls := new < 0).any():
        notices.append(
            f"Took {counted(int(-new[falls].sum()), 'case')} off the counts in {quote(column)} "
            f"before the corrections in {name_rows(table.rows_where(falls))}, latest first."
        )
        for run in runs:
            new[run] = totals.corrected(new[run])
    for at in places(new < 0):
        fault = "is below the total before it" if options.is_cumulative else "is not a count"
        advice = "Correct it." if options.corrections else _CORRECTIONS
        problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
    return new.astype(np.int64)


def _after_blanks(
    table: Table,
    column: str,
    is_blank: Flags,
    runs: list[Integers],
    options: Options,
    problems: Problems,
    notices: list[str],
) -> Integers:
    """For each row, the first of the blanks just before it whose cases it holds; or itself."""
    first = np.arange(len(table))
    is_covered = options.is_cumulative or options.resolution == "since-last"
    way = options.blanks or ("next" if is_covered else None)
    for at in places(is_blank) if way is None else ():
        cell = table.columns[column][at]
        problems.add(table.rows[at], column, cell, "leaves the count unknown", _BLANKS)
    is_empty = is_blank.copy()
    for run in runs if way == "next" else ():
        filled = np.flatnonzero(~is_blank[run])
        first[run[filled]] = run[np.append(0, filled + 1)[:-1]]
        is_empty[run[: filled.max(initial=0)]] = False
    if rows := table.rows_where(is_blank & ~is_empty):
        notices.append(
            f"Took each blank in {quote(column)} as part of the next count ({name_rows(rows)})."
        )
    if rows := table.rows_where(is_empty):
        notices.append(
            f"Took the blanks in {quote(column)} as no new cases ({name_rows(rows)})."
            + " No count follows them: if cases may be missing, end --until before them."
            * (way == "next")
        )
    return first


def _require_times(
    table: Table,
    roles: Roles,
    times: dict[str, Floats],
    counts: Floats,
    options: Options,
    problems: Problems,
) -> None:
    may_lack = options.undated in ("unknown", "drop") and not options.is_cumulative
    for position, (kind, values) in enumerate(times.items()):
        if may_lack or (position and options.until is not None):
            continue
        for at in places(np.isnan(values) & ((counts > 0) | (roles.group is None))):
            for column in roles.times[kind].columns:
                if is_absent(cell := table.columns[column][at]):
                    fault = f"gives no day for the count of {counts[at]:,.0f}"
                    advice = (
                        "Delete any row of totals. For cases with no date, give --undated unknown."
                    )
                    problems.add(table.rows[at], column, cell, fault, advice)
