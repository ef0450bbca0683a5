"""The particle filter as a likelihood, and the histories that it draws."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import count as counting

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.particles import layout
from epifactor.kernels.particles.estimate import estimate
from epifactor.likelihood.augmented.pair_tables import size_obstacle
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Values, as_rows, rows_in_turn
from epifactor.likelihood.particles import opening
from epifactor.likelihood.particles.corners import corner_cautions
from epifactor.likelihood.particles.limits import feature_obstacle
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
from epifactor.likelihood.traced import Traced
from epifactor.record.history import START_TIME, History
from epifactor.runtime import Run

MOST_CASES = 20_000
MOST_PLACES = 5_000  # people on a spatial route, whose every pair has a weight
_MOST_PARTICLES, _MOST_MEMBERS = 4_000, 1_500_000  # in one run; more effort means more runs
_TRACED = 200_000  # cases, between one return to Python and the next
_FIXED_EFFORT = 16  # the pilot and the pools cost about as much as so many particles
_GUESS_MEMBERS = 13  # in each pool, when only the pilot's guess is wanted
_PARTICLES_A_CASE = 0.3  # in a run at one flat start; beyond that, more starts do more good


class Particles(Traced):
    kernels = (estimate,)
    supports = frozenset(
        ("exposure", "unanswered", "rivalled", "since", "presence", "traced", "imported")
    )
    most_lost = 0.25  # no other likelihood is left to try
    too_costly = f"its histories have more than {MOST_UNRECORDED:,} unrecorded cases"

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.problem = pack(target)
        self.is_floating = opening.is_floating(target)
        self._unrecorded = 0.0  # that a particle has lately had

    @cached_property
    def space(self) -> Space:
        return straightest_space(self.target)

    def cost(self, effort: int) -> float:
        fixed = _FIXED_EFFORT * (self._runs(effort) + opening.GUESSES if self.is_floating else 1)
        return self._particle_seconds * (effort + fixed)

    @property
    def _particle_seconds(self) -> float:
        changes = np.isfinite(self.problem.stays).sum() + sum(
            np.isfinite(change.times).sum() for r in self.target.form.routes for change in r.since
        )
        return 1e-7 * (4 + 5 * self.target.outbreak.cases + 2 * self._unrecorded + changes)

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        outbreak = target.outbreak
        if outbreak.grouping is not None or not outbreak.recorded:
            return ""
        if outbreak.cases > MOST_CASES:
            return f"models with unrecorded times take at most {MOST_CASES:,} cases"
        form, seen = target.form, target.observation
        if reason := feature_obstacle(target):
            return reason
        is_seeded = (
            target.index_cases or form.opening or (outbreak.imports and not form.has_outside)
        )
        is_dated = form.dates_its_start or seen.latest_start < math.inf
        if seen.start is None and not (is_seeded and is_dated):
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
        each = self._each_run(values, effort, run)[0]
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(each, axis=1) - math.log(each.shape[1])

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        """A floating start is drawn first, from among the runs of an estimate."""
        if not self.is_floating:
            return super().histories(values, count, run)
        values = rows_in_turn(values, count)
        kinds, inverse = np.unique(
            np.column_stack(list(as_rows(values, count).values())), axis=0, return_inverse=True
        )
        # Rows that are equal share their runs, and have the more of them.
        effort = self._measured[0] if self._measured else 0
        effort = max(effort, 6 * self._run_size) * math.ceil(count / len(kinds) / 2)
        each, starts = self._each_run(dict(zip(values, kinds.T, strict=False)), effort, run)
        scores = np.fmax(each, -1e300)[inverse.ravel()]
        chosen = (scores + run.generator().gumbel(size=scores.shape)).argmax(axis=1)
        return super().histories(values | {START_TIME: starts[inverse.ravel(), chosen]}, count, run)

    @property
    def _run_size(self) -> int:
        """The most particles that share one start."""
        suited = max(int(_PARTICLES_A_CASE * self.target.outbreak.cases), _FIXED_EFFORT)
        return min(suited, self.most_particles) if self.is_floating else self.most_particles

    def _runs(self, effort: int) -> int:
        return max(math.ceil(effort / self._run_size), 3 if self.is_floating else 1)

    def _each_run(self, values: Values, effort: int, run: Run) -> tuple[Floats, Floats]:
        """Log estimates and their starts, as (row, run)."""
        vectors, weights = np.atleast_2d(self.target.form.vector(values)), 0.0
        if self.is_floating and START_TIME not in values:
            runs, random = self._runs(effort), run.generator()
            places = (np.arange(runs) + random.random((len(vectors), runs))) / runs
            settings = self.problem.settings[0]
            zero = settings["clock_zero"]
            limits = settings["earliest_start"] + zero, settings["latest_start"] + zero
            starts, weights = opening.draw_starts(  # type: ignore[assignment]
                self.target,
                values,
                (*limits, settings["window"]),
                partial(self._guess, run),
                places,
            )
        else:
            runs = math.ceil(effort / self.most_particles)
            starts = np.tile(self._starts(values, vectors)[:, None], runs)
        rows, constants = value_rows(self.target, np.repeat(vectors, runs, axis=0), starts.ravel())
        found = self._run(rows, math.ceil(effort / runs), np.zeros(len(rows), np.int64), run)[0]
        return (found + constants).reshape(starts.shape) + weights, starts

    def _starts(self, values: Values, vectors: Floats) -> Floats:
        return (
            values[START_TIME] if self.is_floating else opening.known_starts(self.target, vectors)
        )

    def _guess(self, run: Run, vectors: Floats, starts: Floats) -> Floats:
        rows, constants = value_rows(self.target, vectors, starts)
        wanted = np.zeros(len(rows), np.int64)
        return self._run(rows, _GUESS_MEMBERS, wanted, run, is_rough=True)[0] + constants

    def trace(
        self, values: Values, wanted: Integers, effort: int, run: Run
    ) -> tuple[Floats, Iterable[History]]:
        vectors = np.atleast_2d(self.target.form.vector(values))
        rows, constants = value_rows(self.target, vectors, self._starts(values, vectors))
        found, traces = self._run(rows, effort, wanted, run)
        return found + constants, self._unpacked(traces)

    @property
    def most_particles(self) -> int:
        pools = (self.target.outbreak.cases + 1) * (1 + int(self.problem.settings[0]["sources"]))
        return max(min(_MOST_PARTICLES, _MOST_MEMBERS // pools), 16)

    def _run(
        self, rows: Floats, effort: int, wanted: Integers, run: Run, is_rough: bool = False
    ) -> tuple[Floats, list[tuple[Records, Integers]]]:
        """Estimates without the constant, and runs of traced cases with where each history ends."""
        seeds = run.generator().integers(2**64, size=len(rows), dtype=np.uint64)
        if is_rough:  # guesses are compared with one another, so they share their noise
            seeds[:] = 0
        size, found = _next_prime(max(effort, 5)), np.full(len(rows), np.nan)
        cases, others = self.problem.settings[0][["cases", "others"]].tolist()
        room = int(wanted.max(initial=0)) * (cases + min(others, MOST_UNRECORDED + 1))

        births: list[int] = []

        def work(block: Integers) -> list[tuple[Records, Integers]]:
            problem = self.problem._replace(settings=self.problem.settings.copy())
            problem.settings["is_rough"] = is_rough
            plan, pilot, swarm = workspace(self.problem, size, room and room + _TRACED)
            first, last, traces = block[0], block[-1] + 1, []
            while first < last and not run.workers.stop[0]:
                rest, ends = slice(first, last), np.zeros(wanted[first:last].sum(), np.int64)
                first += estimate(
                    problem, (plan, pilot, swarm), rows[rest], seeds[rest], wanted[rest],
                    found[rest], ends, run.workers.stop,
                )  # fmt: skip
                if room:
                    ends = ends[
                        : wanted[rest.start : first] @ (found[rest.start : first] > -np.inf)
                    ]
                    traces.append((swarm.trace[: ends.max(initial=0)].copy(), ends))
            births.append(int(swarm.births[0]))
            return traces

        work_seconds = len(rows) * self._particle_seconds * (size + _FIXED_EFFORT)
        blocks = run.workers.count * math.ceil(work_seconds / 0.2) if work_seconds > 2e-3 else 1
        done = run.workers.map(work, np.array_split(np.arange(len(rows)), min(blocks, len(rows))))
        if len(rows) >= 8 and not is_rough:
            self._unrecorded = sum(births) / len(rows) / size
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
