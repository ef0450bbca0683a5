"""The period that each count covers, which its neighbours help to show."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.times.clock import Clock
from epifactor.reading.windows.rounding import Rounding
from epifactor.record.outbreak import Windows
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places

_REGULAR = 0.8  # the share of unbroken steps above which the rest are holes, not longer periods


class _Steps(NamedTuple):
    """Pairs of rows: each row, and the next in time of its series."""

    before: Integers
    after: Integers


def count_periods(
    table: Table,
    roles: Roles,
    clock: Clock,
    rounding: Rounding,
    counts: Integers,
    series: Integers,
    options: Options,
    notices: list[str],
) -> tuple[Windows, bool]:
    """The window of each row of a table of counts, and whether its neighbours set it."""
    (formula,) = roles.times.values()
    windows, tick = rounding.evaluate(formula), rounding.resolution.tick
    earliest, latest = windows
    known = np.flatnonzero(~np.isnan(earliest))
    order = known[np.lexsort((earliest[known], series[known]))]
    follows = (np.diff(series[order]) == 0) & (np.diff(earliest[order]) > 0)
    before, after = steps = _Steps(order[:-1][follows], order[1:][follows])
    if not len(before):
        return windows, False
    shared = latest[before] - earliest[after]
    if formula.ranges and options.resolution == "auto" and tick and (shared == tick).all():
        latest -= tick
        notices.append("Each period's last date begins the next period, and was counted there.")
    has_own_end = bool(formula.ranges or (clock.widths[formula.columns[0]] > 0).any())
    if options.count_kind == "cumulative":
        is_daily = (earliest[after] - earliest[before] == 1).all()
        if is_daily or np.array_equal(latest[before], earliest[after]):
            return windows, False
        return _stretched(windows, steps, "since-last", has_own_end, notices), True
    if options.resolution in ("until-next", "since-last"):
        if not (has_own_end or headers.period_unit(formula.columns[0])):
            labels = formula.evaluate(clock.times)
            windows = Windows(labels, labels + tick)
        return _stretched(windows, steps, options.resolution, has_own_end, notices), True
    _refuse_overlaps(table, roles, windows, steps)
    is_free = options.resolution == "auto" and options.count_kind != "daily"
    is_free &= not (has_own_end or headers.period_unit(formula.columns[0]))
    if is_free:
        _refuse_misnamed(roles.count, clock, windows)
    if _are_uneven(table, clock, windows, counts, steps, is_free, notices):
        way = "since-last" if headers.marks_the_end(formula.columns[0]) else "until-next"
        return _stretched(windows, steps, way, has_own_end, notices), True
    return windows, False


def over_blanks(windows: Windows, since: Integers, tick: float) -> Windows:
    """Begin each row's period with that of the row `since`, whose cases it also holds."""
    latest = np.where(windows.widths == 0, windows.latest + tick, windows.latest)
    return Windows(windows.earliest[since], latest)


def _stretched(
    windows: Windows, steps: _Steps, way: str | float, has_own_end: bool, notices: list[str]
) -> Windows:
    """Make the periods meet. One with no neighbour on its open side is as long as the next."""
    before, after = steps
    earliest, latest = (ends.copy() for ends in windows)
    if way == "until-next":
        latest[before] = earliest[after]
        is_last = ~np.isin(after, before) & (not has_own_end)
        latest[after[is_last]] = (2 * earliest[after] - earliest[before])[is_last]
        notices.append(
            "Each count runs from its own time until the next row's, and the last is as long as "
            "the one before. If each ends at its time, give --resolution since-last; if the times "
            "not listed had no cases, give the length of one period, as in --resolution day."
        )
    else:
        earliest[after] = latest[before]
        is_first = ~np.isin(before, after) & (not has_own_end)
        earliest[before[is_first]] = (2 * latest[before] - latest[after])[is_first]
        notices.append(
            "Each row's new cases arose after the row before it, up to and including its own time."
            + " The first row's period is taken to be as long as the second's." * (not has_own_end)
        )
    return Windows(earliest, latest)


def _refuse_overlaps(table: Table, roles: Roles, windows: Windows, steps: _Steps) -> None:
    column, problems = roles.time_columns[0], Problems()
    shared = windows.latest[steps.before] - windows.earliest[steps.after]
    for pair in places(shared > 1e-6 * windows.widths[steps.before]):
        at, fault = (
            steps.after[pair],
            f"overlaps the period in row {table.rows[steps.before[pair]]}",
        )
        advice = "The periods of counts cannot overlap. Correct the times, or --resolution."
        problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
    problems.raise_any()


def _refuse_misnamed(count: str, clock: Clock, windows: Windows) -> None:
    for unit in ("week", "month"):
        if (
            f"{unit}ly" in headers.squash(count)
            and clock.unit == "day"
            and np.nanmax(windows.widths) < 7
        ):
            raise DataError(
                f"The counts in {quote(count)} are named as {unit}ly, but their times are "
                f"not whole {unit}s apart. Give --resolution until-next or since-last if their "
                "periods are "
                "uneven, or --resolution day if they are daily."
            )


def _are_uneven(
    table: Table,
    clock: Clock,
    windows: Windows,
    counts: Integers,
    steps: _Steps,
    is_free: bool,
    notices: list[str],
) -> bool:
    """Whether time that no row covers belongs to a neighbouring row, rather than being empty.

    It can only if `is_free`: if nothing has said how long the periods are.
    """
    before, after = steps
    gaps, widths = windows.earliest[after] - windows.earliest[before], windows.widths[before]
    if not widths.all() and (gaps % 1).any():
        is_even = len(gaps) > 1 and np.allclose(gaps, gaps[0])
        return is_free and bool(is_even or not counts[before].all())
    skipped = np.maximum(np.round(gaps / np.where(widths > 0, widths, 1)) - 1, 0)
    if not skipped.any():
        return False
    # Periods may be left out for being empty, but not in a file that lists other empty ones, nor
    # between two busy ones, nor after every one of several.
    busy = np.minimum(counts[before], counts[after])
    lists_empty = bool((counts[np.intersect1d(before, after)] == 0).any())
    all_apart = len(gaps) > 2 and skipped.all() and counts[after].mean() >= 2
    suspect = (skipped > 0) & (lists_empty | all_apart | ((busy >= 5) & (busy * skipped >= 10)))
    rows = name_rows(sorted(table.rows[at] for at in after[suspect].tolist()))
    why = "other empty periods are listed" if lists_empty else "the periods around are busy"
    if suspect.any() and is_free:
        if (skipped == 0).mean() < _REGULAR:
            return True
        usual = "month" if clock.axis.dated and 28 <= gaps.min() <= 31 else f"{gaps.min():g}"
        raise DataError(
            f"The counts are unevenly spaced: time is missing before {rows}, and is unlikely to "
            f"have been empty, since {why}. If it was, give --resolution {usual}. If its cases "
            "are in the next row give --resolution since-last, or in the row before, until-next."
        )
    unit = "day" if clock.unit in ("day", None) and (widths <= 1).all() else "period"
    notices.append(
        f"Took the {counted(int(skipped.sum()), unit)} not listed to have no cases."
        + f" Check those before {rows}, since {why}." * bool(suspect.any())
    )
    return False
