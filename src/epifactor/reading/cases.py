"""From the rows that are kept to cases: how many each row holds, and when their events fell."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError, counted
from epifactor.reading.columns.covariates import ignored_columns
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows.counts import new_cases
from epifactor.reading.rows.groups import Division, divide, given_sizes, label_codes
from epifactor.reading.rows.people import note_repeats
from epifactor.reading.rows.selection import filtered_columns
from epifactor.reading.rows.statuses import refuse_non_cases
from epifactor.reading.rows.undated import sort_rows
from epifactor.reading.times import bounds, cautions
from epifactor.reading.times.axis import TimeAxis
from epifactor.reading.times.clock import Clock, read_clock
from epifactor.reading.times.formulas import Formula
from epifactor.reading.times.rounding import Rounding, describe, find_rounding
from epifactor.reading.times.spacing import count_periods
from epifactor.record.outbreak import Windows
from epifactor.record.people import label_key
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places


@dataclass(frozen=True)
class Cases:
    """The first four fields follow the rows, and the last three the groups."""

    counts: Integers
    others: Flags  # people who are listed, but are not cases
    windows: dict[str, Windows]
    ids: list[str]
    clock: Clock
    is_automatic: bool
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
    clock = read_clock(
        table, axis, roles.time_columns, list(roles.bounds.values()), options, problems
    )
    times = {kind: formula.evaluate(clock.times) for kind, formula in roles.times.items()}
    if roles.counts:
        counts, series = new_cases(table, roles, times, division, options, problems, notices)
    else:
        counts = np.any([~np.isnan(each) for each in times.values()], axis=0).astype(np.int64)
    rounding = find_rounding(
        clock, roles.times, counts, division.codes, bool(roles.counts), options, notices
    )
    windows = {kind: rounding.of(formula) for kind, formula in roles.times.items()}
    _check_order(table, roles, clock, rounding, windows, problems)
    problems.raise_any()
    first, is_stretched = next(iter(windows)), False
    if roles.counts and len(windows) == 1:
        windows[first], is_stretched = count_periods(
            table, roles, clock, rounding, counts, series, options, notices
        )
    elif options.resolution in ("until-next", "since-last"):
        raise DataError(
            f"--resolution {options.resolution} is for a table of counts with one column of "
            "times. For cases found at uneven times, use a formula like 'between(a, b)'."
        )
    settled = {*ignored_columns(table, options), *filtered_columns(table, options)}
    refuse_non_cases(table, roles, counts > 0, settled, notices)
    sizes = given_sizes(table, division, options, notices)

    starts, _ = bounds.read_bound("start", table, roles, clock, division, options)
    given = bounds.read_bound("until", table, roles, clock, division, options)
    untils = bounds.end_of_record(given, roles, clock, rounding, windows[first], division)
    bounds.check_bounds(windows[first], counts > 0, starts, untils, clock, division)
    windows, later = bounds.cut_short(
        table, roles, windows, untils[division.codes], counts > 0, clock
    )
    later_cases = int(counts[later].sum())
    if roles.counts:
        counts, others = _sort_counts(table, windows, counts * ~later, options, notices)
    else:
        unlisted = _unlisted(listed, division, counts, sizes, options)
        is_case, others = sort_rows(table, roles, windows, options, unlisted, later, notices)
        counts = is_case.astype(np.int64)
        note_repeats(table, roles, places(is_case), notices)
    if not counts.any():
        empty = roles.count or str(roles.times[first])
        raise DataError(f"There are no cases: no row that is kept has one in {quote(empty)}.")
    if later_cases:
        rows = name_rows(table.rows_where(later))
        notices.append(f"Set aside {counted(later_cases, 'case')} after --until ({rows}).")
    if censored := int(
        counts[np.any([np.isinf(w.latest) for w in windows.values()], axis=0)].sum()
    ):
        notices.append(
            f"For {counted(censored, 'case')}, a later event had not happened by --until."
        )

    people = division.total(counts + others)
    if sizes is None and (options.population == "listed" or (others & ~later).any()):
        sizes = people
    _check_sizes(roles, division, division.total(counts), people, sizes)
    for column in roles.time_columns:
        values = clock.times[column] / clock.scale
        notices += cautions.suspect_values(column, values, table.rows, axis.dated, division.codes)
    said = [] if is_stretched else describe(rounding, clock, options)
    if (
        options.until is None
        and (rounding.tick or axis.dated)
        and len(division) == 1
        and (sizes is None or sizes[0] > counts.sum())
    ):
        notices += cautions.unfinished(list(windows.values())[-1].earliest, counts)
    is_own = any(f.ranges for f in roles.times.values()) or any(
        (w > 0).any() for w in clock.widths.values()
    )
    is_automatic = (
        options.resolution == "auto" and options.until is None and not (is_own or is_stretched)
    )
    names = [ids[row] for row in table.rows]
    return Cases(
        counts, others, windows, names, clock, is_automatic, said, division, sizes, starts, untils
    )


def _check_order(
    table: Table,
    roles: Roles,
    clock: Clock,
    rounding: Rounding,
    windows: dict[str, Windows],
    problems: Problems,
) -> None:
    def written(formula: Formula, at: int) -> str:
        return ", ".join(filter(None, (table.columns[c][at] for c in formula.columns)))

    def add(at: int, formula: Formula, fault: str) -> None:
        who = f", for case {quote(table.columns[roles.id][at])}" if roles.id else ""
        advice = "Correct the times that are out of order, or leave those cases out with --exclude."
        problems.add(table.rows[at], str(formula), written(formula, at), fault + who, advice)

    def is_over(later: Windows, earlier: Windows, is_rounded: Flags) -> list[int]:
        return places(
            (later.latest < earlier.earliest) | ((later.latest == earlier.earliest) & is_rounded)
        )

    for each in (each for formula in roles.times.values() for each in formula.ranges):
        opening, closing = map(rounding.of, each.arguments)
        for at in is_over(closing, opening, closing.widths > 0):
            add(at, each, "is an interval that ends before it starts")
    reported: set[tuple[str, int]] = set()
    for earlier, later in combinations(windows, 2):
        for at in is_over(windows[later], windows[earlier], windows[later].widths > 0):
            if (later, at) not in reported:
                before = quote(written(roles.times[earlier], at))
                add(at, roles.times[later], f"puts the {later} before the {earlier}, {before}")
                reported.add((later, at))


def _sort_counts(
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


def _unlisted(
    listed: Table, division: Division, dated: Integers, sizes: Integers | None, options: Options
) -> Flags:
    """The rows of groups that have more people than rows."""
    if sizes is None:
        return np.zeros(len(dated), dtype=bool)
    if division.column is None:
        return np.full(len(dated), sizes[0] > len(listed))
    if options.population == len(listed) and len(division) > 1 and not dated.all():
        raise DataError(
            f"With --group, --population is the size of each {division.column}, but "
            f"{len(listed):,} is the number of rows. If the file lists everyone, leave it out."
        )
    names, codes = label_codes(listed, division.column)
    rows_of = dict(zip(map(label_key, names), np.bincount(codes + 1)[1:], strict=True))
    rows = np.array([rows_of[label_key(name)] for name in division.names])
    # One row with no time is how a list of cases names a group that had none.
    is_empty = (rows == 1) & (division.total(dated) == 0)
    return np.asarray(((sizes > rows) & ~is_empty)[division.codes])


def _check_sizes(
    roles: Roles, division: Division, cases: Integers, people: Integers, sizes: Integers | None
) -> None:
    if sizes is None:
        return
    for group in places(sizes < 1):
        raise DataError(
            f"Nobody is listed{division.place(group)}. Give its size with --population."
        )
    for group in places(people > sizes):
        if not roles.counts:
            what = "cases" if cases[group] > sizes[group] else "people listed"
            number = cases[group] if what == "cases" else people[group]
            raise DataError(
                f"There are {number:,} {what}{division.place(group)} but a population of only "
                f"{sizes[group]:,}. The population counts everyone at risk, cases included, and "
                "the models let each person be infected once."
            )
        raise DataError(
            f"The counts in {quote(roles.count)} sum to {cases[group]:,} "
            f"cases{division.place(group)}, "
            f"more than the population of {sizes[group]:,}. The models let each person be infected "
            "once, so they cannot describe reinfection. If nobody was infected twice, check the "
            "population, and that these are new cases rather than running totals or numbers ill "
            "on each day (prevalence)."
        )
