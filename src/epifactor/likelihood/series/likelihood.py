"""The filter for series as a likelihood, and the paths that it draws."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.series import layout
from epifactor.kernels.series.filter import estimate
from epifactor.kernels.series.packing import Outcome
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Estimated, Values, as_rows, rows_in_turn
from epifactor.likelihood.series.checks import check_model
from epifactor.likelihood.series.halving import fine_enough, halving_error
from epifactor.likelihood.series.runs import Runs
from epifactor.likelihood.target import Target
from epifactor.model.compartments import Compartments
from epifactor.model.paths import Paths, marks_of
from epifactor.model.soundness import at_median, fault_warnings
from epifactor.numerics.mode import OutOfReach
from epifactor.runtime import OutOfTime, Run

_KEPT_TIMES = 60  # at least, so that curves are smooth between few rows
_PATHS_PER_RUN, _ATTEMPTS = 8, 5
_PATH_VARIANCE, _ROUGH_VARIANCE = 0.3, 3.0  # of a log estimate
_PATH_SECONDS = 2.0  # of work, beyond which more particles are not worth it
_MOST_KEPT_NUMBERS = 2e7
_TRIAL_EFFORT, _TRIALS = 64, 12
_STARTS = 60
_DOUBTFUL_VARIANCE, _MOST_DOUBTS = 1.0, 2


class SeriesFilter(Estimated):
    calculation = "filter for series"
    too_costly = "its rates are so fast that a path has too many events to follow"
    kernels = (estimate,)
    supports = frozenset({"compartments"})
    is_guided = is_irregular = True

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        is_declared = isinstance(target.bound.model, Compartments)
        return None if is_declared and target.outbreak.grouping is None else ""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._warnings = check_model(target)
        if target.outbreak.start is None:
            self.too_costly += " (--start would rule out early starts, which have the most)"
        self.runs = Runs(target, at_median(target.system))
        self._faults: dict[float, float] = {}  # the highest estimate that met each
        self._best = -math.inf
        self._doubts = 0  # times that it has been tried without the guide
        self._effort = _TRIAL_EFFORT  # as last used

    @property
    def span(self) -> float:
        return self.runs.rows.length

    @property
    def is_smooth(self) -> bool:
        schedules = self.target.system.schedules.values()
        return all(c.time >= len(self.target.space) for each in schedules for c in each.changes)

    @cached_property
    def shapes(self) -> Flags:
        return np.zeros(len(self.space), bool)

    def starting_points(self) -> Floats:
        """Nothing is known of what the parameters mean, so these are spread over their priors."""
        size = len(self.space)
        shares = np.random.default_rng(0).uniform(0.02, 0.98, (_STARTS * size, size))
        return self.space.central(np.vstack([np.full(size, 0.5), shares]))

    def cost(self, effort: int) -> float:
        return self.runs.cost(effort)

    def focus(self, values: Values, run: Run) -> None:
        centre = {name: np.median(row, keepdims=True) for name, row in values.items()}
        self.runs = self.runs.about(centre)

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        self.focus(values, run)
        before, self.runs = self.runs.fineness, fine_enough(self.runs, values, allowed, run)
        return self.runs.fineness != before

    def variance(self, values: Values, effort: int, run: Run) -> float:
        """A guide that misleads, as it may for a strange model, is given up."""
        variance, guided = super().variance(values, effort, run), self.runs
        if variance > _DOUBTFUL_VARIANCE and guided.is_steered and self._doubts < _MOST_DOUBTS:
            self.runs, self._doubts = replace(guided, is_steered=False), self._doubts + 1
            if (plain := super().variance(values, effort, run)) < min(
                variance / 2, _ROUGH_VARIANCE
            ):
                return plain
            self.runs = guided
        return variance

    def step_error(self, values: Values, run: Run) -> float:
        return halving_error(self.runs, values, self._effort, run)

    def approximate(self, values: Values, run: Run) -> Floats:
        return self.runs(values, 0, run).found[:, layout.APPROXIMATION]

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        found = self.runs(values, effort, run).found
        self.may_take_steps |= self.runs.has_decay or bool((found[:, layout.LEAPS] > 0).any())
        self._effort = effort
        estimates, faults = found[:, layout.ESTIMATE], found[:, layout.FAULT]
        self._best = max(self._best, np.max(estimates, initial=-np.inf, where=estimates < np.inf))
        for fault in np.unique(faults[np.abs(faults) > 0]).tolist():
            own = estimates[faults == fault]
            highest = np.max(own, initial=-np.inf, where=own < np.inf)
            self._faults[fault] = max(self._faults.get(fault, -np.inf), highest)
        return estimates

    def cautions(self, values: Values) -> tuple[str, ...]:
        faults = [fault for fault, height in self._faults.items() if height > self._best - 10]
        series = self.runs.packed.series
        return self._warnings + fault_warnings(self.target.system, series, np.array(faults))

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise TypeError("Series have no individual cases; see paths.")

    def paths(self, values: Values, count: int, run: Run) -> Paths:
        """Joint draws of the parameters and the path, taking the rows in turn. Rows that are equal
        share runs of the filter, each of which gives several paths."""
        values, times = rows_in_turn(values, count), self._kept_times()
        rows, runs = as_rows(values, count), self.runs.keeping(times)
        table = np.column_stack(list(rows.values()))
        kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        places = len(self.target.system.model.compartments)
        columns = places + len(self.target.system.moves)
        most = max(int(_MOST_KEPT_NUMBERS / len(times) / columns), _TRIAL_EFFORT)
        effort, variance = self._effort_for_paths(rows, len(_firsts(np.sort(kinds))), most, run)
        drawn, starts = np.full((count, len(times), columns), np.nan), np.full(count, np.nan)
        with suppress(OutOfTime):
            for attempt in range(_ATTEMPTS):
                missing = np.flatnonzero(np.isnan(starts))
                if len(missing := missing[np.argsort(kinds[missing], kind="stable")]):
                    firsts = _firsts(kinds[missing])
                    own = {name: row[missing[firsts]] for name, row in rows.items()}
                    wanted = np.diff(firsts, append=len(missing))
                    outcome: Outcome = runs(own, min(effort * 3**attempt, most), run, wanted)
                    drawn[missing], starts[missing] = outcome.paths, outcome.starts
        if not len(found := np.flatnonzero(~np.isnan(starts))):
            if run.seconds_left < 0:
                raise OutOfTime
            raise OutOfReach("the particle filter found no path that matches the record")
        chosen = np.where(np.isnan(starts), np.resize(found, count), np.arange(count))
        is_rough = variance > _ROUGH_VARIANCE or len(found) < 0.98 * count
        return Paths(
            self.target.system,
            {name: row[chosen] for name, row in values.items()},
            starts[chosen],
            times,
            drawn[chosen, :, :places],
            drawn[chosen, :, places:],
            warnings=("The particle filter was noisy, so what its paths show is rough.",)
            * is_rough,
        )

    def _kept_times(self) -> Floats:
        marks, start = marks_of(self.runs.rows), self.target.outbreak.start
        marks = marks if start is None or start >= marks[0] else np.append(start, marks)
        parts = math.ceil(_KEPT_TIMES / len(marks))
        between = marks[:-1, None] + np.diff(marks)[:, None] * np.arange(parts) / parts
        return np.unique(np.append(between, marks[-1]))

    def _effort_for_paths(
        self, values: Values, runs: int, most: int, run: Run
    ) -> tuple[int, float]:
        """A particle's bias as a posterior draw is at most of the order of the variance."""
        effort, trials = _TRIAL_EFFORT, rows_in_turn(values, _TRIALS)
        variance, seconds = self.variance(trials, effort, run), _PATH_SECONDS * self.share_of_time
        while variance > _PATH_VARIANCE and 2 * effort <= most:
            allowed = seconds * (4 if variance > _ROUGH_VARIANCE else 1)
            if (runs + 2 * _TRIALS) * self.cost(2 * effort) > allowed:
                break
            effort *= 2
            variance = self.variance(trials, effort, run)
        return effort, variance


def _firsts(kinds: Integers) -> Integers:
    """Among draws in order of kind, those that begin a run of the filter."""
    places = np.arange(len(kinds)) - np.searchsorted(kinds, kinds)
    return np.flatnonzero(places % _PATHS_PER_RUN == 0)
