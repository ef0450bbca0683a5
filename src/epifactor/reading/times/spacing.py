"""The period that each count covers, which its neighbours help to show."""

from collections import Counter

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.times.clock import Clock
from epifactor.reading.times.rounding import Rounding
from epifactor.record.outbreak import Windows
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places

_REGULAR = 0.8  # the share of unbroken steps above which the rest are holes, not longer periods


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
    earliest, latest = (ends.copy() for ends in rounding.of(formula))
    known = np.flatnonzero(~np.isnan(earliest))
    order = known[np.lexsort((earliest[known], series[known]))]
    # Each pair is a row and the next in time of its series.
    follows = (np.diff(series[order]) == 0) & (np.diff(earliest[order]) > 0)
    before, after = order[:-1][follows], order[1:][follows]
    if not len(before):
        return Windows(earliest, latest), False
    if formula.ranges and options.resolution == "auto":
        shared = latest[before] - earliest[after]
        if rounding.tick and (shared == rounding.tick).all() and len(before) > 1:
            latest -= rounding.tick
            notices.append(
                "Each period ends where the next begins, so its last date is left to the next."
            )
    if options.count_kind == "cumulative" and not formula.ranges:
        is_daily = (earliest[after] - earliest[before] == 1).all()
        if is_daily or np.array_equal(latest[before], earliest[after]):
            return Windows(earliest, latest), False
        return _stretched(Windows(earliest, latest), before, after, "since-last", notices), True
    way = options.resolution if options.resolution in ("until-next", "since-last") else None
    if way is None:
        _refuse_overlaps(table, roles, earliest, latest, before, after)
        way = _read_gaps(
            table, roles, clock, Windows(earliest, latest), counts, before, after, options, notices
        )
    if way is None:
        return Windows(earliest, latest), False
    if options.resolution != "auto":  # the step that the times share is then beside the point
        labels = formula.evaluate(clock.times)
        has_width = clock.widths[formula.columns[0]] > 0
        earliest = np.where(has_width, earliest, labels)
        latest = np.where(has_width, latest, labels + rounding.tick)
    return _stretched(Windows(earliest, latest), before, after, way, notices), True


def _stretched(
    windows: Windows, before: Integers, after: Integers, way: str | float, notices: list[str]
) -> Windows:
    """Make the periods meet. One at the end of a series is as long as its neighbour."""
    earliest, latest = (ends.copy() for ends in windows)
    if way == "until-next":
        latest[before] = earliest[after]
        is_last = ~np.isin(after, before)
        latest[after[is_last]] = (2 * earliest[after] - earliest[before])[is_last]
        notices.append(
            "Each count runs from its own time until the next row's, and the last is as long as "
            "the one before. If each ends at its time, give --resolution since-last; if the times "
            "not listed had no cases, give the length of one period, as in --resolution day."
        )
    else:
        earliest[after] = latest[before]
        is_first = ~np.isin(before, after)
        earliest[before[is_first]] = (2 * latest[before] - latest[after])[is_first]
        notices.append(
            "Each row's new cases arose after the row before it, up to and including its own "
            "time. The first row's period is taken to be as long as the second's."
        )
    return Windows(earliest, latest)


def _refuse_overlaps(
    table: Table, roles: Roles, earliest: Floats, latest: Floats, before: Integers, after: Integers
) -> None:
    column, problems = roles.time_columns[0], Problems()
    slack = 1e-6 * (latest - earliest)[before]
    for pair in places(latest[before] > earliest[after] + slack):
        at, fault = after[pair], f"overlaps the period in row {table.rows[before[pair]]}"
        advice = "The periods of counts cannot overlap. Correct the times, or --resolution."
        problems.add(table.rows[at], column, table.columns[column][at], fault, advice)
    problems.raise_any()


def _read_gaps(
    table: Table,
    roles: Roles,
    clock: Clock,
    windows: Windows,
    counts: Integers,
    before: Integers,
    after: Integers,
    options: Options,
    notices: list[str],
) -> str | None:
    """Whether time that no row covers was empty, or else the way in which periods stretch."""
    column = roles.time_columns[0]
    gaps = windows.earliest[after] - windows.earliest[before]
    widths = windows.widths[before]
    named = next(
        (unit for unit in ("week", "month") if f"{unit}ly" in headers.squash(roles.count)), None
    )
    is_free = options.resolution == "auto" and options.count_kind != "daily"
    if named and is_free and clock.unit == "day" and (widths < 7).all():
        raise DataError(
            f"The counts in {quote(roles.count)} are named as {named}ly, but their times are not "
            f"whole {named}s apart. Give --resolution {named}, or --resolution day if they "
            "are daily."
        )
    if not widths.all() and (gaps % 1).any():
        is_even = len(gaps) > 1 and np.allclose(gaps, gaps[0])
        return "until-next" if is_free and (is_even or not counts[before].all()) else None
    skipped = np.round(gaps / np.where(widths > 0, widths, 1)) - 1
    if not (skipped > 0).any():
        return None
    # Periods may be left out for being empty, but not in a file that lists other empty ones, nor
    # between two busy ones.
    busy = np.minimum(counts[before], counts[after])
    lists_empty = bool((counts[np.intersect1d(before, after)] == 0).any())
    suspect: Flags = (skipped > 0) & (lists_empty | ((busy >= 5) & (busy * skipped >= 10)))
    is_labelled = bool(
        roles.times[next(iter(roles.times))].ranges or (clock.widths[column] > 0).any()
    )
    is_labelled |= headers.period_unit(column) is not None
    rows = name_rows(sorted(table.rows[at] for at in after[suspect].tolist()))
    why = "other empty periods are listed" if lists_empty else "the periods around are busy"
    if suspect.any() and is_free and not is_labelled:
        usual = Counter(gaps.tolist()).most_common(1)[0][0]
        if (skipped == 0).mean() < _REGULAR:
            return "since-last" if headers.marks_the_end(column) else "until-next"
        raise DataError(
            f"The counts are unevenly spaced: time is missing before {rows}, and is unlikely to "
            f"have been empty, since {why}. If it was, give --resolution {usual:g}. If its cases "
            "are in the next row give --resolution since-last, or in the row before, until-next."
        )
    unit = "day" if clock.unit in ("day", None) and (widths <= 1).all() else "period"
    notices.append(
        f"Took the {counted(int(skipped[skipped > 0].sum()), unit)} not listed to have no cases."
        + f" Check those before {rows}, since {why}." * bool(suspect.any())
    )
    return None
