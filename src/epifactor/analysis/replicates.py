"""Records simulated from the posterior, written down as the real one was."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.likelihood.history import Histories
from epifactor.likelihood.observation import times_explained
from epifactor.record.history import History
from epifactor.record.intervals import intervals_of, monday_at
from epifactor.simulation.engine import Engine, Seeds, batches, event_times
from epifactor.simulation.layout import Layout
from epifactor.simulation.lengths import Stage
from epifactor.simulation.noise import recorded_times

FEWEST = 20
# The first that fits: so many records, if they take no more `Layout.work` than this in all.
# A million units take about a fifth of a second, and 200 records are enough to sound the alarm.
_AFFORDABLE = ((400, 4e5), (200, 2e6), (100, 2e6), (50, 2e6), (FEWEST, 6e6), (5, math.inf))
_MOST_ATTEMPTS = 10  # for each record, on average
_SHORTFALL = 0.05


class Curves(NamedTuple):
    """The times of one group's cases, in order and padded with infinity. Row 0 is the real one."""

    times: Floats
    is_whole: Flags  # if not, it was halted, and its size and duration are lower bounds

    @property
    def sizes(self) -> Floats:
        return (self.times < math.inf).sum(axis=1).astype(np.float64)

    @property
    def aligned(self) -> Floats:
        """From each one's first case."""
        first = self.times[:, :1]
        return self.times - np.where(first < math.inf, first, 0.0)

    @property
    def durations(self) -> Floats:
        return self.aligned.max(axis=1, initial=0.0, where=self.times < math.inf)


class Replicates(NamedTuple):
    event: str  # the kind of time in the curves
    groups: list[Curves]  # the same row of each comes from the same draw of the parameters
    least: int  # the cases that a group needed to be kept
    attempts: int
    kept: int
    died_out: float  # the share that fell short at the first attempt
    explained: dict[str, list[Curves]]  # the same records, by each kind of time that is modelled


def replicates(groups: Sequence[Histories], random: np.random.Generator) -> Replicates:
    """Many outbreaks die out at once, and would never have been analysed, so each draw is tried
    until it reaches the square root of the observed size, or of the smallest group's.

    Work is counted, not timed, so that results repeat.
    """
    outbreaks = [each.target.outbreak for each in groups]
    seen, is_finished = groups[0].target.observation, all(o.until is None for o in outbreaks)
    event = list(seen.windows)[-1] if is_finished else seen.known_at
    least = math.ceil(math.sqrt(min(each.cases for each in outbreaks)))
    layouts = [
        Layout(g.target.form, o.population, o.presence)
        for g, o in zip(groups, outbreaks, strict=True)
    ]
    work = sum(each.work(len(g.draws[0].person)) for each, g in zip(layouts, groups, strict=True))
    count = next(count for count, most in _AFFORDABLE if count * work <= most)
    draws = np.resize(random.permutation(len(groups[0])), count + 1)
    explained = times_explained(groups[0].target.bound.model, outbreaks[0])
    events = list(dict.fromkeys([event, *explained]))
    makers = [_Maker(*each, events, draws) for each in zip(groups, layouts, strict=True)]
    curves = [maker.curves(least, _SHORTFALL / len(groups), random) for maker in makers]
    is_kept = np.logical_and.reduce([maker.is_filled for maker in makers])
    by_kind = {
        kind: [Curves(each.times[is_kept], each.is_whole[is_kept]) for each in own]
        for kind, own in zip(events, zip(*curves, strict=True), strict=True)
    }
    return Replicates(
        event,
        by_kind[event],
        least,
        sum(maker.attempts for maker in makers),
        sum(int(maker.is_filled.sum()) - 1 for maker in makers),
        float(np.mean([maker.died_out for maker in makers])),
        {kind: by_kind[kind] for kind in explained},
    )


class _Maker:
    """One group's curves. Each keeps its own draw's index cases, imports and starting time.

    There are curves for each of `events`. The first is the one that makes a case a recorded case.
    """

    def __init__(
        self, histories: Histories, layout: Layout, events: Sequence[str], draws: Integers
    ) -> None:
        self._target, self._layout, self._events = histories.target, layout, events
        self._outbreak = outbreak = histories.target.outbreak
        self._values = {name: row[draws] for name, row in histories.values.items()}
        chosen = [histories.draws[draw] for draw in draws]
        self._real = chosen[0]
        self._origins = histories.starts[draws]
        self._seeds = self._seeds_of(chosen, self._origins)
        if outbreak.start is None and outbreak.imports:
            self._origins = self._seeds.infection.min(axis=1)
        self._until = math.inf if outbreak.until is None else outbreak.until
        # The likelihood lets infection from outside bridge lulls until the last removal.
        self._open_until = np.full(len(draws), self._until)
        if outbreak.until is None and layout.form.has_outside:
            last = [each.removal[: outbreak.cases].max(initial=-math.inf) for each in chosen]
            self._open_until[:] = last
        self._intervals = intervals_of(outbreak, events[0]) if layout.form.recording else None
        if self._intervals and outbreak.until is None and layout.form.has_outside:
            self._open_until[:] = self._intervals.edges[-1]
        self._stages = self._recorded_stages(chosen[:50])
        self._most = min(outbreak.population, max(20 * len(self._real.person), 2_000))
        self.is_filled = np.arange(len(draws)) == 0
        self.attempts, self.died_out = 0, 0.0

    def _seeds_of(self, histories: Sequence[History], starts: Floats) -> Seeds:
        flags, count = self._outbreak.imported, self._target.index_cases
        imports = np.flatnonzero(False if flags is None else flags)
        places = [np.append(np.flatnonzero(each.is_index), imports) for each in histories]
        person = np.array([each.person[own] for each, own in zip(histories, places, strict=True)])
        times = np.array([each.infection[own] for each, own in zip(histories, places, strict=True)])
        times[:, :count] = starts[:, None]
        return Seeds(person, times, count)

    def _recorded_stages(self, histories: Sequence[History]) -> dict[str, Stage]:
        """A model that takes removals as given borrows the recorded times to removal."""
        if self._layout.form.period is not None:
            return {}
        lengths = np.concatenate(
            [h.removal[h.onset < math.inf] - h.onset[h.onset < math.inf] for h in histories]
        )
        finished = lengths[np.isfinite(lengths)]
        return {"period": finished if finished.size else math.inf}

    def curves(self, least: int, shortfall: float, random: np.random.Generator) -> list[Curves]:
        outbreak, count = self._outbreak, len(self.is_filled)
        # Without a known start, a group is in the data only because it had a case.
        least = max(least, min(outbreak.cases, 1) if outbreak.start is None else 0)
        real, steps, zeros = zip(*map(self._real_times, self._events), strict=True)
        found, is_whole = [(np.arange(1), np.array(real)[:, None])], np.ones(count, dtype=bool)
        while True:
            waiting = np.flatnonzero(~self.is_filled)
            for rows in batches(waiting, 1 if self._layout.all_alike else outbreak.population):
                for chosen, times, whole in self._attempt(rows, random):
                    is_kept = ((times[0] < math.inf).sum(axis=1) >= least) | ~whole
                    self.is_filled[chosen], is_whole[chosen] = is_kept, whole
                    found.append((chosen[is_kept], times[:, is_kept]))
            short = 1 - (self.is_filled.sum() - 1) / (count - 1)
            self.died_out = self.died_out if self.attempts else short
            self.attempts += len(waiting)
            if short <= shortfall or self.attempts >= _MOST_ATTEMPTS * count:
                break
        longest = max(1, *(each.shape[2] for _, each in found))
        times = np.full((len(self._events), count, longest), math.inf)
        for rows, each in found:
            times[:, rows, : each.shape[2]] = each
        return [
            Curves(zero + np.floor((own - zero) / step + 1e-9) * step if step else own, is_whole)
            for own, step, zero in zip(times, steps, zeros, strict=True)
        ]

    def _attempt(
        self, rows: Integers, random: np.random.Generator
    ) -> Iterator[tuple[Integers, Floats, Flags]]:
        """Rows, their times as (event, row, case), and whether each ran to its end."""
        origins = self._origins[rows]
        values = {name: row[rows] for name, row in self._values.items()}
        zero = self._target.observation.clock_zero
        engine = Engine(self._layout, values, origins, zero, stages=self._stages)
        limits = self._until - origins, self._open_until[rows] - origins
        draws = np.arange(len(rows))
        person, times, count = self._seeds
        seeds = Seeds(person[rows], times[rows], count)
        for chosen, runs in engine.outbreaks(random, draws, seeds, self._most, *limits):
            times = np.array([event_times(runs, each) for each in self._events])
            times += origins[chosen, None]
            is_seen = (times < self._until) & engine.reported(chosen, times.shape[2], random)
            is_seen = is_seen & is_seen[0]
            times = np.sort(np.where(is_seen, times, math.inf))
            times = times[..., : is_seen.sum(axis=2).max()]
            if self._intervals and (recording := self._layout.form.recording):
                when = self._intervals, monday_at(self._outbreak.origin), self._until
                times = recorded_times(recording, engine.vectors[chosen], times[0], *when, random)[
                    None
                ]
            yield rows[chosen], times, runs.cases <= runs.most

    def _real_times(self, event: str) -> tuple[Floats, float, float]:
        """The cases' times in order, and the step and a point of the grid that they lie on, if any.

        A time that is missing, or whose window is off any grid, is taken from a posterior history.
        """
        windows = self._outbreak.windows(event)
        is_dated = windows.widths < math.inf
        starts, widths = windows.earliest[is_dated], windows.widths[is_dated]
        step, zero = 0.0, float(starts[0]) if len(starts) else 0.0
        if not widths.any():
            step = step_of_ties(starts)
        elif np.allclose(widths, widths[0]) and _is_on_grid(starts, widths[0]):
            step = float(widths[0])
        if self._intervals:
            return np.sort(starts), step, zero
        inferred = getattr(self._real, event)[: self._outbreak.cases]
        is_given = is_dated & ((windows.widths == 0) | bool(step))
        times = np.where(is_given, windows.earliest, inferred)
        return np.sort(np.where(times <= self._until, times, math.inf)), step, zero


def step_of_ties(times: Floats) -> float:
    """The grid of times that are taken as exact but are tied, such as whole days, or else 0."""
    gaps = np.diff(np.unique(times))
    is_tied = 0 < len(gaps) < len(times) - 1
    return float(gaps.min()) if is_tied and _is_on_grid(times, gaps.min()) else 0.0


def _is_on_grid(times: Floats, step: float) -> bool:
    multiples = (times - times[0]) / step
    return bool(np.allclose(multiples, multiples.round(), 0, 1e-6))
