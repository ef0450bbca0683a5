"""From the rows that are kept to cases: how many each row holds, and when their events fell."""

from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError
from epifactor.reading.columns.covariates import ignored_columns
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options, flag
from epifactor.reading.rows.counts import new_cases
from epifactor.reading.rows.groups import Division, divide
from epifactor.reading.rows.people import note_repeats
from epifactor.reading.rows.selection import filtered_columns
from epifactor.reading.rows.sizes import check_sizes, given_sizes, unlisted_rows
from epifactor.reading.rows.statuses import refuse_mixed_events, refuse_non_cases
from epifactor.reading.rows.undated import sort_counts, sort_rows
from epifactor.reading.times import cautions
from epifactor.reading.times.axis import TimeAxis
from epifactor.reading.times.clock import Clock, read_clock
from epifactor.reading.windows import bounds
from epifactor.reading.windows.censoring import cut_short
from epifactor.reading.windows.order import check_order
from epifactor.reading.windows.regrouping import by_week
from epifactor.reading.windows.resolution import find_resolution
from epifactor.reading.windows.rounding import Rounding, describe
from epifactor.reading.windows.spacing import count_periods, over_blanks
from epifactor.record.outbreak import Windows
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems
from epifactor.tables.table import Table, places


@dataclass(frozen=True)
class Cases:
    """The first six fields follow the rows, and the last three the groups."""

    counts: Integers
    others: Flags  # people who are listed, but are not cases
    later: Flags  # those who became cases only after --until
    imports: Integers | None  # how many of the counts, in a table of counts
    windows: dict[str, Windows]
    ids: list[str]
    clock: Clock
    is_automatic: bool
    known_at: str | None
    rounding: list[str]  # how the times were taken, in words
    division: Division
    populations: Integers | None
    starts: Floats
    untils: Floats


def find_cases(
    table: Table,
    listed: Table,
    roles: Roles,
    axis: TimeAxis,
    ids: dict[int, str],
    options: Options,
    problems: Problems,
    notices: list[str],
) -> Cases:
    """`listed` is the table before anyone was excluded."""
    division = divide(table, roles.group)
    clock = read_clock(table, axis, roles.time_columns, roles.limit_columns, options, problems)
    times = {kind: formula.evaluate(clock.times) for kind, formula in roles.times.items()}
    imports = None
    if roles.counts:
        counts, series, since, imports = new_cases(
            table, roles, times, division, options, problems, notices
        )
    else:
        counts = np.any([~np.isnan(each) for each in times.values()], axis=0).astype(np.int64)
        _note_unused(options, notices)
    is_counted = bool(roles.counts)
    resolution = find_resolution(
        clock, roles.times, counts, division.codes, is_counted, options, notices
    )
    rounding = Rounding.of(clock, resolution, options)
    windows = {kind: rounding.evaluate(formula) for kind, formula in roles.times.items()}
    check_order(table, roles, rounding, windows, problems)
    problems.raise_any()
    first, is_stretched = next(iter(windows)), False
    if is_counted and len(windows) == 1:
        windows[first], is_stretched = count_periods(
            table, roles, clock, rounding, counts, series, options, notices
        )
        if (since != np.arange(len(table))).any():
            windows[first], is_stretched = over_blanks(windows[first], since, resolution.tick), True
    elif options.resolution in ("until-next", "since-last"):
        raise DataError(
            f"--resolution {options.resolution} is for a table of counts with one column of "
            "times. For cases found at uneven times, use a formula like 'between(a, b)'."
        )
    settled = {*ignored_columns(table, options), *filtered_columns(table, options)}
    refuse_non_cases(table, roles, counts > 0, settled, notices)
    if not options.is_new:
        refuse_mixed_events(table, roles, settled)
    sizes = given_sizes(table, division, options, notices)

    starts, _ = bounds.read_bound("start", table, roles, clock, division, options)
    until = bounds.read_bound("until", table, roles, clock, division, options)
    untils = bounds.end_of_record(until, roles, clock, rounding, windows[first], division, notices)
    bounds.check_bounds(windows[first], counts > 0, starts, untils, clock, division)
    bounds.check_distance(windows, starts, untils, clock, notices)
    windows, later, known_at = cut_short(
        table,
        roles,
        windows,
        untils[division.codes],
        options.known_at,
        counts,
        clock,
        rounding,
        notices,
    )
    if is_counted:
        counts, others = sort_counts(table, windows, counts * ~later, options, notices)
    else:
        unlisted = unlisted_rows(listed, division, counts, sizes, options)
        is_case, others = sort_rows(table, roles, windows, options, unlisted, later, notices)
        counts = is_case.astype(np.int64)
        note_repeats(table, roles, places(is_case), notices)
    if not counts.any():
        empty = roles.count or str(roles.times[first])
        raise DataError(f"There are no cases: no row that is kept has one in {quote(empty)}.")

    if sizes is None and (options.population == "listed" or (others & ~later).any()):
        sizes = division.total(counts + others)
    if sizes is not None:
        check_sizes(division, counts, others, sizes, roles.count)
    for column in roles.time_columns:
        values = clock.times[column] / clock.scale
        notices += cautions.suspect_values(
            column, values, table.rows, axis.dated, division.codes, options.start is not None
        )
    could_go_on = len(division) == 1 and (sizes is None or sizes[0] > counts.sum())
    if options.until is None and could_go_on and (axis.dated or not (times[first] % 1 > 0).any()):
        notices += cautions.unfinished(list(windows.values())[-1].earliest, counts)
    if options.regroup:
        windows = by_week(windows, counts, untils[division.codes], clock, notices)
    # Only intervals that `auto` put round plain times may be taken back.
    is_reshaped = is_stretched or bool(options.regroup)
    is_written = is_reshaped or any(formula.ranges for formula in roles.times.values())
    is_written |= any((widths > 0).any() for widths in clock.widths.values())
    return Cases(
        counts,
        others,
        later,
        imports,
        windows,
        [ids[row] for row in table.rows],
        clock,
        options.resolution == "auto" and options.until is None and not is_written,
        known_at,
        [] if is_reshaped else describe(rounding, clock, options, is_counted),
        division,
        sizes,
        starts,
        untils,
    )


def _note_unused(options: Options, notices: list[str]) -> None:
    given = {flag(name): getattr(options, name) for name in ("blanks", "corrections", "suppressed")}
    if options.count_kind in ("cumulative", "latest"):
        given["--count-kind"] = options.count_kind
    notices += [
        f"{name} {value} was not used: no column of counts was found, so each row is one person. "
        "If there is one, name it with --count."
        for name, value in given.items()
        if value is not None
    ]
