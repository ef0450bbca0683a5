"""A record of one kind of event, as counts in windows of time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Integers
from epifactor.likelihood.observation import restore_ties
from epifactor.likelihood.target import Target


class Window(NamedTuple):
    earliest: float
    latest: float
    cases: int
    track: int


class Cohort(NamedTuple):
    """People who are alike to the model: the named index cases, or everyone else."""

    size: int
    cases: int
    tracks: range


@dataclass(frozen=True)
class CountedRecord:
    """Windows that do not overlap share a *track*, which the filter follows with one counter.

    Counts by day are one track, and cases with no date are another. Time 0 is the clock's zero.
    """

    kind: str
    windows: tuple[Window, ...]  # track by track, in order of time
    rows: Integers  # of the outbreak, for the cases of each window in turn
    cohorts: tuple[Cohort, ...]  # the named index cases come second, if there are any
    start: float | None
    until: float | None

    @property
    def cases(self) -> int:
        return sum(cohort.cases for cohort in self.cohorts)

    @cached_property
    def track_sizes(self) -> list[int]:
        sizes = [0] * self.cohorts[-1].tracks.stop
        for window in self.windows:
            sizes[window.track] += window.cases
        return sizes

    @property
    def latest_start(self) -> float:
        return min((window.latest for window in self.windows), default=math.inf)

    @property
    def log_labelling(self) -> float:
        """The log chance, given the counts, that each window holds just these people."""
        total = sum(math.lgamma(w.cases + 1) for w in self.windows if w.earliest < w.latest)
        return total - sum(np.log(c.size - np.arange(c.cases)).sum() for c in self.cohorts)


def counted_record(target: Target) -> CountedRecord:
    """Kept on the target, since choosing a likelihood asks for it several times."""
    kept = vars(target)
    if "counted record" not in kept:
        kept["counted record"] = _counted(target)
    return kept["counted record"]


def _counted(target: Target) -> CountedRecord:
    seen, outbreak = target.observation, target.outbreak
    ((kind, (earliest, latest)),) = seen.windows.items()
    limits = [np.nan if time is None else time for time in (seen.start, seen.until)]
    times = np.concatenate([np.fmax(earliest, limits[0]), latest, limits])
    is_finite = np.isfinite(times)  # one window's end must meet the next one's start
    times[is_finite] = restore_ties([times[is_finite]], seen.tolerance)[0]
    start, until = (None if math.isnan(time) else time for time in times[-2:].tolist())
    named = set(outbreak.index)
    members: tuple[dict[tuple[float, float], list[int]], ...] = {}, {}
    ends = times[:-2].reshape(2, -1).tolist()
    for row, first, last in zip(seen.rows.tolist(), *ends, strict=True):
        members[row in named].setdefault((first, last), []).append(row)

    placed, cohorts = [], []
    track_ends: list[float] = []
    sizes = [outbreak.population - len(named), *([len(named)] if named else [])]
    for size, own in zip(sizes, members, strict=False):
        first_track = len(track_ends)
        for (first, last), rows in sorted(own.items()):
            free = (t for t in range(first_track, len(track_ends)) if track_ends[t] <= first)
            track = next(free, len(track_ends))
            track_ends[track : track + 1] = [last]
            placed.append((Window(first, last, len(rows), track), rows))
        cases = sum(map(len, own.values()))
        cohorts.append(Cohort(size, cases, range(first_track, len(track_ends))))
    placed.sort(key=lambda pair: pair[0].track)
    order = np.array([row for _, rows in placed for row in rows], dtype=np.int64)
    windows = tuple(window for window, _ in placed)
    return CountedRecord(kind, windows, order, tuple(cohorts), start, until)
