"""What a forecast is asked for: its intervals, and any change in transmission."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import SettingsError
from epifactor.record.moments import as_date, as_number, interval, is_whole_day, on_axis
from epifactor.record.outbreak import Outbreak
from epifactor.simulation.engine import NO_CHANGE

_DAYS_IN = {"hour": 1 / 24, "week": 7.0, "month": 30.4375}
_MOST_INTERVALS, _MOST_RECORDED = 1000, 200
_LARGEST_FACTOR = 1e6


def edges_of(outbreak: Outbreak, untils: Sequence[float], horizon: Any, by: Any) -> Floats:
    """From 0, when recording stopped. The horizon is rounded up to whole intervals."""
    days = _DAYS_IN.get(outbreak.unit or "", 1.0)
    if by is None:
        step = _usual_step(outbreak, untils[-1])
    else:
        step = interval("by", by) / (days if as_number(by) is None else 1.0)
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
    return step * np.arange(max(math.ceil(length / step - 1e-9), 1) + 1, dtype=np.float64)


def _usual_step(outbreak: Outbreak, until: float) -> float:
    """That of the data; or for exact times in an unknown unit, a round share of their span."""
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
    time = on_axis("--from", from_time, outbreak.origin)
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
    width = max(step, outbreak.resolution or 0.0)
    bins = (np.maximum(dated, 0.0) / width).astype(np.int64)
    counts = np.bincount(bins[bins < _MOST_RECORDED])[::-1] * step / width
    return tuple((zero - width * np.arange(len(counts), -1, -1)).tolist()), tuple(counts.tolist())
