"""Tables of counts, which must be new cases before they can become cases."""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError
from epifactor.reading.columns.count_column import prevalence_error
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import Division
from epifactor.reading.rows.series import combined, find_series
from epifactor.reading.times.axis import is_absent
from epifactor.tables import headers
from epifactor.tables.cells import quote, read_numbers
from epifactor.tables.limits import MOST_CASES, check_cells
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table, is_blank, places


def read_counts(table: Table, column: str, options: Options, problems: Problems) -> Integers:
    if headers.is_prevalence(column) and options.count_kind is None:
        raise prevalence_error(table, column)
    numbers, torn = read_numbers(
        table.filled(column), options.decimal, table.semicolons, whole=True
    )
    counts = np.zeros(len(table), dtype=np.int64)
    for at, cell in enumerate(table.columns[column]):
        number = numbers.get(cell, math.nan)
        advice = "Each count must be a whole number of new cases, with 0 for none."
        if (
            (table.rows[at], column) in table.merged
            and number
            and options.count_kind != "cumulative"
        ):
            fault, advice = "is merged with another cell", "Give each row a count of its own."
        elif 0 <= number <= MOST_CASES and number.is_integer():
            counts[at] = number
            continue
        elif cell in torn:
            fault, advice = "could be a decimal or thousands", "Give --decimal comma or point."
        elif number > MOST_CASES:
            fault = f"is above the limit of {MOST_CASES:,} cases"
        else:
            fault = "leaves the count unknown" if is_blank(cell) else "is not a count"
        problems.add(table.rows[at], column, cell, fault, advice)
    return counts


def new_cases(
    table: Table,
    roles: Roles,
    times: dict[str, Floats],
    division: Division,
    options: Options,
    problems: Problems,
    notices: list[str],
) -> tuple[Integers, Integers]:
    """The number of cases that each row stands for, and the series that it belongs to."""
    counts = np.sum([read_counts(table, c, options, problems) for c in roles.counts], axis=0)
    _require_times(table, roles, times, counts, options, problems)
    problems.raise_any()
    series = division.codes.copy()
    time, *others = times.values()
    if others and options.count_kind in ("cumulative", "latest"):
        raise DataError(f"--count-kind {options.count_kind} needs just one column of times.")
    if not others and (dated := ~np.isnan(time)).any():
        part = table.keep(dated.tolist())
        within = Division(division.column, division.names, division.codes[dated])
        time, own = time[dated], counts[dated]
        series[dated], kept = find_series(part, roles, time, own, within, options, notices)
        own = own * kept
        if options.count_kind == "cumulative":
            own = _differences(part, roles, own, time, series[dated], within)
            notices.append(
                f"Took the rise in {quote(roles.count)} from row to row as the new cases."
            )
        elif options.count_kind is None:
            _refuse_cumulative(roles.count, own, time, within.codes, options, notices)
        counts[dated] = own
    if (total := int(counts.sum())) > MOST_CASES:
        raise DataError(f"The counts sum to {total:,}, above the limit of {MOST_CASES:,} cases.")
    check_cells(total * len(table.columns))
    return counts, series


def _require_times(
    table: Table,
    roles: Roles,
    times: dict[str, Floats],
    counts: Integers,
    options: Options,
    problems: Problems,
) -> None:
    may_lack = options.undated in ("unknown", "drop") and options.count_kind != "cumulative"
    for position, (kind, values) in enumerate(times.items()):
        if may_lack or (position and options.until is not None):
            continue
        for at in places(np.isnan(values) & ((counts > 0) | (roles.group is None))):
            for column in roles.times[kind].columns:
                if is_absent(cell := table.columns[column][at]):
                    fault = f"gives no day for the count of {counts[at]:,}"
                    advice = (
                        "Delete any row of totals. For cases with no date, give --undated unknown."
                    )
                    problems.add(table.rows[at], column, cell, fault, advice)


def _differences(
    table: Table, roles: Roles, totals: Integers, time: Floats, series: Integers, division: Division
) -> Integers:
    order = np.lexsort((time, series))
    is_first = np.diff(series[order], prepend=-1) != 0
    counts = np.empty_like(totals)
    counts[order] = np.where(is_first, totals[order], np.diff(totals[order], prepend=0))
    problems, column = Problems(), roles.counts[0]
    for at in places(counts < 0):
        fault = f"is below the total before it{division.place(division.codes[at])}"
        advice = "A running total cannot fall; correct it."
        problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
    problems.raise_any()
    return counts


def _refuse_cumulative(
    column: str,
    counts: Integers,
    time: Floats,
    groups: Integers,
    options: Options,
    notices: list[str],
) -> None:
    slots = combined(groups, np.unique(time, return_inverse=True)[1])
    owner = groups[np.unique(slots, return_index=True)[1]]
    each = np.split(np.bincount(slots, weights=counts), np.flatnonzero(np.diff(owner)) + 1)
    # Running totals are sometimes revised a little downwards.
    never_fall = all((totals >= 0.9 * np.maximum.accumulate(totals)).all() for totals in each)
    rising = any(len(t) >= 4 and (np.diff(t) > 0).sum() >= 2 and t[-1] >= 2 * t[0] for t in each)
    name = headers.squash(column)
    if name.startswith("cum") or any(word in name for word in ("cumul", "runningtotal", "todate")):
        sign = "is named as cumulative"
    elif not (never_fall and rising) or {"new", "incidence"} & set(headers.words(column)):
        return
    elif options.until is not None and "total" not in name and max(map(len, each)) < 10:
        notices.append(
            f"The counts in {quote(column)} keep rising, and were read as new cases. If they are "
            "running totals, give --count-kind cumulative."
        )
        return
    else:
        sign = "looks cumulative, as its counts keep rising"
    raise DataError(
        f"Column {quote(column)} {sign}. For running totals, give --count-kind cumulative. For "
        "new cases, give --count-kind new, with --until if the outbreak was not over. If it is no "
        f"count, give --ignore {as_argument(column)}."
    )
