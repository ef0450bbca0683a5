"""Histories from a particle filter: last particles, traced back through their ancestors."""

from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Estimated, Values, as_rows, rows_in_turn
from epifactor.numerics.mode import OutOfReach
from epifactor.record.history import History
from epifactor.runtime import OutOfTime, Run

_VARIANCE, _ROUGH_VARIANCE = 0.25, 3.0  # of a log estimate
_SECONDS, _SHARE_OF_LIMIT = 4.0, 0.15  # of work, that the histories of a forecast are worth
_HISTORIES_PER_RUN, _ATTEMPTS = 10, 6
_FIRST_EFFORT, _TRIALS = 24, 12
_CHUNK_SECONDS = 0.5


class Traced(Estimated):
    _measured: tuple[int, float] | None = None  # an effort, and the variance that it last gave

    def variance(self, values: Values, effort: int, run: Run) -> float:
        self._measured = effort, super().variance(values, effort, run)
        return self._measured[1]

    @property
    @abstractmethod
    def most_particles(self) -> int:
        """In one run."""

    @abstractmethod
    def trace(
        self, values: Values, wanted: Integers, effort: int, run: Run
    ) -> tuple[Floats, Iterable[History]]:
        """A log estimate for each row, and `wanted` histories for each estimate above 0."""

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        """Rows that are equal share runs of the filter, each of which gives several histories."""
        values = rows_in_turn(values, count)
        rows = as_rows(values, count)
        kinds = np.unique(np.column_stack(list(rows.values())), axis=0, return_inverse=True)[
            1
        ].ravel()
        effort, variance = self._effort_for_histories(rows, int(kinds.max()) + 1, run)
        draws: dict[int, History] = {}
        with suppress(OutOfTime):
            for attempt in range(_ATTEMPTS):
                missing = np.array([draw for draw in range(count) if draw not in draws], np.int64)
                size = min(effort * 3**attempt, self.most_particles)
                missing = missing[np.argsort(kinds[missing], kind="stable")]
                chunk = max(int(_CHUNK_SECONDS / self.cost(size)), 4) * _HISTORIES_PER_RUN
                for first in range(0, len(missing), chunk):
                    draws |= self._drawn(rows, kinds, missing[first : first + chunk], size, run)
        if not draws:
            if run.seconds_left < 0:
                raise OutOfTime
            raise OutOfReach("the particle filter found no history that matches the record")
        kept = np.resize(sorted(draws), count)
        chosen = [draw if draw in draws else int(kept[draw]) for draw in range(count)]
        is_rough = variance > _ROUGH_VARIANCE or len(draws) < 0.98 * count
        return Histories(
            self.target,
            {name: row[chosen] for name, row in values.items()},
            tuple(draws[draw] for draw in chosen),
            ("The particle filter was noisy, so what its histories show is rough.",) * is_rough,
        )

    def _drawn(
        self, rows: Values, kinds: Integers, draws: Integers, effort: int, run: Run
    ) -> dict[int, History]:
        """A history for each of these draws, which are in order of kind, whose run finds one."""
        place = np.arange(len(draws)) - np.searchsorted(kinds[draws], kinds[draws])
        firsts = np.flatnonzero(place % _HISTORIES_PER_RUN == 0)
        wanted = np.diff(firsts, append=len(draws))
        values = {name: row[draws[firsts]] for name, row in rows.items()}
        found, histories = self.trace(values, wanted, effort, run)
        return dict(zip(draws[np.repeat(found > -np.inf, wanted)].tolist(), histories, strict=True))

    def _effort_for_histories(self, values: Values, runs: int, run: Run) -> tuple[int, float]:
        """A particle's bias as a posterior draw is at most of the order of the variance."""
        trials = rows_in_turn(values, _TRIALS)
        effort, variance = self._measured or (
            _FIRST_EFFORT,
            self.variance(trials, _FIRST_EFFORT, run),
        )
        # A forecast rests on the histories. For a finished outbreak they serve only the checks.
        seconds = min(_SECONDS, _SHARE_OF_LIMIT * run.time_limit) * self.share_of_time
        seconds /= 20 if self.target.outbreak.until is None else 1
        most = effort * seconds / (runs + 2 * _TRIALS) / self.cost(effort)
        if variance > _ROUGH_VARIANCE and _SHARE_OF_LIMIT * run.time_limit > _SECONDS:
            most = max(most, 8 * effort)  # worth more, if it saves them from being rough
        most = min(int(most), self.most_particles)
        while variance > _VARIANCE and effort * 1.5 < most:
            effort = min(int(effort * min(1.3 * variance / _VARIANCE, 6)), most)
            variance = self.variance(trials, effort, run)
        return min(effort, self.most_particles), variance
