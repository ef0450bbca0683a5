"""The interval that each recorded time stands for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.times import automatic
from epifactor.reading.times.clock import Clock
from epifactor.reading.times.formulas import Formula
from epifactor.reading.times.weeks import month_after
from epifactor.record.outbreak import Windows
from epifactor.tables import headers
from epifactor.tables.cells import quote

MONTH = 365.25 / 12  # as a step, this stands for calendar months
_DAYS = {"exact": 0, "day": 1, "week": 7, "iso-week": 7, "mmwr-week": 7, "month": MONTH}
_ODDS = {"counts": 45, "cases": 300}  # against times sharing a step by chance


@dataclass(frozen=True)
class Rounding:
    """By column: the step to which times were rounded, 0 if exact, and each row's window."""

    steps: Mapping[str, float]
    windows: Mapping[str, Windows]
    tick: float  # the least step that the times could show: 1 for dates and whole numbers
    is_waived: bool  # the times are whole days, but `auto` kept them exact

    def of(self, formula: Formula) -> Windows:
        earliest, latest = (
            formula.evaluate({c: self.windows[c][end] for c in formula.columns}, bool(end))
            for end in (0, 1)
        )
        return Windows(earliest, latest)


def find_rounding(
    clock: Clock,
    formulas: Mapping[str, Formula],
    cases: Integers,
    groups: Integers,
    is_counted: bool,
    options: Options,
    notices: list[str],
) -> Rounding:
    """`cases` and `groups` hold the number of cases and the group of each row."""
    columns = list(dict.fromkeys(c for formula in formulas.values() for c in formula.columns))
    pooled = np.concatenate([clock.times[column] for column in columns])
    gaps = automatic.gaps_within(pooled, np.tile(groups, len(columns)))
    is_whole = not (pooled[~np.isnan(pooled)] % 1).any()
    # Timestamps that share one time of day, such as noon, are dates too.
    is_whole |= clock.axis.dated and len(gaps) > 2 and _are_multiples(gaps, 1)
    is_waived = False
    if isinstance(options.resolution, float) or options.resolution in _DAYS:
        steps = dict.fromkeys(columns, _given_step(clock, options.resolution, notices))
        step = steps[columns[0]]
        if step not in (0, MONTH) and not is_counted and not _are_multiples(gaps, step):
            notices.append(
                f"The times are not whole steps of {step:g} apart, so their intervals "
                "overlap: each "
                f"runs from the time as written to {step:g} later."
            )
    else:
        times = {kind: formula.evaluate(clock.times) for kind, formula in formulas.items()}
        has_ranges = any(formula.ranges for formula in formulas.values())
        if is_whole:
            steps = _whole_steps(clock, columns, gaps, cases, is_counted, options)
        else:
            steps = _fractional_steps(clock, columns, gaps, times, cases, groups)
        finest = min(steps.values())
        has_labels = any((clock.widths[column] > 0).any() for column in columns)
        if finest and not (has_ranges or has_labels or options.resolution != "auto"):
            is_day = is_whole and set(steps.values()) == {1} and clock.unit in ("day", None)
            if is_day and _may_stay_exact(times, cases, groups, options):
                steps = dict.fromkeys(columns, 0.0)
                is_waived = True
            elif not (is_whole and clock.axis.dated) and automatic.is_fine(
                times, cases, groups, finest
            ):
                steps = dict.fromkeys(columns, 0.0)
    is_exact = options.resolution == "exact"
    windows = {
        c: _windows(clock, c, steps[c], is_exact, options.resolution == "auto") for c in columns
    }
    return Rounding(steps, windows, float(is_whole and not is_exact), is_waived)


def _are_multiples(gaps: Floats, step: float) -> bool:
    return bool(np.allclose(gaps / step, np.round(gaps / step), rtol=1e-12, atol=1e-6))


def _given_step(clock: Clock, resolution: str | float, notices: list[str]) -> float:
    if isinstance(resolution, float):
        return resolution
    if clock.scale > 1:
        notices.append("Week numbers were multiplied by 7, so that times and rates are in days.")
    if resolution == "month" and clock.unit == "month":
        return 1.0
    if clock.unit == "hour" and resolution in ("day", "week"):
        return 24.0 * _DAYS[resolution]
    if resolution != "exact" and (
        clock.unit == "month" or (resolution == "month" and not clock.axis.dated)
    ):
        raise DataError(
            f"--resolution {resolution} does not suit these plain numbers, as months differ in "
            "length. Write the times as dates or like 2020-03, or give the resolution as a number."
        )
    return float(_DAYS[resolution])


def _whole_steps(
    clock: Clock,
    columns: list[str],
    gaps: Floats,
    cases: Integers,
    is_counted: bool,
    options: Options,
) -> dict[str, float]:
    """What each column's header says, or else the step that all the times share."""
    step: float = automatic.whole_step(gaps, _ODDS["counts" if is_counted else "cases"])
    # Empty periods are listed only on purpose, so they show the step without doubt.
    is_even = len(gaps) > 2 and len(set(gaps.tolist())) == 1
    if is_counted and (is_even or (len(gaps) > 1 and not cases.all())):
        step = automatic.whole_step(gaps, 1)
    if clock.axis.dated and _month_ends(clock, columns) is not None:
        step = MONTH
    if options.count_kind == "daily" or clock.unit in ("week", "month"):
        step = 1
    if options.count_kind == "cumulative" and step != MONTH:
        step = 1  # a total is as of its own day, however long since the last
    named = {column: headers.period_unit(column) for column in columns if clock.unit == "day"}
    return {column: float(_DAYS.get(named.get(column) or "", step)) for column in columns}


def _month_ends(clock: Clock, columns: list[str]) -> bool | None:
    """Whether the dates all end months, or all begin them; None if neither."""
    times = np.unique(np.concatenate([clock.times[column] for column in columns]))
    days = np.datetime64("0001-01-01") + (clock.axis.epoch - 1 + times[~np.isnan(times)]).astype(
        int
    )
    for is_end in (False, True):
        if len(days) > 2 and (days + is_end == (days + is_end).astype("datetime64[M]")).all():
            return is_end
    return None


def _fractional_steps(
    clock: Clock,
    columns: list[str],
    gaps: Floats,
    times: Mapping[str, Floats],
    cases: Integers,
    groups: Integers,
) -> dict[str, float]:
    """A grid such as hours, if ties show one. Beside timestamps, plain dates are still days."""

    def is_dates(times: Floats) -> bool:
        return clock.axis.dated and 2 * (times % 1 == 0).sum() > (~np.isnan(times)).sum()

    days = [column for column in columns if is_dates(clock.times[column])]
    step = None
    if not days and automatic.has_heavy_ties(times, cases, groups):
        step = automatic.fractional_step(gaps)
    return {column: 1.0 if column in days else step or 0.0 for column in columns}


def _may_stay_exact(
    times: Mapping[str, Floats], cases: Integers, groups: Integers, options: Options
) -> bool:
    # A length between two rounded times, or from a known start, may be far from its true value.
    if (
        list(times) != ["removal"]
        or options.start is not None
        or options.count_kind == "cumulative"
    ):
        return False
    return automatic.is_sparse(times["removal"], cases, groups)


def _windows(clock: Clock, column: str, step: float, is_exact: bool, is_automatic: bool) -> Windows:
    times, own = clock.times[column], clock.widths[column]
    if is_exact or np.isnan(times).all():
        return Windows(times, times)
    is_last_day = headers.marks_the_end(column) and clock.unit == "day" and clock.scale == 1
    if step == MONTH:
        is_last_day |= bool(_month_ends(clock, [column]))
        known, position = np.unique(np.nan_to_num(times) + is_last_day, return_inverse=True)
        ordinals = [clock.axis.epoch + int(time) for time in known]
        lengths = [abs(month_after(day, -1 if is_last_day else 1) - day) for day in ordinals]
        widths = np.array(lengths, dtype=np.float64)[position]
    else:
        widths = np.full(len(times), step)
    if is_automatic and step == 1 and 2 * (times % 1 == 0).sum() > (~np.isnan(times)).sum():
        widths[times % 1 > 0] = 0  # a timestamp among dates
    earliest = np.where(np.isnan(own) & is_last_day & (widths > 1), times + 1 - widths, times)
    return Windows(
        earliest, snapped(earliest + np.where(np.isnan(own), widths, own), earliest, step)
    )


def snapped(ends: Floats, starts: Floats, step: float) -> Floats:
    """Make each end equal to the start that it meets, as 0.2 + 0.1 is not quite 0.3."""
    known = np.unique(starts[~np.isnan(starts)])
    if step % 1 == 0 and not (known % 1).any():
        return ends
    nearest = known[np.minimum(np.searchsorted(known, ends - 1e-6 * step), len(known) - 1)]
    return np.where(np.abs(nearest - ends) <= 1e-6 * step, nearest, ends)


def describe(rounding: Rounding, clock: Clock, options: Options) -> list[str]:
    """What `auto` chose, and how to choose otherwise."""
    if rounding.is_waived:
        return [
            "Kept the times exact: the outbreak is slow and few cases share a day, so rounding "
            "hardly matters. Give --resolution day to treat them as whole days."
        ]
    said: dict[str, list[str]] = {}
    for column, (earliest, latest) in rounding.windows.items():
        widths = (latest - earliest)[latest > earliest]
        if not len(widths):
            continue
        unit = f" {clock.unit}" if clock.unit else ""
        if widths.min() >= 28 and widths.max() <= 31 and clock.axis.dated and np.ptp(widths):
            span = "month"
        elif np.ptp(widths) > 1e-6 * widths[0]:
            span = "period"
        elif clock.unit == "day" and widths[0] == 7:
            span = "week"
        else:
            span = (
                clock.unit
                if widths[0] == 1 and unit
                else f"step of {widths[0]:.4g}{unit}" + "s" * bool(unit)
            )
        if span == clock.unit or (clock.widths[column] > 0).any():
            where = "names"
        else:
            where = "ends" if (earliest < clock.times[column]).any() else "starts"
        said.setdefault(f"any time in the {span} that it {where}", []).append(quote(column))
    notices = [
        f"Each value of {' and '.join(columns)} stands for {meaning}. Give --resolution exact to "
        "take the times as they stand, or another --resolution."
        for meaning, columns in said.items()
        if options.resolution == "auto"
    ]
    if clock.unit in ("week", "month"):
        notices.append(
            f"Times are counted in {clock.unit}s, and so are periods and rates."
            + " Give --resolution week to count in days." * (clock.unit == "week")
        )
    return notices
