"""`--regroup week`: widen each time to its week, so that the day of reporting no longer matters."""

from collections.abc import Mapping

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.reading.times.clock import Clock
from epifactor.record.outbreak import Windows

_DAYS = {"hour": 24.0, "day": 1.0}  # the length of a day in each unit shorter than a week
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SLACK = 1e-9  # of a week
_RHYTHM = 22.46  # chi-squared on 6 degrees of freedom passes this once in 1,000


def by_week(
    windows: Mapping[str, Windows],
    counts: Integers,
    until: Floats,
    clock: Clock,
    notices: list[str],
) -> dict[str, Windows]:
    """`counts` and `until` follow the rows. No week reaches past the end of its record."""
    day = _DAYS.get(clock.unit or "", 0.0)
    week = 7 * day
    finer = [kind for kind, each in windows.items() if (each.widths < week * (1 - _SLACK)).any()]
    if not finer:
        notices.append("--regroup week has no effect, as no time is known to less than a week.")
        return dict(windows)
    monday = _monday(windows[finer[-1]], counts, day, clock)
    first = _first_day(monday, until / day)
    zero, widened = first * day, dict(windows)
    for kind in finer:
        earliest, latest = windows[kind]
        opens = np.floor((earliest - zero) / week + _SLACK)
        closes = np.maximum(np.ceil((latest - zero) / week - _SLACK), opens + 1)
        opens, closes = zero + week * opens, zero + week * closes
        closes = np.where(latest <= until, np.minimum(closes, until), closes)
        # An exact time at the very end of the record would be left in a week of no length.
        opens = np.where(opens == closes, opens - week, opens)
        is_dated = np.isfinite(latest)
        widened[kind] = Windows(*np.where(is_dated, (opens, closes), (earliest, latest)))
    notices.append(_describe(first, monday, until / day, clock))
    return widened


def _monday(windows: Windows, counts: Integers, day: float, clock: Clock) -> int | None:
    """A day that is a Monday. Among plain numbers it shows only by taking the weekend's cases."""
    if clock.axis.dated:
        return (1 - clock.axis.epoch) % 7
    is_dated = np.isfinite(windows.latest)
    weekdays = (np.floor(windows.earliest[is_dated] / day) % 7).astype(np.int64)
    cases = np.bincount(weekdays, counts[is_dated], minlength=7)
    if ((cases - cases.mean()) ** 2).sum() <= _RHYTHM * cases.mean():
        return None
    return int(np.argmax(2 * cases - np.roll(cases, 1) - np.roll(cases, 2)))


def _first_day(monday: int | None, ends: Floats) -> float:
    """A day on which a week begins. The last week is whole, if that parts no weekend from the
    Monday on which its cases are reported."""
    last = np.unique(ends[~np.isnan(ends)] % 7)
    if len(last) == 1 and last[0] % 1 == 0 and not _splits_a_weekend(last, monday):
        return float(last[0])
    return 0.0 if monday is None else monday - 2.0


def _splits_a_weekend(ends: Floats, monday: int | None) -> bool:
    """Whether any lies after a Saturday has begun and before its Monday is over."""
    if monday is None:
        return False
    since_friday = (ends - monday + 2) % 7
    return bool(((since_friday > 0) & (since_friday < 3)).any())


def _describe(first: float, monday: int | None, ends: Floats, clock: Clock) -> str:
    words = "Widened each time to its week: "
    if clock.axis.dated:
        weekday = int(first - (monday or 0))
        words += f"{_WEEKDAYS[weekday % 7]} to {_WEEKDAYS[(weekday - 1) % 7]}, which keeps each "
        words += "weekend with the Monday after it."
    else:
        words += f"days {first % 7:g} to {first % 7 + 6:g}, and so on."
        if monday is not None:
            words += " That keeps the busiest day of the week with the two before it."
    if ((ends - first) % 7 > 0).any():
        words += " The last week stops at --until."
    if _splits_a_weekend(ends, monday):
        words += " If that weekend's cases were still to be reported, end on the Friday before."
    return words
