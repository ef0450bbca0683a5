"""A record of one kind of time, as a count for each interval from its first row to its end."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError
from epifactor.record.outbreak import Group, Outbreak

MOST_INTERVALS = 5000


class Intervals(NamedTuple):
    edges: Floats
    counts: Integers
    is_listed: Flags  # whether it lies from the table's first row to its last
    width: float  # a usual one, which the intervals before and after are taken to have


def monday_at(origin: datetime | None) -> float:
    """A time at which a week begins, on an axis with this origin; NaN without dates."""
    if origin is None:
        return math.nan
    midnight = origin.replace(hour=0, minute=0, second=0, microsecond=0)
    return -origin.weekday() - (origin - midnight).total_seconds() / 86400


def intervals_of(outbreak: Outbreak, kind: str) -> Intervals:
    """They cover any known start and end too. A gap is cut into intervals of the usual width."""
    windows = outbreak.windows(kind)
    if not np.isfinite(windows.widths).all():
        raise ModelError(
            "recording= needs a date for every case. Leave the undated out with --undated drop."
        )
    width = outbreak.resolution or float(np.median(windows.widths) if outbreak.cases else 0.0)
    if not (width and windows.widths.all()):
        raise ModelError(
            "recording= describes counts in intervals, but these times are exact. Say how finely "
            "they were recorded with --resolution, such as --resolution day."
        )
    slack = 1e-6 * width
    pairs, counts = np.unique(np.column_stack(windows), axis=0, return_counts=True)
    if (pairs[1:, 0] < pairs[:-1, 1] - slack).any():
        raise ModelError(
            "recording= needs intervals that do not overlap. Give every case a time of the same "
            "precision, or widen them with --regroup week."
        )
    bounds = [*pairs[:1, 0], *pairs[-1:, 1]] or [outbreak.start, outbreak.until]
    first, last = outbreak.listed.get(outbreak.name if isinstance(outbreak, Group) else "", bounds)
    last = min(last, math.inf if outbreak.until is None else outbreak.until)
    start, until = (np.nan if time is None else time for time in (outbreak.start, outbreak.until))
    begin = first - width * np.ceil(np.fmax(first - start - slack, 0.0) / width)
    marks = np.sort(np.array([begin, first, *pairs.ravel(), last, np.fmax(until, last)]))
    marks = marks[np.diff(marks, prepend=-np.inf) > slack]
    pieces = np.maximum(np.round(np.diff(marks) / width), 1).astype(np.int64)
    pieces[marks.searchsorted(pairs[:, 0] + slack) - 1] = 1
    if pieces.sum() > MOST_INTERVALS:
        raise ModelError(
            f"recording= takes up to {MOST_INTERVALS:,} intervals, and the record spans "
            f"{pieces.sum():,}. Give a wider --resolution."
        )
    edges = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), marks)
    every = np.zeros(len(edges) - 1, np.int64)
    every[edges.searchsorted(pairs[:, 0] + slack) - 1] = counts
    return Intervals(edges, every, (edges[:-1] > first - slack) & (edges[1:] < last + slack), width)
