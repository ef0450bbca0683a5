"""The filter for counts as a likelihood, and the histories that it draws."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.counts.filter import estimate
from epifactor.kernels.counts.layout import Points, Problem
from epifactor.kernels.counts.people import name_people
from epifactor.kernels.filter.layout import PERSON
from epifactor.likelihood.counts.graph import graph_of
from epifactor.likelihood.counts.noisy import NoisyRecord
from epifactor.likelihood.counts.packing import MOST_UNRECORDED, pack, points_of
from epifactor.likelihood.counts.steps import steps_of, usual_length
from epifactor.likelihood.counts.workspace import workspace
from epifactor.likelihood.interface import Values, as_rows, row_count
from epifactor.likelihood.markov import scope
from epifactor.likelihood.markov.histories import named_histories
from epifactor.likelihood.markov.record import counted_record
from epifactor.likelihood.ridge import straightest_space
from epifactor.likelihood.space import Space
from epifactor.likelihood.target import Target
from epifactor.likelihood.traced import Traced
from epifactor.model.reach import Source
from epifactor.record.history import History
from epifactor.runtime import Run

_MOST_STAGES = 60
# Generations, or stays in the recorded flow's source, in one step. Past the first, steps are
# halved, up to so many times. Past the second, the guide fails.
_USUAL_TURNS, _MOST_TURNS, _MOST_HALVINGS = 1.0, 3.0, 2
_HUGE_R0, _MOST_SPREADS = 100.0, 1.5  # that can be guided; and generations in the finest step
_FEWEST_NOISY = 20  # cases in noisy counts, below which the approximation can have false peaks
_MOST_PARTICLES, _MOST_SEARCHES = 2000, 4
_APPROXIMATION, _EVENTS, _ESTIMATE = range(3)  # columns of what the kernel finds
# Seconds for one event, for one particle's step, and for one step of the guide and each flow cubed.
_EVENT_SECONDS, _STEP_SECONDS, _GUIDE_SECONDS = 5e-8, 1.5e-7, (4e-6, 1e-8)


@dataclass
class _Grid:
    """The problem with its time cut into steps of one fineness."""

    problem: Problem
    first_path: Floats  # where each search for a guide begins
    events: float = 0.0  # that the guide expects on that path


class Counts(Traced):
    calculation = "filter for counts"
    too_costly = (
        f"its rates are too extreme to guide, or give over {MOST_UNRECORDED:,} unrecorded cases"
    )
    kernels = (estimate, name_people)
    supports = frozenset({"recording", "exposure"})
    is_guided = True
    most_particles = _MOST_PARTICLES

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        if target.outbreak.grouping is not None or not target.outbreak.recorded:
            return ""
        for source in (route.reach for route in target.form.routes):
            if isinstance(source, Source) and not _is_plain(source):
                return "the filter for counts needs any exposure to be instant, undated and for all"
        reason = scope.markov_obstacle(target, _MOST_STAGES) or _record_obstacle(target)
        return reason and f"the filter for counts needs {reason}"

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.record = record = counted_record(target)
        self.graph = graph_of(target.form, record.kind, target.index_cases)
        self.noisy = NoisyRecord(target) if target.form.recording else None
        if self.noisy:
            self.record, self.constant = self.noisy.people, self.noisy.constant
            self.is_guided = target.outbreak.cases >= _FEWEST_NOISY
        else:
            scope.refuse_impossible(target, record)
            self.constant = scope.log_constant(target, record)
        self._length = usual_length(target, self.graph)
        self._grids: dict[int, _Grid] = {}
        centre = target.space.central(np.full((1, len(target.space)), 0.5))
        self._centre: Values = as_rows(target.space.values(centre), 1)
        self._halvings = 0  # at that centre
        self._turns_expected = float(self._turns(self._centre)[0])  # by the priors

    @cached_property
    def space(self) -> Space:
        return straightest_space(self.target)

    def cost(self, effort: int) -> float:
        grid = self._grid(self._halvings)
        (steps, flows), (each, cubed) = grid.first_path.shape, _GUIDE_SECONDS
        particle = grid.events * _EVENT_SECONDS + steps * _STEP_SECONDS * (1 + flows / 6)
        return steps * (each + cubed * flows**3) + effort * particle

    def focus(self, values: Values, run: Run) -> None:
        self._centre = {name: np.exp(np.log(row).mean(keepdims=True)) if (row > 0).all()
                        else row.mean(keepdims=True) for name, row in values.items()}  # fmt: skip
        self._halvings = int(self._halvings_for(self._centre)[0])
        self._grids = {}

    def approximate(self, values: Values, run: Run) -> Floats:
        points = points_of(self.target, self.graph, values)
        found = self._run(self._grid(self._halvings), points, 0, run)[0][:, _APPROXIMATION]
        # Where steps are too long for the rates it can be far too high, so it is made to fall away.
        most = max(_MOST_TURNS * 2**self._halvings, 2 * self._turns_expected)
        return found + self._constants(points) - np.minimum(self._turns(values) / most, 1e10) ** 6

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        return self.trace(values, np.zeros(row_count(values), np.int64), effort, run)[0]

    def trace(
        self, values: Values, wanted: Integers, effort: int, run: Run
    ) -> tuple[Floats, Iterable[History]]:
        points, halvings = points_of(self.target, self.graph, values), self._halvings_for(values)
        histories: list[History] = []
        found, owners = np.full(len(wanted), np.nan), []
        is_guided = self._can_guide(values)
        for level in np.unique(halvings[is_guided]).tolist():
            rows = np.flatnonzero((halvings == level) & is_guided)
            own = Points(*(table[rows] for table in points))
            results, traced = self._run(self._grid(level), own, effort, run, wanted[rows])
            found[rows], histories = (
                results[:, _ESTIMATE] + self._constants(own),
                histories + traced,
            )
            owners += np.repeat(rows, wanted[rows] * (found[rows] > -np.inf)).tolist()
        return found, [histories[place] for place in np.argsort(owners, kind="stable")]

    def _constants(self, points: Points) -> Floats | float:
        of_noise = self.noisy.log_constants(points.slots) if self.noisy else 0.0
        return self.constant + of_noise - self.target.log_opening(points.slots)

    def _can_guide(self, values: Values) -> Flags:
        """Not if generations pass within the finest step. Nor, with a flat start, if R0 is so large
        that the whole wave is over before much is recorded, since it could then slide in time.
        Noisy counts need no guide to be matched, so they are never declined."""
        if self.noisy:
            return np.ones(row_count(values), dtype=bool)
        is_slow = self._length / 2**_MOST_HALVINGS < _MOST_SPREADS * self.graph.time_to_spread(
            values
        )
        r0 = self.graph.contact_rate(values) * self.graph.mean_times(values)[1]
        most = min(_HUGE_R0, self.target.outbreak.population)
        return is_slow & ((r0 < most) | (self.record.start is not None))

    def _turns(self, values: Values) -> Floats:
        stage = self.graph.flows[self.graph.recorded].stage
        leaving = self.graph.course.rates(values, row_count(values))[stage]
        return np.maximum(leaving, 1 / self.graph.time_to_spread(values)) * self._length

    def _halvings_for(self, values: Values) -> Integers:
        excess = np.clip(self._turns(values) / _USUAL_TURNS, 1, 2**_MOST_HALVINGS)
        return np.ceil(np.log2(excess)).astype(np.int64)

    def _grid(self, halvings: int) -> _Grid:
        if halvings not in self._grids:
            length, graph, noisy = self._length / 2**halvings, self.graph, self.noisy
            steps = noisy.steps(graph, length) if noisy else steps_of(self.record, graph, length)
            self._grids[halvings] = self._searched(
                *pack(self.target, self.record, graph, steps, noisy)
            )
        return self._grids[halvings]

    def _searched(self, problem: Problem, first: Floats) -> _Grid:
        """From so far off, a search can stall with flows stuck at zero. So it begins again, part
        of the way back, until it twice ends at the same height."""
        (guide, swarm), found = workspace(problem, 0, 0), np.empty((1, 3))
        points, seeds = points_of(self.target, self.graph, self._centre), np.zeros(1, np.uint64)
        best, height, unused = _Grid(problem, first), -math.inf, np.zeros(1, np.int64)
        for tries in range(1, _MOST_SEARCHES + 1):
            path = first + (best.first_path - first) * (1 - 0.2 * tries)
            estimate(problem, points, guide, swarm, path, 0, seeds, found, unused, unused, unused)
            gain = found[0, _APPROXIMATION] - height
            if abs(gain) < 1:
                break
            if gain > 0 and np.isfinite(found[0, _APPROXIMATION]):
                events = min(float(found[0, _EVENTS]), problem.settings["most_events"][0])
                best, height = _Grid(problem, guide.path.copy(), events), found[0, _APPROXIMATION]
        return best

    def _run(
        self, grid: _Grid, points: Points, effort: int, run: Run, wanted: Integers | None = None
    ) -> tuple[Floats, list[History]]:
        rows, problem = len(points.slots), grid.problem
        wanted = np.zeros(rows, np.int64) if wanted is None else wanted
        seeds = np.zeros(rows, np.uint64)
        if effort:
            seeds = run.generator().integers(2**64, size=rows, dtype=np.uint64)
        found = np.full((rows, 3), np.nan)

        def work(block: Integers) -> list[History]:
            own = slice(block[0], block[-1] + 1)
            room = int(wanted[own].sum() * (1.5 * grid.events + 100))
            while True:
                guide, swarm = workspace(problem, effort, room)
                ends = np.zeros(wanted[own].sum(), np.int64)
                estimate(
                    problem, Points(*(table[own] for table in points)), guide, swarm,
                    grid.first_path, effort, seeds[own], found[own], wanted[own], ends,
                    run.workers.stop,
                )  # fmt: skip
                if (needed := int(ends.max(initial=0))) <= room:
                    break
                room = needed  # the same seeds will give the same events
            if not needed:
                return []
            return self._histories(
                problem,
                swarm.event_flows[:needed],
                swarm.event_times,
                ends[ends > 0],
                seeds[own][0],
            )

        # The blocks do not depend on the number of workers, since each names its people at random.
        seconds = rows * self.cost(effort) + wanted.sum() * grid.events * 10 * _EVENT_SECONDS
        blocks = 1 if seconds < 2e-3 else 2 * math.ceil(seconds / 0.1)
        done = run.workers.map(work, np.array_split(np.arange(rows), min(blocks, rows)))
        return found, [history for histories in done for history in histories]

    def _histories(
        self, problem: Problem, flows: Integers, times: Floats, ends: Integers, seed: int
    ) -> list[History]:
        people = np.empty(int((flows == 0).sum()) + len(ends) * self.graph.index_cases, PERSON)
        people["case"], people["times"] = -1, np.inf
        most = int(problem.flows["most"][0]) + self.graph.index_cases
        pools = np.empty((self.graph.compartments, min(len(people), most) + 1), np.int64)
        random = np.random.default_rng(seed)
        stream = random.integers(2**64, size=1, dtype=np.uint64)
        name_people(
            problem, flows, times, ends, pools, np.empty(len(pools), np.int64), people, stream
        )
        return named_histories(self.target, self.record, people, ends, random)


def _is_plain(source: Source) -> bool:
    return not source.is_dated and source.lasting is None and source.exposed is None


def _record_obstacle(target: Target) -> str | None:
    if target.outbreak.index:
        return "index cases who are not named"
    if target.form.recording:  # its intervals are checked as the record is prepared
        return None
    record = counted_record(target)
    if len(record.track_sizes) > 1 or not all(
        math.isfinite(w.latest - w.earliest) for w in record.windows
    ):
        return "a date for every case, in windows that do not overlap"
    starts_at_onset = record.kind == "onset" and target.form.incubation == 0
    starts_at_onset &= not target.form.opening
    has_points = any(window.earliest == window.latest for window in record.windows)
    if starts_at_onset and target.form.reporting is not None:
        if has_points:
            return "intervals, for onsets that are only partly recorded"
        if record.cases + target.index_cases > target.outbreak.population:
            return "some people to go unrecorded, for onsets that are only partly recorded"
    begins = [record.start, *(window.latest for window in record.windows)]
    if any(
        w.earliest == w.latest == before for w, before in zip(record.windows, begins, strict=False)
    ):
        return "each exact time to come after the start, and after the window before it"
    if starts_at_onset and has_points and record.cases == 1:
        return "more than the index case's own onset"
    return None
