"""When each outbreak began and when recording stopped: `--start` and `--until`."""

from collections.abc import Mapping

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import DataError, SettingsError, suggest
from epifactor.reading.columns.roles import Roles
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import Division
from epifactor.reading.times.clock import Clock
from epifactor.reading.times.weeks import month_after, month_start
from epifactor.reading.windows.resolution import MONTH, are_multiples
from epifactor.reading.windows.rounding import Rounding, snapped
from epifactor.record.outbreak import Windows
from epifactor.tables.table import Table, places

_JUST_UNDER = 1 - 1e-6
_FAR, _TOO_FAR = 270, 700  # days from the record


def read_bound(
    name: str, table: Table, roles: Roles, clock: Clock, division: Division, options: Options
) -> tuple[Floats, Floats]:
    """Each group's time as written, or NaN, and the width of the day or week that it names."""
    if column := roles.bounds.get(name):
        times = division.constant(table, column, clock.times[column], f"--{name}")
        own = division.constant(table, column, clock.widths[column], f"--{name}")
        return times, np.where(np.isnan(own), clock.axis.dated & (times % 1 == 0), own)
    time, width = np.nan, 0.0
    if (text := getattr(options, name)) is not None:
        try:
            time, width = clock.locate(text, f"--{name}")
        except SettingsError as error:
            hint = f" It may also name a column. {suggest(text, table.columns)}"
            raise SettingsError(f"{error}{hint * text[:1].isalpha()}") from None
    return np.full(len(division), time), np.full(len(division), width)


def end_of_record(
    given: tuple[Floats, Floats],
    roles: Roles,
    clock: Clock,
    rounding: Rounding,
    first: Windows,
    division: Division,
    notices: list[str],
) -> Floats:
    """The moment that each group's record stops: the end of `--until`'s own step of the grid.

    A month or an uneven period is taken in whole only if `--until` names it as the file does.
    """
    times, widths = given
    step, column = max((step, column) for column, step in rounding.resolution.steps.items())
    grid, codes = rounding.windows[column], division.codes
    if np.isnan(times).all():
        return times
    if not step:  # a date means the whole of its day, unless the events are bare dates too
        return times + (widths if (grid.earliest % 1 > 0).any() else np.maximum(widths - 1, 0))
    if step == MONTH:
        ends, on_firsts = times + widths, (grid.earliest == clock.times[column]).any()
        for group in places((widths == 1) & on_firsts):
            if month_start(day := clock.axis.epoch + int(times[group])) == day:
                ends[group] = month_after(day) - clock.axis.epoch
    else:
        is_full = np.isclose(grid.widths, step)
        anchors = np.full(len(division), grid.latest[is_full][0] if is_full.any() else 0.0)
        anchors[codes[is_full]] = grid.latest[is_full]
        if are_multiples((grid.latest - anchors[codes])[is_full], step):
            steps = np.floor((times + _JUST_UNDER * widths - anchors) / step + 1e-9) + 1
            ends = anchors + step * steps
        else:
            ends = times + np.maximum(widths, step)
    if roles.counts:
        is_named = (clock.times[column] == times[codes]) & ~np.isnan(first.latest)
        np.maximum.at(ends, codes[is_named], first.latest[is_named])
    if clock.axis.dated and (moved := places(ends > times + np.maximum(widths, 1))):
        notices.append(
            f"--until takes in the whole of its period, up to {clock.show(ends[moved[0]] - 1)}"
            f"{division.place(moved[0])}."
        )
    return snapped(ends, grid.latest, step)


def check_distance(
    windows: Mapping[str, Windows], starts: Floats, untils: Floats, clock: Clock, notices: list[str]
) -> None:
    """A date far from all those in the file is more likely mistyped, or on another calendar."""
    known = np.concatenate([each.earliest for each in windows.values()])
    if np.isnan(known).all():
        return
    first, last = np.nanmin(known), np.nanmax(known)
    distances = {("start", "before"): first - starts, ("until", "after"): untils - last}
    for (name, side), gaps in distances.items():
        gap = np.nan_to_num(gaps).max()
        times = f"the file's times, which run from {clock.show(first)} to {clock.show(last)}"
        if not clock.axis.dated:
            if gap > max(_TOO_FAR, 10 * (last - first)):
                notices.append(f"--{name} is far {side} {times}. Check that it is on their axis.")
        elif gap > max(_FAR, last - first):
            words = f"--{name} is {gap / 365:.1f} years {side} {times}. Check the years of both"
            if gap > _TOO_FAR:
                raise DataError(f"{words}, or leave --{name} out.")
            notices.append(f"{words}.")


def check_bounds(
    first: Windows, is_case: Flags, starts: Floats, untils: Floats, clock: Clock, division: Division
) -> None:
    """`is_case` marks the rows with cases, whether before `--until` or after it."""
    if late := places(starts >= untils):
        raise DataError(f"--start must come before --until{division.place(late[0])}.")
    start = starts[division.codes]
    too_soon = is_case & first.over_by(start)
    if too_soon.any():
        at = int(np.argmin(np.where(too_soon, first.earliest, np.inf)))
        raise DataError(
            f"--start, {clock.show(start[at])}, is after the first case"
            f"{division.place(division.codes[at])}, at {clock.show(first.earliest[at])}. Give the "
            "time at which the index cases became infectious."
        )
    until = untils[division.codes]
    dated = is_case & ~np.isnan(first.earliest)
    if dated.any() and (first.latest > until + 1e-12 * np.abs(until))[dated].all():
        raise DataError(
            f"--until is before the first case, at {clock.show(first.earliest[dated].min())}, so "
            "there is nothing to fit. Give a later --until."
        )
