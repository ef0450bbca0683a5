"""Runs of the filter for one model and one record: how finely they cut time, and what they cost."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import Points, Problem
from epifactor.kernels.series.marks import marks_for, on_steps, with_pause
from epifactor.kernels.series.packing import FADING, Outcome, Packed, paces
from epifactor.kernels.series.program import programs_of
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.algebra import evaluate
from epifactor.model.infected import infected_of
from epifactor.model.measurements import Binomial, Gaussian, NegativeBinomial, Poisson
from epifactor.model.soundness import is_usable
from epifactor.record.series import Series
from epifactor.runtime import Run

_TURNS = 0.5  # of the fastest rate, in one move
_MOST_TURNS = 1.0  # in a leap
_MOVES_IN_ALL = 300, 6000  # the most: one for every ten people, within these limits
_MOST_EXACT, _LEAP_ABOVE = 20_000, 60.0  # events: in a path with no leaps, and in a move
_MOST_PASSES = 10
_ROWS_TO_SETTLE = 6  # above 0, which say most of what can be said about the start
_LEAST_PARTICLES = 16
_GRAIN = 0.15  # the variance that an exact value counts as
# Seconds: for a particle's event and for each flow of its move; and for a step of one pass of the
# guide, and each state cubed.
_EVENT_SECONDS, _MOVE_SECONDS, _GUIDE_SECONDS = 1.5e-8, 3e-8, (5e-7, 4e-9)


@dataclass(frozen=True)
class Runs:
    """Suited to parameters near the `centre`, and right for any. `fineness` divides each move."""

    target: Target
    centre: Values
    fineness: int = 1
    is_steered: bool = True  # if not, it is a bootstrap filter
    kept: Floats = field(default_factory=lambda: np.zeros(0))

    def about(self, centre: Values) -> "Runs":
        return replace(self, centre=centre)

    def keeping(self, times: Floats) -> "Runs":
        return replace(self, kept=times)

    @property
    def rows(self) -> Series:
        assert self.target.outbreak.series is not None
        return self.target.outbreak.series

    @property
    def has_decay(self) -> bool:
        """In continuous time, where it is held constant through each move."""
        system = self.target.system
        return not system.model.steps and any(each.decays for each in system.schedules.values())

    @cached_property
    def packed(self) -> Packed:
        system, start, names = (
            self.target.system,
            self.target.outbreak.start,
            list(self.rows.columns),
        )
        window = on_steps(
            system, np.array(self.rows.start_window if start is None else [start] * 2)
        )
        marks = marks_for(system, self.rows, self.kept, {n: self._variances(n) for n in names})
        marks = with_pause(marks, window[1])
        return Packed(system, programs_of(system, names), marks, tuple(window), tuple(names))

    @cached_property
    def problem(self) -> Problem:
        return self._problem(merges=True)

    def _problem(self, merges: bool) -> Problem:
        marks = self.packed.marks
        signs = np.unique(marks["time"][(marks["kind"] == layout.MEASURE) & (marks["value"] != 0)])
        settled = max([self.packed.window[1], *signs[:_ROWS_TO_SETTLE]])
        return self.packed.problem(
            settled=int(np.searchsorted(marks["time"], settled, side="right")) - 1,
            most_passes=_MOST_PASSES * self.is_steered,
            needed_until=self._needed_until(),
            can_die_out=infected_of(self.target.system).can_die_out,
            merges=merges,
            most_exact=_MOST_EXACT,
            fading=FADING / self.fineness,
        )

    def _needed_until(self) -> float:
        """The last time at which the data show that someone was infected."""
        system, rows = self.target.system, self.rows
        infected, times = infected_of(system), [self.packed.window[0]]
        for name in infected.witnesses:
            times += (rows.opens if system.counted(name) else rows.times)[
                rows.columns[name] > 0
            ].tolist()
        return max(times) + 1e-9

    def _variances(self, series: str) -> Floats:
        system, values = self.target.system, np.abs(self.rows.columns[series])
        measurement, named = system.model.observe[series], system.named(self.centre)
        named |= dict.fromkeys([*system.model.compartments, *system.moves], values)
        noise = evaluate(system.formulas(series)[1], named)
        match measurement:
            case Poisson():
                return np.fmax(values / 4, _GRAIN)
            case NegativeBinomial():
                return np.fmax(values * (1 + values / noise) / 4, _GRAIN)
            case Gaussian():
                return np.fmax(noise**2 + 0 * values, _GRAIN)
            case Binomial():
                return np.fmax(values * (1 - noise), _GRAIN)
        return np.full(len(values), _GRAIN)

    def _moves(self, values: Values, initial: Floats) -> tuple[Floats, Floats]:
        """For each row, the longest move and the turns that it holds."""
        rows, system = self.rows, self.target.system
        first, last = self.packed.window[0], float(rows.closes[-1])
        gap = float(np.median(np.diff(np.append(rows.opens, last))))
        pace = paces(system, values, initial, self.packed.window[1], last)
        most = np.clip(system.population / 10, *_MOVES_IN_ALL) * gap / max(last - first, gap)
        moves = np.clip(np.ceil(pace * gap / _TURNS), 1, max(math.ceil(most), 8))
        return gap / moves / self.fineness, pace * gap / moves

    @cached_property
    def _central_move(self) -> float:
        initial = np.nan_to_num(self.target.system.initial(self.centre, 1)).clip(0)
        return float(self._moves(self.centre, initial)[0][0])

    def _points(self, values: Values, is_smooth: bool) -> tuple[Points, Integers]:
        """And the rows that can start at all."""
        initial = self.target.system.initial(values, row_count(values))
        usable = np.flatnonzero(is_usable(initial))
        longest, turns = self._central_move, 0.0
        if not is_smooth:
            longest, turns = self._moves(values, np.nan_to_num(initial).clip(0))  # type: ignore[assignment]
        points = self.packed.points(
            values,
            initial,
            starts=np.nan if self.target.outbreak.start is None else self.packed.window[0],
            longest=longest,
            leap_above=np.where(turns > _MOST_TURNS, np.inf, _LEAP_ABOVE / self.fineness),
        )
        return points, usable

    @cached_property
    def events(self) -> float:
        """That a path is expected to have, at the centre."""
        points, usable = self._points(self.centre, True)
        problem, nothing = self._problem(merges=False), np.zeros(1, np.int64)
        outcome = self.packed.run(problem, points, 0, np.zeros(1, np.uint64), nothing, nothing)
        return float(np.nan_to_num(outcome.found[0, layout.EVENTS], posinf=1e9)) * len(usable)

    @property
    def leaps(self) -> bool:
        """Whether it does at the centre."""
        return not self.target.system.model.steps and self.events > _MOST_EXACT

    @property
    def moves(self) -> float:
        """In a typical path, at the centre."""
        marks, (first, last) = self.packed.marks, self.packed.window
        span = max(marks["time"][-1] - (last + (first - last) / 4), 0)
        length = self.problem.settings["step"][0] or self._central_move
        return float(span / length + marks["halvings"].sum() + 1)

    def cost(self, effort: int) -> float:
        settings, marks, moves = self.problem.settings[0], self.packed.marks, self.moves
        first, last = self.packed.window
        each, cubed = _GUIDE_SECONDS
        one_pass = (moves + len(marks)) * (each + cubed * settings["states"] ** 3) + 1e-5
        likeness = one_pass * (1 if first == last else 4)
        if not effort:
            return float(likeness)
        events = 0.0 if settings["step"] else self.events
        if self.leaps:
            events = min(events, _LEAP_ABOVE * moves / self.fineness)
        particle = events * _EVENT_SECONDS + moves * len(self.problem.flows) * _MOVE_SECONDS
        return float(likeness + 6 * one_pass + max(effort, _LEAST_PARTICLES) * particle)

    def __call__(
        self, values: Values, effort: int, run: Run, wanted: Integers | None = None
    ) -> Outcome:
        """With no effort, only the Gaussian likeness is found."""
        rows, packed, problem = row_count(values), self.packed, self.problem
        points, usable = self._points(values, not effort)
        counts = np.zeros(rows, np.int64) if wanted is None else wanted
        particles, seeds = effort and max(effort, _LEAST_PARTICLES), np.zeros(rows, np.uint64)
        if effort:
            seeds = run.generator().integers(2**64, size=rows, dtype=np.uint64)

        def work(block: Integers) -> Outcome:
            own = Points(*(table[block] for table in points))
            return packed.run(
                problem, own, particles, seeds[block], counts[block], run.workers.stop
            )

        seconds = len(usable) * self.cost(effort)
        blocks = 1 if seconds < 2e-3 else run.workers.count * math.ceil(seconds / 0.1)
        parts = np.array_split(usable, min(blocks, len(usable))) if len(usable) else []
        columns = len(self.target.system.model.compartments) + len(problem.flows)
        whole = Outcome(
            np.full((rows, layout.FINDINGS), np.nan),
            np.full((counts.sum(), len(self.kept), columns), np.nan),
            np.full(counts.sum(), np.nan),
        )
        whole.found[:, [layout.ESTIMATE, layout.APPROXIMATION]] = -np.inf
        owners = np.repeat(np.arange(rows), counts)
        for block, part in zip(parts, run.workers.map(work, parts), strict=True):
            own = np.isin(owners, block)
            whole.found[block], whole.paths[own], whole.starts[own] = part
        return whole
