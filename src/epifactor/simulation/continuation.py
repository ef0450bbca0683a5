"""Carry an outbreak forward from posterior draws of how it stood when recording stopped.

Each case finishes the stage that it is in, and the simulator does the rest exactly. Two things
keep a future of a million cases affordable. Where thousands are infected at once, one in every
few stands for the rest. And only a sample of the futures that run long is followed; each of the
others takes the outcome of one of those.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.simulation.spread import Runs
from epifactor.record.history import START_TIME
from epifactor.record.snapshots import Snapshots
from epifactor.simulation import lengths
from epifactor.simulation.engine import FIRST_ROOM, NO_CHANGE, Engine, batches, event_times
from epifactor.simulation.layout import Layout

_ROOM = 4096  # new cases in each later round
_BRIEF_ROOM = 100  # so many new cases would not all go unrecorded
_FEWEST_STANDING_IN = 500
_FOLLOWED = (400, 300, 250, 200, 150, 120, 100, 100, 60, 40, 30, 20)  # by round, after the first
_FOLLOWED_AT_LAST, _LAST_ROOM, _LAST_ROUNDS = 8, 65_536, 40
_CARRIED = ("infection", "latent", "incubation", "period", "infectiousness")


class Futures(NamedTuple):
    """By run, with time 0 when recording stopped."""

    final_size: Floats  # unrecorded cases included
    counts: Floats  # (run, interval) of recorded cases
    first_case: Floats  # when the next is recorded; infinite for never
    end: Floats  # the last removal; infinite if it outgrew the first round
    followed: int  # how many of the longest were simulated throughout
    is_cut_short: bool  # so that some final sizes are only lower bounds


class _Cohort(NamedTuple):
    """The people who are infected as a round begins, in order of run."""

    run: Integers
    person: Integers
    infection: Floats
    latent: Floats
    incubation: Floats
    period: Floats
    infectiousness: Floats
    is_due: Flags  # may yet be recorded, and has not been counted

    def among(self, chosen: Any) -> "_Cohort":
        return _Cohort(*(each[chosen] for each in self))

    @property
    def rank(self) -> Integers:
        return np.arange(len(self.run)) - self.run.searchsorted(self.run)


class Continuation:
    """So many futures of one outbreak, which take the snapshots in turn.

    Cases are counted by their time of the kind `event`. `change` is the time and the factor of a
    step on every route.
    """

    def __init__(
        self,
        layout: Layout,
        snapshots: Snapshots,
        event: str,
        decay_zero: float,
        change: tuple[float, float] = NO_CHANGE,
    ) -> None:
        self.layout, self.snapshots, self.event = layout, snapshots, event
        self._decay_zero, self._change = decay_zero, change

    def draws(self, runs: int) -> Integers:
        """The snapshot from which each of so many runs goes on."""
        return np.arange(runs) * len(self.snapshots.infected) // runs

    def futures(
        self,
        runs: int,
        random: np.random.Generator,
        edges: Floats | None = None,
        is_brief: bool = False,
    ) -> Futures:
        """Up to the last of `edges`, or without them to the end of the chains now under way.

        Infection from outside acts only in the first case, since it would never end. If
        `is_brief`, futures that take off are left there, which serves `first_case` and `end`.
        """
        layout, snapshots = self.layout, self.snapshots
        self._random, self._edges = random, edges
        self._draws = self.draws(runs)
        self._now, self._scale = np.zeros(runs), np.ones(runs)
        self._spent = np.zeros((runs, len(layout.shared)))
        self._size = snapshots.infected[self._draws].astype(np.float64)
        self._counts = np.zeros((runs, 0 if edges is None else len(edges) - 1))
        self._first, self._end = np.full((2, runs), math.inf)
        cohort, live, outcome = self._first_cohort(), np.arange(runs), np.arange(runs)
        followed = runs
        for number, (most, room) in enumerate([(runs, _BRIEF_ROOM)] if is_brief else _rounds(runs)):
            left = int(layout.population - self._size[live].min())
            room = min(room, left) if layout.all_alike else left
            if len(live) > most and len(live) * room > most * _ROOM:
                kept = np.sort(random.choice(live, most, replace=False))
                stand_in = np.arange(runs)
                stand_in[live] = np.resize(random.permutation(kept), len(live))
                stand_in[kept] = kept
                live, outcome, followed = kept, stand_in[outcome], most
                cohort = cohort.among(np.isin(cohort.run, live))
            cohort = self._round(self._thinned(cohort), live, room, is_first=not number)
            live = np.unique(cohort.run)
            if not len(live):
                break
        sizes = np.minimum(self._size, layout.population)[outcome]
        return Futures(
            sizes, self._counts[outcome], self._first, self._end, followed, len(live) > 0
        )

    def _first_cohort(self) -> _Cohort:
        """Everyone in each run's snapshot, with the rest of their times drawn."""
        seen, form, random = self.snapshots, self.layout.form, self._random
        firsts, stops = seen.draw.searchsorted([self._draws, self._draws + 1])
        run = np.repeat(np.arange(len(firsts)), stops - firsts)
        rows = firsts[run] + np.arange(len(run)) - run.searchsorted(run)
        marks = [each[rows] - seen.until for each in (seen.infection, seen.start, seen.onset)]
        marks.append(np.where(seen.is_removed[rows], marks[2], math.inf))
        stages = []
        for number, stage in enumerate((form.latent, form.incubation, form.period)):
            assert stage is not None
            begun, ended = marks[number], marks[number + 1]
            length, unfinished = np.zeros(len(run)), ended == math.inf
            np.subtract(ended, begun, out=length, where=~unfinished)
            ages, draws = np.maximum(-begun[unfinished], 0.0), seen.draw[rows[unfinished]]
            length[unfinished] = lengths.outlasting(stage, seen.values, draws, ages, random)
            stages.append(length)
        event = {"infection": 0, "onset": 2, "removal": 3}[self.event]
        is_due = ~seen.is_recorded[rows] & (marks[event] == math.inf)
        person, multiplier = seen.person[rows], seen.infectiousness[rows]
        return _Cohort._make([run, person, marks[0], *stages, multiplier, is_due])

    def _thinned(self, cohort: _Cohort) -> _Cohort:
        """Keep every few of the infected, in runs that have too far to go one person at a time."""
        if not self.layout.all_alike:
            return cohort
        infected = np.bincount(cohort.run, minlength=len(self._size))
        left = (self.layout.population - self._size) / self._scale
        every = np.minimum(infected // _FEWEST_STANDING_IN, left // _ROOM).astype(np.int64)
        every = np.maximum(every, np.maximum(infected // _ROOM, 1))
        self._scale *= every
        offset = self._random.integers(every)
        return cohort.among(cohort.rank % every[cohort.run] == offset[cohort.run])

    def _round(self, cohort: _Cohort, live: Integers, room: int, is_first: bool) -> _Cohort:
        """Let each live run have up to so many new cases. Returns the people of those that did."""
        layout, seen = self.layout, self.snapshots
        size = int(cohort.rank.max(initial=0)) + room + 2 if layout.all_alike else layout.population
        carried = []
        for chosen in batches(live, size):
            values = {name: row[self._draws[chosen]] for name, row in seen.values.items()}
            engine = Engine(
                layout,
                values,
                np.full(len(chosen), seen.until),
                self._decay_zero,
                change=self._change,
                is_closed=self._edges is None,
                starts=values.get(START_TIME),
            )
            people = cohort.among(slice(*cohort.run.searchsorted([chosen[0], chosen[-1] + 1])))
            runs = engine.blank(self._random, np.arange(len(chosen)), size)
            is_due = self._seat(runs, chosen, people, room)
            is_due &= engine.reported(runs.draw, size, self._random)
            before = runs.cases.copy()
            engine.advance(runs, self._random)
            self._size[chosen] += (runs.cases - before) * runs.scale
            self._now[chosen], self._spent[chosen] = runs.now, runs.spent
            recorded = np.where(is_due, event_times(runs, self.event), math.inf)
            self._count(chosen, recorded)
            removal, is_halted = event_times(runs, "removal"), runs.cases > runs.most
            if is_first:
                self._first[chosen] = recorded.min(axis=1)
                last = removal.max(axis=1, initial=0.0, where=runs.infection < math.inf)
                self._end[chosen] = np.where(is_halted, math.inf, last)
            goes_on = is_halted[:, None] & (runs.infection < math.inf)
            run, person = np.nonzero(goes_on & (removal >= runs.now[:, None]))
            times = (getattr(runs, name)[run, person] for name in _CARRIED)
            carried.append((chosen[run], person, *times, np.zeros(len(run), dtype=bool)))
        return _Cohort(*map(np.concatenate, zip(*carried, strict=True)))

    def _seat(self, runs: Runs, chosen: Integers, people: _Cohort, room: int) -> Flags:
        """Put the infected into blank runs. Returns who may be counted if they are recorded."""
        layout, run = self.layout, chosen.searchsorted(people.run)
        seats = run, people.rank if layout.all_alike else people.person
        is_due = np.ones(runs.infection.shape, dtype=bool)
        if not layout.all_alike:
            recorded = np.s_[:, : self.snapshots.cases]
            runs.infection[recorded] = runs.latent[recorded] = 0.0
            runs.incubation[recorded] = runs.period[recorded] = is_due[recorded] = 0.0
        for name in _CARRIED:
            getattr(runs, name)[seats] = getattr(people, name)
        is_due[seats] = people.is_due
        runs.now[:], runs.scale[:] = self._now[chosen], self._scale[chosen]
        runs.spent[:] = self._spent[chosen]
        runs.susceptible[:] = (layout.population - self._size[chosen]) / runs.scale
        runs.cases[:] = np.bincount(run, minlength=len(chosen))
        runs.most[:] = runs.cases + room
        runs.stop[:] = math.inf if self._edges is None else self._edges[-1]
        runs.open_until[:] = 0.0 if self._edges is None else self._edges[-1]
        return is_due

    def _count(self, chosen: Integers, recorded: Floats) -> None:
        if self._edges is not None:
            run, person = np.nonzero(recorded < self._edges[-1])
            interval = np.maximum(self._edges.searchsorted(recorded[run, person], "right") - 1, 0)
            width = self._counts.shape[1]
            counts = np.bincount(run * width + interval, minlength=len(chosen) * width)
            self._counts[chosen] += counts.reshape(-1, width) * self._scale[chosen, None]


def _rounds(runs: int) -> Iterator[tuple[int, int]]:
    """How many runs may go on, and for how many new cases."""
    yield runs, FIRST_ROOM
    yield from ((most, _ROOM) for most in _FOLLOWED)
    yield from [(_FOLLOWED_AT_LAST, _LAST_ROOM)] * _LAST_ROUNDS
