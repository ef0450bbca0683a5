"""Lay out the hidden chain for one record: its counters, its moves and its epochs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from epifactor.kernels.filter import layout
from epifactor.kernels.filter.layout import AFTER, BEFORE, FIRST_STAGE, INSTANT, STRETCH, Chain
from epifactor.likelihood.markov.record import CountedRecord
from epifactor.likelihood.markov.stages import Course
from epifactor.model.form import Form

_KEY_BITS = 62
_MOST_UNRECORDED = 1 << 14  # infections that the filter will follow, beyond ten for each case
_MOST_TRACKS = 6


class Move(NamedTuple):
    """It takes `ways` x reporting ** recorded x (1 - reporting) ** unrecorded of its flow."""

    change: int
    flow: int
    steps: list[tuple[int, ...]]  # one for each person moved; see `layout.STEP`
    ways: float = 1.0
    recorded: int = 0
    unrecorded: int = 0


class TooIntricate(Exception):
    """The states do not fit in a key."""


class Layout:
    """Each cohort has a counter for every boundary that it can cross. The index cases cross all
    those up to infectiousness in one move, the start, which also sets the counter "begun"."""

    def __init__(self, record: CountedRecord, form: Form, index_cases: int) -> None:
        self.record, self.form, self.index_cases = record, form, index_cases
        self.course = course = Course.of(form)
        self.recorded_at = course.boundary(record.kind)
        self.entries = [0, course.first_infective][: len(record.cohorts)]
        self.stages = [
            (cohort, stage)
            for cohort, entry in enumerate(self.entries)
            for stage in range(entry, len(course.laws))
        ]
        if len(record.track_sizes) > _MOST_TRACKS:
            raise TooIntricate
        self.ceiling = _MOST_UNRECORDED + 10 * record.cases
        while sum(map(self._width, self._limits().values())) > _KEY_BITS:
            self.ceiling //= 2
            if self.ceiling < 2 * record.cases + 30:
                raise TooIntricate
        self.limits, self.shifts, shift = self._limits(), {}, 0
        for name, limit in self.limits.items():
            self.shifts[name], shift = shift, shift + self._width(limit)
        self.moves = [*self._starts(), *self._progress()]
        if len(self.moves) > layout.MOST_MOVES:
            raise TooIntricate

    @property
    def is_closed(self) -> bool:
        """Whether the recorded cases are all that there were."""
        return self.form.reporting is None and self.record.until is None

    @property
    def most_infected(self) -> int:
        return self.limits[0, 0] + sum(cohort.size for cohort in self.record.cohorts[1:])

    def _limits(self) -> dict[object, int]:
        limits: dict[object, int] = {}
        for number, cohort in enumerate(self.record.cohorts):
            most = min(cohort.size, self.ceiling)
            for boundary in range(self.entries[number], len(self.course.laws) + 1):
                is_past = self.form.reporting is None and boundary >= self.recorded_at
                limits[number, boundary] = cohort.cases if is_past or self.is_closed else most
            if self.form.reporting is not None and cohort.size <= self.ceiling:
                limits[number, "unrecorded"] = cohort.size - cohort.cases
        return limits | dict(enumerate(self.record.track_sizes)) | {"begun": 1}

    def _width(self, limit: int) -> int:
        return max(limit, self.index_cases, 1).bit_length() + 1

    def _key(self, counts: Iterable[tuple[object, int]]) -> int:
        return sum(count << self.shifts[name] for name, count in counts if name in self.shifts)

    def _fates(self, cohort: int, boundary: int) -> list[int | None]:
        """What may count someone who crosses this boundary: a track, -1 if unrecorded, or none."""
        if boundary != self.recorded_at:
            return [None]
        return [*self.record.cohorts[cohort].tracks, *[-1] * (self.form.reporting is not None)]

    def _move(self, cohort: int, crossed: range, fates: tuple[int | None, ...], flow: int) -> Move:
        """Each person, with their fate, crosses these boundaries."""
        counted = [(cohort, boundary) for boundary in crossed] * len(fates)
        counted += [(cohort, "unrecorded") if fate == -1 else fate for fate in fates]  # type: ignore[misc]
        is_start, places = flow == layout.START, {pair: n for n, pair in enumerate(self.stages)}
        source, target = (places.get((cohort, j), -1) for j in (crossed[0] - 1, crossed[-1]))
        first = sum(boundary < crossed[0] for boundary in self.course.boundaries)
        last = sum(boundary <= crossed[-1] for boundary in self.course.boundaries)
        tracks = [-1 if fate is None else fate for fate in fates]
        repeats = math.prod(math.factorial(fates.count(fate)) for fate in set(fates))
        return Move(
            change=self._key((name, 1) for name in counted) + self._key([("begun", is_start)]),
            flow=flow,
            steps=[(source, target, track, first, last, is_start) for track in tracks],
            ways=math.factorial(len(fates)) // repeats,
            recorded=sum(track >= 0 for track in tracks),
            unrecorded=fates.count(-1),
        )

    def _starts(self) -> Iterator[Move]:
        cohort, boundary = len(self.entries) - 1, self.course.first_infective
        choices = self._fates(cohort, boundary)
        if math.comb(len(choices) + self.index_cases, self.index_cases) > 100_000:
            raise TooIntricate
        for fates in combinations_with_replacement(choices, self.index_cases):
            yield self._move(cohort, range(boundary + 1), fates, layout.START)

    def _progress(self) -> Iterator[Move]:
        yield self._move(0, range(1), (None,), layout.INFECTION)
        for number, (cohort, stage) in enumerate(self.stages):
            for fate in self._fates(cohort, stage + 1):
                yield self._move(cohort, range(stage + 1, stage + 2), (fate,), FIRST_STAGE + number)

    def _epochs(self, start_rate: float) -> Iterator[tuple[int, float, int, int, float]]:
        record, begun = self.record, self._key([("begun", 1)])
        most = self._key((name, n) for name, n in self.limits.items() if not isinstance(name, int))
        opening: dict[float, int] = defaultdict(int)
        closing: dict[float, int] = defaultdict(int)
        instants: dict[float, list[int]] = defaultdict(list)
        for earliest, latest, cases, track in record.windows:
            unit = self._key([(track, 1)])
            if earliest == latest:
                instants[earliest] += [unit] * cases
            else:
                opening[earliest] += cases * unit
                closing[latest] += cases * unit
        marks = {*opening, *closing, *instants, record.start, record.until}
        times = sorted(t for t in marks if t is not None and math.isfinite(t))
        most, least, latest_start = most + opening[-math.inf], 0, record.latest_start
        is_varying = any(route.schedule for route in self.form.routes)
        if record.start is None and is_varying:
            yield BEFORE, times[0], most, least, start_rate  # it ends where the rates are constant
        for time in times:
            least += closing[time]
            if time == record.start:
                least += begun
                yield INSTANT, time, most + opening[time], least, 0.0
            else:
                kind = BEFORE if time == times[0] and not is_varying else STRETCH
                yield kind, time, most, least, start_rate if time <= latest_start else 0.0
            for unit in instants[time]:
                most, least = most + unit, least + unit
                yield INSTANT, time, most, least, 0.0
            most += opening[time]
        is_over = self.is_closed and record.kind == "removal" and not closing[math.inf]
        if record.until is None and not is_over:
            if is_varying:
                yield STRETCH, math.inf, most, least, 0.0
            yield AFTER, times[-1], most, least + closing[math.inf], 0.0

    def chain(self, start_rate: float) -> Chain:
        record, names = self.record, list(self.limits)
        widths = [self._width(limit) for limit in self.limits.values()]
        counters = [(self.shifts[n], (1 << w - 1) - 1) for n, w in zip(names, widths, strict=True)]
        stages = [(names.index(s), s[1] >= self.course.first_infective) for s in self.stages]
        complete = self._key([*enumerate(record.track_sizes), ("begun", 1)])
        # Infection from outside lasts until `until`, or else until the last recorded removal.
        if not self.form.has_outside:
            outside_ends = 0
        elif record.until is not None:
            outside_ends = -1
        elif record.kind == "removal":
            outside_ends = complete
        else:
            last = len(self.course.laws)
            outside_ends = self._key(((n, last), c.cases) for n, c in enumerate(record.cohorts))
        is_capped = not self.is_closed and record.cohorts[0].size > self.ceiling
        return Chain(
            counters=np.array(counters, dtype=layout.COUNTER),
            stages=np.array(stages, dtype=layout.STAGE),
            moves=np.array([move[:2] for move in self.moves], dtype=layout.MOVE),
            epochs=np.array(list(self._epochs(start_rate)), dtype=layout.EPOCH),
            is_outside=np.array([r.reach.kind == "outside" for r in self.form.routes], np.int64),
            susceptible=record.cohorts[0].size,
            ceiling=self.limits[0, 0] + (not is_capped),
            spare_bits=sum(mask + 1 << shift for shift, mask in counters),
            complete=complete,
            outside_ends=outside_ends,
            tolerance=0.0,
            fineness=1.0,
            most_work=math.inf,
        )
