"""A moment that a user names, as a time on an outbreak's axis, and back again."""

import math
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from epifactor.errors import SettingsError


class Axis(NamedTuple):
    """What puts a user's times on a record's axis."""

    origin: datetime | None = None  # the calendar moment of time 0
    unit: float = 1.0  # of a time that is typed as a number


def as_number(value: Any) -> float | None:
    """A finite number, given as one or as text; None for anything else."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def as_date(value: Any) -> datetime | None:
    """A date or a timestamp, given as one or as ISO text; None for anything else."""
    if not isinstance(value, str | date) or as_number(value) is not None:
        return None
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        return None


def is_whole_day(value: Any) -> bool:
    """Whether it is a date with no time of day."""
    return as_date(value) is not None and ":" not in str(value)


def on_axis(name: str, value: Any, origin: datetime | None) -> float:
    """A number as it stands, or a date as days from the origin."""
    if (number := as_number(value)) is not None:
        return number
    if (moment := as_date(value)) is None:
        raise SettingsError(f"{name} must be a number or a date like 2024-03-01, not {value!r}.")
    if origin is None:
        raise SettingsError(f"{name} is a date, but the times are plain numbers. Give a number.")
    if moment.tzinfo:
        moment = moment.astimezone(origin.tzinfo or UTC)
    return (moment.replace(tzinfo=None) - origin.replace(tzinfo=None)) / timedelta(days=1)


def moment(time: float, origin: datetime | None, clock: bool = True) -> str:
    """A time on an outbreak's axis, as a date if the data had dates."""
    if origin is not None:
        try:
            when = origin + timedelta(seconds=round(time * 86_400))
        except (OverflowError, ValueError):  # beyond the calendar
            return f"day {time:.10g}"
        day = when.date().isoformat()  # strftime would write the year 0224 as 224
        return f"{day} {when:%H:%M}".removesuffix(" 00:00") if clock else day
    return f"{time:.10g}"


def interval(name: str, value: Any) -> float:
    """The length of a "day", a "week" or a positive number."""
    length = {"day": 1.0, "week": 7.0}.get(str(value).strip().lower()) or as_number(value)
    if length is None or length <= 0:
        raise SettingsError(f"{name} must be day, week or a positive number, not {value!r}.")
    return length
