"""The particle filter as a likelihood, and the histories that it draws."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import count as counting

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.particles import layout
from epifactor.kernels.particles.estimate import estimate
from epifactor.likelihood.augmented.pair_tables import size_obstacle
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Estimated, Values, as_rows, rows_in_turn
from epifactor.likelihood.particles.corners import corner_cautions
from epifactor.likelihood.particles.packing import (
    MOST_UNRECORDED,
    pack,
    person_rows,
    value_rows,
)
from epifactor.likelihood.particles.workspace import workspace
from epifactor.likelihood.ridge import straightest_space
from epifactor.likelihood.space import Space
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.numerics.mode import OutOfReach
from epifactor.record.history import History
from epifactor.runtime import Run

MOST_CASES = 20_000
MOST_PLACES = 5_000  # people on a spatial route, whose every pair has a weight
_MOST_PARTICLES, _MOST_MEMBERS = 4_000, 1_500_000  # in one run; more effort means more runs
_TRACED = 200_000  # cases, between one return to Python and the next
_HISTORY_VARIANCE, _ROUGH_VARIANCE, _HISTORY_SECONDS = 0.25, 3.0, 8.0
_HISTORIES_PER_RUN, _ATTEMPTS = 10, 6


class Particles(Estimated):
    kernels = (estimate,)
    too_costly = f"its histories have more than {MOST_UNRECORDED:,} unrecorded cases"

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.problem = pack(target)
        self._unrecorded = 0.0  # that a particle has lately had

    @cached_property
    def space(self) -> Space:
        return straightest_space(self.target)

    @property
    def seconds(self) -> float:
        return 1e-7 * (4 + 5 * self.target.outbreak.cases + 2 * self._unrecorded)

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        outbreak = target.outbreak
        if outbreak.grouping is not None or not outbreak.recorded:
            return ""
        if outbreak.cases > MOST_CASES:
            return f"models with unrecorded times take at most {MOST_CASES:,} cases"
        form, seen = target.form, target.observation
        if seen.start is None and (target.index_cases == 0 or seen.latest_start == math.inf):
            return "with no index case or no recorded time, the start must be given with --start"
        if form.period is None and form.reporting is not None:
            return "period=Observed() gives unrecorded cases no period, so it rules out reporting="
        if form.period is None and seen.until is not None and seen.known_at == "removal":
            return (
                "period=Observed() gives unrecorded cases no period, so cases must be known "
                "before their removal. Give the period a distribution"
            )
        if form.period is None and (seen.windows["removal"].earliest == -np.inf).any():
            return "period=Observed() needs every removal, and some are missing"
        is_spatial = any(route.reach.kind == "spatial" for route in form.routes)
        if is_spatial and outbreak.population > MOST_PLACES:
            return f"with these data, a spatial route takes at most {MOST_PLACES:,} people"
        if outbreak.cases and (reason := size_obstacle(target)):  # it would be slower still
            return reason
        if form.reporting is not None:
            highest = form.known(form.reporting)
            if highest is None:
                highest = float(form.parameters[form.reporting].prior.quantile(0.99))
            expected = outbreak.cases * (1 - highest) / max(highest, 1e-300)
            if min(expected, outbreak.population - outbreak.cases) > MOST_UNRECORDED:
                return (
                    f"reporting={highest:.2g} implies about {expected:,.0f} unrecorded cases, and "
                    f"the limit is {MOST_UNRECORDED:,}. Raise reporting, or analyse a part"
                )
        return None

    def cautions(self, values: Values) -> tuple[str, ...]:
        return tuple(corner_cautions(self.target, values))

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        rows = value_rows(self.target, values)
        found, multiples = np.empty(len(rows)), self._multiples(values, len(rows))
        for multiple in np.unique(multiples).tolist():
            runs = math.ceil(effort * multiple / self._most_particles)
            own = np.repeat(rows[multiples == multiple], runs, axis=0)
            size = math.ceil(effort * multiple / runs)
            each = self._run(own, size, np.zeros(len(own), np.int64), run)[0].reshape(-1, runs)
            with np.errstate(invalid="ignore"):
                found[multiples == multiple] = np.logaddexp.reduce(each, axis=1) - math.log(runs)
        return found + self.target.log_constant

    def _multiples(self, values: Values, rows: int) -> Integers:
        """Of the effort. A long latent period spreads each pool thinly, and if the infectious one
        is brief, few members fall when anyone is infective."""
        latent, period = self.target.form.latent, self.target.form.period
        laws = [stage for stage in (latent, period) if isinstance(stage, Law)]
        is_plain = all(law.formula.family != "compiled" for law in laws)  # its mean is quick
        if not (
            isinstance(latent, Law) and period and is_plain and self.target.outbreak.cases < 100
        ):
            return np.ones(rows, np.int64)
        ratio = latent.mean(values) / (period.mean(values) if isinstance(period, Law) else period)
        return np.broadcast_to(np.where(ratio > 15, 8, np.where(ratio > 5, 3, 1)), rows)

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        """Rows that are equal share runs of the filter, each of which gives several histories."""
        values = rows_in_turn(values, count)
        rows = value_rows(self.target, as_rows(values, count))
        effort, variance = self._effort_for_histories(values, len(np.unique(rows, axis=0)), run)
        draws: dict[int, History] = {}
        for attempt in range(_ATTEMPTS):
            if missing := [draw for draw in range(count) if draw not in draws]:
                size = min(effort * 3**attempt, self._most_particles)
                draws |= self._trace(rows, np.array(missing), size, run)
        if not draws:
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

    def _trace(self, rows: Floats, draws: Integers, effort: int, run: Run) -> dict[int, History]:
        """A history for each of these draws whose run finds one."""
        kinds = np.unique(rows[draws], axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(kinds, kind="stable")
        place = np.arange(len(order)) - np.searchsorted(kinds[order], kinds[order])
        firsts = np.flatnonzero(place % _HISTORIES_PER_RUN == 0)
        wanted = np.diff(firsts, append=len(order))
        found, traces = self._run(rows[draws[order[firsts]]], effort, wanted, run)
        served = draws[order][np.repeat(found > -np.inf, wanted)]
        return dict(zip(served.tolist(), self._unpacked(traces), strict=True))

    @property
    def _most_particles(self) -> int:
        return max(min(_MOST_PARTICLES, _MOST_MEMBERS // (self.target.outbreak.cases + 1)), 16)

    def _effort_for_histories(self, values: Values, rows: int, run: Run) -> tuple[int, float]:
        """A particle's bias as a posterior draw is at most of the order of the variance."""
        trials, effort = rows_in_turn(as_rows(values, 1), 12), 24
        # A forecast rests on the histories. For a finished outbreak they serve only the checks.
        seconds = _HISTORY_SECONDS / (4 if self.target.outbreak.until is None else 1)
        while True:
            variance = self.variance(trials, effort, run)
            most = min(self._most_particles, int(seconds / max(rows, 100) / self.seconds))
            if variance <= _HISTORY_VARIANCE or effort * 1.2 >= most:
                return effort, variance
            effort = min(int(effort * min(1.3 * variance / _HISTORY_VARIANCE, 6)), most)

    def _run(
        self, rows: Floats, effort: int, wanted: Integers, run: Run
    ) -> tuple[Floats, list[tuple[Records, Integers]]]:
        """Estimates without the constant, and runs of traced cases with where each history ends."""
        seeds = run.generator().integers(2**64, size=len(rows), dtype=np.uint64)
        size, found = _next_prime(max(effort, 5)), np.full(len(rows), np.nan)
        cases, others = self.problem.settings[0][["cases", "others"]].tolist()
        room = int(wanted.max(initial=0)) * (cases + min(others, MOST_UNRECORDED + 1))

        births: list[int] = []

        def work(block: Integers) -> list[tuple[Records, Integers]]:
            plan, pilot, swarm = workspace(self.problem, size, room and room + _TRACED)
            first, last, traces = block[0], block[-1] + 1, []
            while first < last and not run.workers.stop[0]:
                rest, ends = slice(first, last), np.zeros(wanted[first:last].sum(), np.int64)
                first += estimate(
                    self.problem, (plan, pilot, swarm), rows[rest], seeds[rest], wanted[rest],
                    found[rest], ends, run.workers.stop,
                )  # fmt: skip
                if room:
                    ends = ends[
                        : wanted[rest.start : first] @ (found[rest.start : first] > -np.inf)
                    ]
                    traces.append((swarm.trace[: ends.max(initial=0)].copy(), ends))
            births.append(int(swarm.births[0]))
            return traces

        work_seconds = len(rows) * size * self.seconds
        blocks = run.workers.count * math.ceil(work_seconds / 0.2) if work_seconds > 2e-3 else 1
        done = run.workers.map(work, np.array_split(np.arange(len(rows)), min(blocks, len(rows))))
        self._unrecorded = sum(births) / len(rows) / size if len(rows) >= 8 else self._unrecorded
        return found, [trace for traces in done for trace in traces]

    def _unpacked(self, traces: list[tuple[Records, Integers]]) -> Iterator[History]:
        """On the outbreak's own axis and rows, with the recorded cases first."""
        settings, outbreak = self.problem.settings[0], self.target.outbreak
        named, known = self.problem.named_others, person_rows(self.target)
        for trace, ends in traces:
            person, sizes = trace["person"].copy(), np.diff(ends, prepend=0)
            is_known = (person >= 0) & (person < len(known))
            person[is_known] = known[person[is_known]]
            rank = np.where(person == layout.ANONYMOUS, outbreak.population, person)
            order = np.lexsort([rank, np.repeat(np.arange(len(ends)), sizes)])
            trace, person = trace[order], person[order]
            # Those who were only counted take the first numbers that nobody has.
            place = (
                np.arange(len(person))
                - np.repeat(ends - sizes, sizes)
                - outbreak.cases
                - len(named)
            )
            spare = np.setdiff1d(outbreak.cases + np.arange(sizes.max(initial=0)), named)
            person[person == layout.ANONYMOUS] = spare[place[person == layout.ANONYMOUS]]
            infection, onset, removal = (
                np.where(trace[kind] >= settings["late_from"], np.inf, trace[kind])
                + settings["clock_zero"]
                for kind in ("infection", "onset", "removal")
            )
            start = onset if settings["is_seir"] else infection
            columns = (
                person,
                infection,
                start,
                onset,
                removal,
                trace["is_index"] > 0,
                trace["level"].copy(),
            )
            for first, last in zip((ends - sizes).tolist(), ends.tolist(), strict=True):
                yield History(*(column[first:last] for column in columns))


def _next_prime(least: int) -> int:
    return next(n for n in counting(least) if all(n % d for d in range(2, math.isqrt(n) + 1)))
