"""The unit in which lengths of time are told. Numbers in files stay on the data's axis."""

from typing import NamedTuple

import numpy as np

from epifactor.record.outbreak import Outbreak

UNKNOWN_UNIT = "time unit"
MOST_DAYS_IN_HOURS = 3.0


class Unit(NamedTuple):
    name: str
    size: float = 1.0  # on the outbreak's axis


HOUR = Unit("hour", 1 / 24)


def time_unit(outbreak: Outbreak) -> str:
    """That of the outbreak's axis."""
    return "day" if outbreak.origin else outbreak.unit or UNKNOWN_UNIT


def told_unit(outbreak: Outbreak) -> Unit:
    """Hours for an outbreak that was timed by the clock and soon over; weeks for week numbers."""
    if outbreak.typed_unit == 7:
        return Unit("week", 7.0)
    times = outbreak.dated
    if time_unit(outbreak) == "day" and times.size and np.ptp(times) < MOST_DAYS_IN_HOURS:
        is_by_the_clock = outbreak.resolution < 1 if outbreak.resolution else (times % 1).any()
        if is_by_the_clock:
            return HOUR
    return Unit(time_unit(outbreak))


def in_days(length: float, one: str = "") -> str:
    """Such as "15 minutes", "7 hours", "week" or "3 days". `one` goes before a single unit."""
    count, name = length, "day"
    if length == 7:
        count, name = 1, "week"
    elif length < MOST_DAYS_IN_HOURS and abs(length - round(length)) > 1e-9:
        count, name = (length * 24, "hour") if length * 24 > 1 - 1e-9 else (length * 1440, "minute")
    count = float(f"{count:.6g}")
    return f"{one}{name}" if count == 1 else f"{count:g} {name}s"
