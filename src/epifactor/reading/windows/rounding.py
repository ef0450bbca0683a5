"""The interval that each recorded time stands for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats
from epifactor.reading.options import Options
from epifactor.reading.times.clock import Clock
from epifactor.reading.times.formulas import Formula
from epifactor.reading.times.weeks import month_after
from epifactor.reading.windows.resolution import MONTH, Resolution
from epifactor.record.outbreak import Windows
from epifactor.record.units import in_days
from epifactor.tables import headers
from epifactor.tables.problems import name_all


@dataclass(frozen=True)
class Rounding:
    resolution: Resolution
    windows: Mapping[str, Windows]  # by column

    @classmethod
    def of(cls, clock: Clock, resolution: Resolution, options: Options) -> "Rounding":
        steps = resolution.steps.items()
        return cls(resolution, {c: _windows(clock, c, step, options) for c, step in steps})

    def evaluate(self, formula: Formula) -> Windows:
        earliest = formula.evaluate({c: self.windows[c].earliest for c in formula.columns})
        latest = formula.evaluate({c: self.windows[c].latest for c in formula.columns}, True)
        return Windows(earliest, latest)


def _windows(clock: Clock, column: str, step: float, options: Options) -> Windows:
    times, own = clock.times[column], clock.widths[column]
    if not step or np.isnan(times).all():
        return Windows(times, times)
    is_last_day = headers.marks_the_end(column) and clock.unit == "day" and clock.scale == 1
    widths = np.full(len(times), step)
    if step == MONTH:
        is_last_day |= clock.on_month_edges([column], is_end=True)
        known, position = np.unique(np.nan_to_num(times) + is_last_day, return_inverse=True)
        days = [clock.axis.epoch + int(time) for time in known]
        lengths = [abs(month_after(day, -1 if is_last_day else 1) - day) for day in days]
        widths = np.array(lengths, dtype=np.float64)[position]
    elif options.resolution == "auto" and step == 1 and clock.is_mostly_dates(column):
        widths[times % 1 > 0] = 0  # a timestamp among dates
    earliest = np.where(np.isnan(own) & is_last_day & (widths > 1), times + 1 - widths, times)
    latest = earliest + np.where(np.isnan(own), widths, own)
    return Windows(earliest, snapped(latest, earliest, step))


def snapped(times: Floats, marks: Floats, step: float) -> Floats:
    """Make each time equal to the mark that it meets, as 0.2 + 0.1 is not quite 0.3."""
    if step % 1 == 0 and not (marks % 1 > 0).any():
        return times
    known = np.unique(marks[~np.isnan(marks)])
    nearest = known[np.minimum(np.searchsorted(known, times - 1e-6 * step), len(known) - 1)]
    return np.where(np.abs(nearest - times) <= 1e-6 * step, nearest, times)


def describe(rounding: Rounding, clock: Clock, options: Options, is_counted: bool) -> list[str]:
    """What `auto` chose, and how to choose otherwise."""
    if rounding.resolution.is_waived:
        return [
            "Kept the times exact: the outbreak is slow and few cases share a day, so rounding "
            "hardly matters. Give --resolution day to treat them as whole days."
        ]
    meanings: dict[str, list[str]] = {}
    for column, step in rounding.resolution.steps.items():
        if step and options.resolution == "auto":
            is_ending = bool((rounding.windows[column].earliest < clock.times[column]).any())
            meanings.setdefault(_meaning(clock, column, step, is_ending), []).append(column)
    notices = [
        f"Each time in {name_all(columns)} stands for {meaning}. Give --resolution exact to take "
        "the times as they stand, or another --resolution."
        for meaning, columns in meanings.items()
    ]
    starts = meanings.get("the week that it starts", ()) if is_counted else ()
    if any(not headers.period_unit(column) for column in starts):
        notices.append("If each date ends its week, as in pandas, give --resolution since-last.")
    if clock.unit in ("week", "month"):
        notices.append(
            f"Times are counted in {clock.unit}s, and so are periods and rates."
            + " Give --resolution week to count in days." * (clock.unit == "week")
        )
    return notices


def _meaning(clock: Clock, column: str, step: float, is_ending: bool) -> str:
    if (clock.widths[column] > 0).any():
        return "the whole of the period that it names"
    if step == 1 and clock.unit:
        return f"the whole of its {clock.unit}"
    if clock.unit == "day" and step in (7, MONTH):
        return f"the {'week' if step == 7 else 'month'} that it {'ends' if is_ending else 'starts'}"
    if clock.unit == "day" and step < 1:
        return f"the interval from it to {in_days(step, 'one ')} later"
    return f"the interval from it to {step:.4g}{f' {clock.unit}s' if clock.unit else ''} later"
