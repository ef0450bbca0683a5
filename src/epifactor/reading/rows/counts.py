"""Tables of counts, which must be new cases by day before they can become cases."""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.roles import Roles, prevalence_error
from epifactor.reading.options import Options
from epifactor.tables import headers
from epifactor.tables.cells import quote, read_numbers
from epifactor.tables.limits import MOST_CASES, check_cells
from epifactor.tables.problems import Problems, as_argument, name_rows
from epifactor.tables.table import Table, is_blank, places

_AS_THEY_STAND = "If they truly are new cases on just those days, give --count-kind daily."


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
        if 0 <= number <= MOST_CASES and number.is_integer():
            counts[at] = number
            continue
        if cell in torn:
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
    counts: Integers,
    times: dict[str, Floats],
    options: Options,
    notices: list[str],
) -> Integers:
    """The number of cases that each row stands for."""
    column, time = roles.count or "", times["removal"]
    days, day_of_row = np.unique(time, return_inverse=True)
    if options.count_kind == "cumulative":
        counts = _differences(table, column, counts, time, notices)
    totals = np.bincount(day_of_row, weights=counts, minlength=len(days)).astype(float)
    if options.count_kind != "daily" and len(times) == 1 and len(days):
        _refuse_repeated_days(table, roles, time)
        if options.count_kind is None:
            _refuse_cumulative(column, totals)
        _check_spacing(table, roles, days, totals, time, notices)
    total = int(counts.sum())
    if isinstance(options.population, int) and total > options.population:
        raise DataError(
            f"The counts in {quote(column)} sum to {total:,} cases, more than the population of "
            f"{options.population:,}. The models let each person be infected once, so they "
            "cannot describe reinfection. If nobody was infected twice, check the population, "
            "and that these are new cases rather than running totals or numbers ill on each day "
            "(prevalence)."
        )
    if total > MOST_CASES:
        raise DataError(f"The counts sum to {total:,}, above the limit of {MOST_CASES:,} cases.")
    check_cells(total * len(table.columns))
    return counts


def _differences(
    table: Table, column: str, totals: Integers, time: Floats, notices: list[str]
) -> Integers:
    order = np.argsort(time, kind="stable")
    counts = np.empty_like(totals)
    counts[order] = np.diff(totals[order], prepend=0)
    problems = Problems()
    for at in places(counts < 0):
        fault, advice = "is below the total before it", "A running total cannot fall; correct it."
        problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
    problems.raise_any()
    if len(np.unique(time)) < len(time):
        raise DataError("Running totals need one row a day. Keep one series with --where.")
    notices.append(f"Took the rise in {quote(column)} from row to row as the new cases.")
    return counts


def _refuse_repeated_days(table: Table, roles: Roles, time: Floats) -> None:
    """A day may recur only for different groups."""
    spoken_for = {roles.count, *roles.time_columns}
    groups = [cells for name, cells in table.columns.items() if name not in spoken_for]
    column = roles.time_columns[0]
    first_rows: dict[tuple[object, ...], int] = {}
    problems = Problems()
    for at, key in enumerate(zip(time.tolist(), *groups, strict=True)):
        if (first := first_rows.setdefault(key, at)) != at:
            problems.add(
                table.rows[at],
                column,
                table.columns[column][at],
                f"repeats the day in row {table.rows[first]}",
                "Delete any duplicate row, or give --count-kind daily to add them up.",
            )
    problems.raise_any()


def _refuse_cumulative(column: str, totals: Floats) -> None:
    # Running totals are sometimes revised a little downwards.
    never_fall = (totals >= 0.9 * np.maximum.accumulate(totals)).all()
    rises = int((np.diff(totals) > 0).sum())
    if headers.squash(column).startswith("cum") or "cumulative" in headers.squash(column):
        sign = "is named as cumulative"
    elif never_fall and len(totals) >= 4 and rises >= 2 and totals[-1] >= 2 * totals[0]:
        sign = "looks cumulative, as its counts keep rising"
    else:
        return
    raise DataError(
        f"Column {quote(column)} {sign}. For running totals, give --count-kind cumulative. For "
        "new cases, give --count-kind daily, but note that rising counts suggest the outbreak is "
        f"not over, and the models assume it is. If it is no count, give --ignore "
        f"{as_argument(column)}."
    )


def _check_spacing(
    table: Table, roles: Roles, days: Floats, totals: Floats, time: Floats, notices: list[str]
) -> None:
    gaps = np.diff(days)
    if period := _period(gaps, f"{roles.count} {roles.time_columns[0]}"):
        raise DataError(
            f"The counts in {quote(roles.count or '')} are {period}, not daily. The models need "
            f"the day of each case, and would take each count as one day's. {_AS_THEY_STAND}"
        )
    skipped = np.round(gaps) - 1
    if not np.allclose(gaps, np.round(gaps)) or not (skipped > 0).any():
        return
    # Days may be left out for being empty, but not in a file that lists other empty days, nor
    # between two busy days.
    busy = np.minimum(totals[:-1], totals[1:])
    lists_empty_days = (totals[1:-1] == 0).any()
    suspect = (skipped > 0) & (lists_empty_days | ((busy >= 5) & (busy * skipped >= 10)))
    if suspect.any():
        after = table.rows_where(np.isin(time, days[1:][suspect]))
        why = "other empty days are listed" if lists_empty_days else "the days around are busy"
        raise DataError(
            f"The counts are unevenly spaced: days are missing before {name_rows(after)}, and "
            f"are unlikely to have been empty, since {why}. Each count may cover several days, "
            f"but the models need the day of each case. {_AS_THEY_STAND}"
        )
    notices.append(f"Took the {counted(int(skipped.sum()), 'day')} not listed to have no cases.")


def _period(gaps: Floats, names: str) -> str | None:
    """How often the counts were made, if less often than daily."""
    for unit in ("week", "month"):
        if unit in headers.squash(names) and not ("day" in names.lower() and unit == "week"):
            return f"{unit}ly"
    if len(gaps) < 2 or not np.allclose(gaps, np.round(gaps)):
        return None
    if ((gaps >= 28) & (gaps <= 31)).all():
        return "monthly"
    step = math.gcd(*(round(gap) for gap in gaps))
    # Days with cases share a step by chance about once in step ** gaps.
    if step > 1 and (
        len(gaps) * math.log(step) >= math.log(45) or (len(gaps) > 2 and (gaps == step).all())
    ):
        return "weekly" if step == 7 else f"{step} days apart"
    return None
