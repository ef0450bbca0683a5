"""An outbreak in a closed population, or several in separate groups, as it was recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError
from epifactor.record.checks import (
    as_presence,
    as_times,
    check_order,
    excess,
    refuse,
    unless_all,
    whole_population,
)
from epifactor.record.final_sizes import FinalSizes
from epifactor.record.groups import Grouping
from epifactor.record.people import Groups, People
from epifactor.record.series import Series
from epifactor.record.tracing import check_imports, check_links, check_presence, links_among
from epifactor.record.windows import Windows as Windows

KINDS = ("infection", "onset", "removal")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Outbreak:
    """The recorded times of each case, and the size of the population.

    Given `ends`, a time may be NaN for missing. It is exact unless it has a later end, which is
    infinite for an event that had not happened by `until`, the moment that recording stopped.
    A case is in the record if it had by then reached `known_at`, by default its first kind of time.
    A `resolution` with no `ends` gives every time an interval of that width. The index cases
    became infectious at `start`, if that is known, and `index` has their rows if they are named.

    `people` lists the cases first, in the order of the times, then anyone else who is known.
    `origin` is the calendar moment of time 0 when the data had dates; times are then in days.
    `notices` are what the user should know about how the data were read.

    `infectors` has the row of each case's traced infector, or -1. `imported` flags the cases who
    were infected elsewhere. `presence` has each listed person's entry and exit, infinite for no
    bound; anyone not listed is always present. Each of the three is None if it would say nothing.
    """

    removal: Floats | None
    population: int
    infection: Floats | None
    onset: Floats | None
    people: People
    origin: datetime | None
    name: str
    notices: tuple[str, ...]
    ends: Mapping[str, Floats]
    resolution: float | None
    is_automatic: bool  # every finite interval was the reader's choice, and none the user's
    until: float | None
    start: float | None
    index: tuple[int, ...]
    grouping: Grouping | None
    sizes: FinalSizes | None  # if so, there are no times, and a table lists no people
    series: Series | None  # if so, there are no cases and no people, only columns of numbers
    unit: str | None  # of times that are plain numbers, if it is known
    sources: Mapping[str, str]  # the column or formula behind each kind of time
    quiet: float  # how long every table of counts goes on after its last case
    listed: Mapping[str, tuple[float, float]]  # the times that a table's rows span, by group
    known_at: str | None
    typed_unit: float  # of the times that a user types: 7 if week numbers were turned into days
    infectors: Integers | None
    imported: Flags | None
    presence: Windows | None

    def __init__(
        self,
        removal: ArrayLike | None,
        population: int,
        *,
        infection: ArrayLike | None = None,
        onset: ArrayLike | None = None,
        people: People | None = None,
        origin: datetime | None = None,
        name: str = "outbreak",
        notices: tuple[str, ...] = (),
        ends: Mapping[str, ArrayLike] | None = None,
        resolution: float | None = None,
        is_automatic: bool = False,
        until: float | None = None,
        start: float | None = None,
        index: Sequence[int] = (),
        grouping: Grouping | None = None,
        sizes: FinalSizes | None = None,
        series: Series | None = None,
        unit: str | None = None,
        sources: Mapping[str, str] | None = None,
        quiet: float = 0.0,
        listed: Mapping[str, tuple[float, float]] | None = None,
        known_at: str | None = None,
        typed_unit: float = 1.0,
        infectors: ArrayLike | None = None,
        imported: ArrayLike | None = None,
        presence: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        given = zip(KINDS, (infection, onset, removal), strict=True)
        times = {kind: as_times(kind, row) for kind, row in given if row is not None}
        if resolution and not ends:
            ends = {kind: row + resolution for kind, row in times.items()}
        cases = max(map(len, times.values()), default=0)
        values = dict.fromkeys(KINDS) | {
            **times,
            "population": whole_population(population),
            "people": people
            if people is not None
            else People(tuple(str(row + 1) for row in range(cases))),
            "origin": origin,
            "name": name,
            "notices": tuple(notices),
            "ends": {kind: as_times(kind, row) for kind, row in (ends or {}).items()},
            "resolution": resolution,
            "is_automatic": is_automatic,
            "until": None if until is None else float(until),
            "start": None if start is None else float(start),
            "index": tuple(map(int, index)),
            "grouping": grouping,
            "sizes": sizes,
            "series": series,
            "unit": unit,
            "sources": dict(sources or {}),
            "quiet": float(quiet),
            "listed": dict(listed or {}),
            "known_at": known_at,
            "typed_unit": float(typed_unit),
            "infectors": unless_all(-1, infectors, np.int64),
            "imported": unless_all(False, imported, np.bool_),
            "presence": as_presence(presence),
        }
        for key, value in values.items():
            object.__setattr__(self, key, value)
        self._check_tracing()
        if grouping is not None:
            self.groups  # noqa: B018 - each checks itself
        if series is not None:
            self._check_series(series)
        elif sizes is None:
            self._check_sizes()
        if ends is None:
            for kind, row in times.items():
                refuse(self.people, ~np.isfinite(row), f"The {kind} time is missing or infinite")
        self._check_times()

    @property
    def cases(self) -> int:
        if self.sizes is not None:
            return self.sizes.total_cases
        return max(map(len, self.recorded.values()), default=0)

    @property
    def imports(self) -> int:
        return 0 if self.imported is None else int(self.imported.sum())

    @property
    def is_seed(self) -> Flags:
        """Which cases are known not to have been infected here: imported, or named as an index."""
        is_named = np.isin(np.arange(self.cases), self.index)
        return is_named if self.imported is None else is_named | self.imported

    @property
    def usual_index_cases(self) -> int:
        """How many there are unless a model says: those named, none beside imports, or one."""
        return len(self.index) or int(not self.imports)

    @property
    def recorded(self) -> dict[str, Floats]:
        """The times that were recorded, by kind, in the order they happen."""
        return {kind: times for kind in KINDS if (times := getattr(self, kind)) is not None}

    @property
    def entry(self) -> str:
        """The kind of event by which a case enters the record."""
        return self.known_at or next(iter(self.recorded))

    @property
    def group_noun(self) -> str:
        """What each separate outbreak is in, such as "pen"; nothing if there is only one."""
        return self.sizes.noun if self.sizes else self.grouping.column if self.grouping else ""

    def windows(self, kind: str) -> Windows:
        times = self.recorded[kind]
        missing = np.isnan(times)
        return Windows(
            np.where(missing, -np.inf, times), np.where(missing, np.inf, self.ends.get(kind, times))
        )

    @property
    def is_exact(self) -> bool:
        """Whether every time is known as a point."""
        return not any(self.windows(kind).widths.any() for kind in self.recorded)

    @property
    def is_informative(self) -> bool:
        """An absence of cases counts only over a known time at risk."""
        if self.series is not None:
            return bool(self.series.is_measured.any())
        return self.cases > 0 or (self.start is not None and self.until is not None)

    @property
    def dated(self) -> Floats:
        """The start of every window that is bounded, whatever its kind."""
        windows = [self.windows(kind) for kind in self.recorded]
        return np.concatenate([[], *(each.earliest[each.latest < np.inf] for each in windows)])

    @property
    def moments_present(self) -> Floats:
        """For each case, the moment of its stay that is nearest to its first recorded time."""
        assert self.presence is not None
        times = np.fmin.reduce(list(self.recorded.values()))
        times = np.where(np.isnan(times), np.median(self.dated) if self.dated.size else 0, times)
        entry, leaving = (ends[: self.cases] for ends in self.presence)
        return np.clip(times, entry, np.nextafter(leaving, -np.inf))

    def as_exact(self) -> "Outbreak":
        """The same record with each bounded window taken as the point at its start."""
        ends = {
            kind: np.where(row == np.inf, row, self.recorded[kind])
            for kind, row in self.ends.items()
            if (row == np.inf).any()
        }
        return replace(self, ends=ends, resolution=None, is_automatic=False)

    @cached_property
    def groups(self) -> tuple["Outbreak", ...]:
        """The separate outbreaks, each named after its group; or just this one."""
        grouping = self.grouping
        if grouping is None:
            return (self,)
        groups = []
        for number, rows in enumerate(grouping.rows()):
            start, until = grouping.starts[number], grouping.untils[number]
            try:
                own = {
                    "population": grouping.populations[number],
                    "name": grouping.names[number],
                    "start": self.start if np.isnan(start) else start,
                    "until": self.until if np.isnan(until) else until,
                    "grouping": None,
                    "series": None if self.series is None else self.series.of_group(number),
                }
                group = Group(**self._among(rows, int((rows < self.cases).sum())) | own)
            except DataError as error:
                raise DataError(f"In {grouping.column} {grouping.names[number]}: {error}") from None
            groups.append(group)
        return tuple(groups)

    def by_removals(self) -> "Outbreak":
        """Without the onsets, so that someone not yet removed at `until` is no recorded case."""
        waiting = np.flatnonzero(self.windows("removal").is_pending)
        rows = np.concatenate([np.delete(np.arange(len(self.people)), waiting), waiting])
        kept = self._among(rows, self.cases - len(waiting))
        kept["onset"], kept["known_at"] = None, "removal"
        kept["ends"].pop("onset", None)
        if self.grouping is not None:
            kept["grouping"] = replace(self.grouping, members=self.grouping.members[rows])
        return type(self)(**kept)

    def _among(self, rows: Integers, cases: int) -> dict[str, Any]:
        """The arguments for a record of these people, of whom the first few are its cases."""
        return {
            **{field.name: getattr(self, field.name) for field in fields(self)},
            **{kind: row[rows[:cases]] for kind, row in self.recorded.items()},
            "people": self.people.among(rows),
            "ends": {kind: row[rows[:cases]] for kind, row in self.ends.items()},
            "index": np.flatnonzero(np.isin(rows, self.index)) if self.index else (),
            "infectors": None
            if self.infectors is None
            else links_among(self.infectors, rows[:cases]),
            "imported": None if self.imported is None else self.imported[rows[:cases]],
            "presence": self.presence and Windows(*(ends[rows] for ends in self.presence)),
        }

    def levels(self, column: str) -> Groups:
        """Each group's level of a column that is constant within groups."""
        if self.sizes is not None:
            return self.sizes.levels(column, self.people)
        if self.grouping is None:
            raise DataError(
                f"By({column!r}) gives separate values to separate outbreaks, but the data are one "
                "outbreak. Name the column that tells the groups apart with --group."
            )
        return self.grouping.levels(column, self.people)

    def __repr__(self) -> str:
        kinds = " and ".join(self.recorded) or "no"
        groups = f" in {len(self.grouping)} groups" if self.grouping else ""
        if self.series is not None:
            rows = f"{len(self.series)} rows of {', '.join(self.series.columns)}"
            return f"<Outbreak {self.name!r}: {rows}, among {self.population} people{groups}>"
        size = f"{self.cases} of {self.population} people{groups}"
        return f"<Outbreak {self.name!r}: {size}, {kinds} times>"

    def _check_series(self, series: Series) -> None:
        if self.grouping is not None or self.start is None:
            return
        early = series.is_measured & (series.times < self.start) & (series.closes <= self.start)
        if np.nan_to_num(series.values[early]).any():
            raise DataError(
                "A series is above 0 before --start, when the outbreak had not begun. Give an "
                "earlier --start, or leave those rows out with --where."
            )

    @property
    def has_excess(self) -> bool:
        """Whether more were counted than there are people, as only noisy counts can be."""
        return max(self.cases, len(self.people)) > self.population

    def refuse_excess(self) -> None:
        for group in self.groups if self.grouping and self.listed else ():
            try:
                group.refuse_excess()
            except DataError as error:
                raise DataError(f"In {self.group_noun} {group.name}: {error}") from None
        if self.has_excess:
            raise excess(self.cases, len(self.people), self.population, bool(self.listed))

    def _check_sizes(self) -> None:
        if self.cases == 0 and not isinstance(self, Group):
            raise DataError("There are no cases. Give at least one removal time.")
        if not self.listed:
            self.refuse_excess()
        lengths = {kind: len(times) for kind, times in self.recorded.items()}
        every = {*lengths.values(), *map(len, self.ends.values())}
        if len(every) > 1 or len(self.people) < self.cases:
            raise DataError(
                f"Give one time of each kind, and one id, for every case; got {lengths} and "
                f"{len(self.people)} ids."
            )

    def _check_tracing(self) -> None:
        if self.imported is not None:
            windows = [self.windows(kind) for kind in self.recorded]
            check_imports(self.people, self.imported, self.index, windows)
        if self.infectors is not None:
            check_links(self.people, self.infectors, self.is_seed, self.grouping)
        if self.presence is not None:
            check_presence(self.people, self.presence)

    def _check_times(self) -> None:
        for kind, times in self.recorded.items():
            refuse(self.people, np.isinf(times), f"The {kind} time is infinite")
        windows = {kind: self.windows(kind) for kind in self.recorded}
        check_order(self.people, windows, self.known_at, self.start, self.until)


class Group(Outbreak):
    """One of several outbreaks in a record. It may have had no cases."""
