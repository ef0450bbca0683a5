"""What a forecast is asked for: its intervals, and any change in transmission."""

import calendar
import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import SettingsError
from epifactor.record.moments import as_date, as_number, interval, is_whole_day, on_axis
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import HOUR, told_unit
from epifactor.simulation.engine import NO_CHANGE

MONTH = 365.25 / 12
_DAYS_IN = {"hour": 1 / 24, "week": 7.0, "month": MONTH}
_MOST_INTERVALS, _MOST_RECORDED = 1000, 200
_LARGEST_FACTOR = 1e6


def step_of(outbreak: Outbreak, until: float, by: Any) -> float:
    """The length of an interval. With dates, `MONTH` stands for calendar months."""
    if by is None:
        return _usual_step(outbreak, until)
    days = 1.0 if outbreak.origin else _DAYS_IN.get(outbreak.unit or "", 1.0)
    if str(by).strip().lower() == "month":
        return MONTH / days
    try:
        return interval("by", by) / (days if as_number(by) is None else 1.0)
    except SettingsError:
        raise SettingsError(
            f"by must be day, week, month or a positive number, not {by!r}."
        ) from None


def edges_of(outbreak: Outbreak, untils: Sequence[float], horizon: Any, step: float) -> Floats:
    """From 0, when recording stopped. The horizon is rounded up to whole intervals."""
    days = 1.0 if outbreak.origin else _DAYS_IN.get(outbreak.unit or "", 1.0)
    if horizon is None:
        length = step * (8 if step * days >= 7 else 28)
    elif as_date(horizon) and len(untils) > 1:
        raise SettingsError("The groups stopped at different times, so give horizon as a length.")
    elif as_date(horizon):
        length = on_axis("horizon", horizon, outbreak.origin) + is_whole_day(horizon) - untils[0]
    else:
        length = on_axis("horizon", horizon, None)
    if length <= 0:
        raise SettingsError(f"horizon must lie after the end of recording, but it is {horizon!r}.")
    if length / step > _MOST_INTERVALS:
        raise SettingsError(
            f"That is over {_MOST_INTERVALS:,} intervals, the most that a forecast can have. Give "
            "a nearer horizon, or wider intervals with --by."
        )
    count = max(math.ceil(length / step - 1e-9), 1)
    if step == MONTH and outbreak.origin and len(untils) == 1:
        edges = _months_on(outbreak, untils[0], range(count + 2))
        return edges[: count + 1 if horizon is None else edges.searchsorted(length - 1e-9) + 1]
    return step * np.arange(count + 1, dtype=np.float64)


def _months_on(outbreak: Outbreak, time: float, counts: range) -> Floats:
    """The days from a time to the same day of other months, or to the last day of a short one."""
    assert outbreak.origin is not None
    day, found = (outbreak.origin + timedelta(days=time)).date(), []
    for count in counts:
        year, month = divmod(12 * day.year + day.month - 1 + count, 12)
        last = calendar.monthrange(year, month + 1)[1]
        found.append((day.replace(year, month + 1, min(day.day, last)) - day).days)
    return np.array(found, dtype=np.float64)


def _is_monthly(outbreak: Outbreak) -> bool:
    widths = np.concatenate([outbreak.windows(kind).widths for kind in outbreak.recorded])
    widths = widths[widths < math.inf]
    is_a_month = (widths >= 28) & (widths <= 31)
    # Intervals that are all of 28 or 30 days are just that.
    is_even = outbreak.resolution in (28, 29, 30, 31) and np.ptp(widths) == 0
    return bool(outbreak.origin and widths.size and is_a_month.all() and not is_even)


def _usual_step(outbreak: Outbreak, until: float) -> float:
    """That of the data; or for exact times in an unknown unit, a round share of their span."""
    if _is_monthly(outbreak):
        return MONTH
    if told_unit(outbreak) == HOUR:
        return outbreak.resolution or HOUR.size
    if outbreak.resolution or outbreak.origin or outbreak.unit:
        return outbreak.resolution or 1.0
    span = until - float(outbreak.dated.min(initial=outbreak.start or until)) or 1.0
    return 1.0 if 5 <= span <= 300 else 10.0 ** round(math.log10(span / 30))


def change_of(
    outbreak: Outbreak, untils: Sequence[float], factor: Any, from_time: Any
) -> tuple[float, float]:
    """The time and the factor of the what-if."""
    if factor is None:
        if from_time is not None:
            raise SettingsError("--from says when transmission changes. Give --factor too.")
        return NO_CHANGE
    size = as_number(factor)
    if size is None or not 0 <= size <= _LARGEST_FACTOR:
        raise SettingsError(f"factor must be a number from 0 to a million, not {factor!r}.")
    if from_time is None:
        return -math.inf, size
    time = on_axis("--from", from_time, outbreak.origin) * outbreak.typed_unit
    # The last recorded day may stand for its end, as it does in --until.
    if time < untils[0] - (outbreak.resolution or float(outbreak.origin is not None)):
        raise SettingsError(
            f"--from {from_time} is before recording stopped, and the past cannot be changed. Give "
            "a time or date as --until has it, no earlier than that."
        )
    return max(time, untils[0]), size


def recorded_counts(
    outbreak: Outbreak, event: str, step: float, zero: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The edges of intervals that end at `zero`, and the cases per `step` in each."""
    ages = []
    for group in outbreak.groups:
        if group.until is not None:
            windows = np.array(group.windows(event))
            ages.append(group.until - windows[:, np.isfinite(windows).all(axis=0)].mean(axis=0))
    if not (dated := np.concatenate(ages)).size:
        return (), ()
    width = max(step, MONTH if _is_monthly(outbreak) else outbreak.resolution or 0.0)
    count = min(int(max(dated.max(), 0.0) / width) + 2, _MOST_RECORDED)
    back = width * np.arange(count + 1)
    if width == MONTH and outbreak.origin and len({g.until for g in outbreak.groups} - {None}) == 1:
        back = -_months_on(outbreak, zero, range(0, -count - 1, -1))
    bins = back.searchsorted(np.maximum(dated, 0.0), "right") - 1
    counts = np.bincount(bins[bins < count])[::-1] * step / width
    return tuple((zero - back[len(counts) :: -1]).tolist()), tuple(counts.tolist())
