"""Run batches of outbreaks, each from its own draw of the parameters."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.simulation.agenda import Agenda
from epifactor.kernels.simulation.spread import Queues, Runs, spread
from epifactor.model.reach import Source
from epifactor.simulation import exposures, lengths
from epifactor.simulation.layout import Layout

NO_CHANGE = math.inf, 1.0
FIRST_ROOM = 256
INDEX_CASE, IMPORTED = -1, -2  # in place of a route
_GROWTH = 16
_MOST_CELLS = 2**18  # of runs times people, in one batch


class Seeds(NamedTuple):
    """Those whom no route infects, as (run, seed). The index cases come first, then imports."""

    person: Integers  # if people are all alike they are numbered as infected, and this is unused
    infection: Floats  # on the outbreak's axis
    index_cases: int


def batches(runs: Integers, size: int) -> list[Integers]:
    """Split runs that each hold this many people, so that memory stays bounded."""
    step = max(_MOST_CELLS // size, 1)
    return [runs[first : first + step] for first in range(0, len(runs), step)]


def event_times(runs: Runs, kind: str) -> Floats:
    """By run and person, on each run's own clock. They are infinite for those who escaped."""
    if kind == "infection":
        return runs.infection
    start = runs.infection + runs.latent
    if kind == "removal":
        return start + (runs.incubation + runs.period)  # summed as the kernel does
    return start if kind == "start" else start + runs.incubation


class Engine:
    """Simulates from some draws of the parameters. Each draw's clock starts at its origin.

    `change` is the time and the factor of a further step on every route. `stages` stand in for
    the model's own, and `is_closed` shuts out infection from outside. `starts` are when the
    outbreaks began, if not at their origins.
    """

    def __init__(
        self,
        layout: Layout,
        values: Mapping[str, Floats],
        origins: Floats,
        decay_zero: Floats | float,
        *,
        change: tuple[float, float] = NO_CHANGE,
        stages: Mapping[str, lengths.Stage] | None = None,
        is_closed: bool = False,
        starts: Floats | None = None,
    ) -> None:
        self._starts = origins if starts is None else starts
        form, self.layout, self.origins = layout.form, layout, origins
        self._values = {each.name: values[each.name] for each in form.parameters}
        vectors = form.vector(self._values)
        self.vectors = vectors = np.broadcast_to(vectors, (len(origins), vectors.shape[-1]))
        self._stages = {"latent": form.latent, "incubation": form.incubation, "period": form.period}
        self._stages |= stages or {}  # type: ignore[arg-type]
        self._routes = layout.routes_at(vectors, origins, decay_zero, change, self._starts)
        if is_closed:
            self._routes.rates[:, [each.reach.kind == "outside" for each in layout.routes]] = 0
        self._pairs, self._crowd = layout.pairs(vectors), layout.crowd(vectors, origins)

    def reported(self, draws: Integers, size: int, random: np.random.Generator) -> Flags:
        """Whether each of so many cases in each run would be recorded."""
        if (slot := self.layout.form.reporting) is None:
            return np.ones((len(draws), size), dtype=bool)
        return random.random((len(draws), size)) < self.vectors[draws, slot, None]

    def outbreaks(
        self,
        random: np.random.Generator,
        draws: Integers,
        seeds: Seeds,
        most: int,
        stop: ArrayLike = math.inf,
        open_until: ArrayLike = 0.0,
    ) -> Iterator[tuple[Integers, Runs]]:
        """Outbreaks from their starts, in batches, each with its positions in `draws`.

        `stop` and `open_until` are on the runs' own clocks.
        """
        layout, (count, seeded) = self.layout, seeds.person.shape
        # Most outbreaks in a large population stay small, so begin with little room.
        room = min(most, max(FIRST_ROOM, seeded)) if layout.all_alike else most
        size = max(room, seeded) + 1 if layout.all_alike else layout.population
        for chosen in batches(np.arange(count), size):
            runs = self.blank(random, draws[chosen], size)
            first = np.arange(seeded)[None] if layout.all_alike else seeds.person[chosen]
            run = np.arange(len(chosen))[:, None]
            runs.infection[run, first] = seeds.infection[chosen] - self.origins[runs.draw, None]
            runs.latent[run, first[:, : seeds.index_cases]] = 0.0
            runs.route[run, first[:, seeds.index_cases :]] = IMPORTED
            runs.cases[:], runs.most[:] = seeded, room
            runs.susceptible[:] = layout.population - seeded
            runs.stop[:] = stop[chosen] if np.ndim(stop) else stop  # type: ignore[index]
            runs.open_until[:] = open_until[chosen] if np.ndim(open_until) else open_until  # type: ignore[index]
            # A stream of its own, so that the events do not depend on how the room grows.
            events = random if room == most else np.random.default_rng(int(random.random() * 2**53))
            self.advance(runs, events, is_fresh=True)
            yield from self._grown(chosen, runs, most, random, events)

    def _grown(
        self,
        chosen: Integers,
        runs: Runs,
        most: int,
        random: np.random.Generator,
        events: np.random.Generator,
    ) -> Iterator[tuple[Integers, Runs]]:
        room, is_halted = int(runs.most[0]), runs.cases > runs.most
        if room == most or not is_halted.any():
            yield chosen, runs
            return
        if not is_halted.all():
            yield chosen[~is_halted], Runs._make(each[~is_halted] for each in runs)
        wider = min(most, room * _GROWTH)
        for rows in batches(np.flatnonzero(is_halted), wider):
            extra = self.blank(random, runs.draw[rows], wider - room)
            grown = Runs._make(each[rows] for each in runs)
            grown = grown._replace(
                **{
                    name: np.hstack([getattr(grown, name), getattr(extra, name)])
                    for name in Runs._fields[Runs._fields.index("infection") :]
                }
            )
            del extra
            grown.most[:] = wider
            self._spread(grown, None, events)
            yield from self._grown(chosen[rows], grown, most, random, events)

    def blank(self, random: np.random.Generator, draws: Integers, size: int) -> Runs:
        """Runs with room for so many people, of whom no one is infected yet."""
        count, shape, slot = len(draws), (len(draws), size), self.layout.form.dispersion
        drawn = {
            name: lengths.whole(stage, self._values, draws, size, random)  # type: ignore[arg-type]
            for name, stage in self._stages.items()
        }
        if slot is None:
            infectiousness = np.ones(shape)
        else:
            dispersion = self.vectors[draws, slot, None]
            infectiousness = random.standard_gamma(dispersion, shape) / dispersion
        return Runs(
            draw=draws,
            now=np.zeros(count),
            stop=np.empty(count),
            open_until=np.empty(count),
            cases=np.empty(count, np.int64),
            most=np.empty(count, np.int64),
            susceptible=np.empty(count),
            scale=np.ones(count),
            needed=np.empty((count, len(self.layout.shared))),
            spent=np.zeros((count, len(self.layout.shared))),
            infection=np.full(shape, math.inf),
            infectiousness=infectiousness,
            route=np.full(shape, INDEX_CASE, np.int32),
            infector=np.full(shape, -1, np.int32),
            **drawn,
        )

    def advance(self, runs: Runs, random: np.random.Generator, is_fresh: bool = False) -> None:
        """Run each to its end, to its `stop`, or until it has more than its `most` cases.

        If the runs are fresh, the exposures that open them infect someone.
        """
        must_infect = self.layout.is_opening & is_fresh
        booked = self._book(runs, must_infect, random) if self.layout.booked else None
        if self.layout.all_alike or self._crowd is not None:
            random.standard_exponential(out=runs.needed)
            self._await_exposures(runs, must_infect)
            return self._spread(runs, None, random, booked)
        factors = self.layout.factors(self.layout.shared, "susceptibility", self.vectors[runs.draw])
        thresholds, at_risk = np.full(factors.shape, math.inf), factors > 0
        thresholds[at_risk] = random.standard_exponential(at_risk.sum()) / factors[at_risk]
        order = thresholds.argsort()
        with np.errstate(invalid="ignore"):
            gaps = np.diff(np.take_along_axis(thresholds, order, -1), prepend=0, append=math.inf)
        gaps[np.isnan(gaps)] = math.inf
        runs.needed[:] = gaps[..., 0]
        queues = Queues(order, gaps, np.zeros(runs.needed.shape, np.int64))
        return self._spread(runs, queues, random, booked)

    def _book(self, runs: Runs, must_infect: Flags, random: np.random.Generator) -> Floats:
        layout, origins = self.layout, self.origins[runs.draw]
        rows = slice(len(layout.shared), len(layout.shared) + len(layout.booked))
        vectors, starts = self.vectors[runs.draw], self._starts[runs.draw]
        times, route = exposures.book(
            layout.booked, vectors, starts, origins + runs.now, layout.stays, must_infect[rows],
            random,
        )  # fmt: skip
        is_booked = (times < math.inf) & (runs.infection == math.inf)
        runs.route[is_booked] = rows.start + route[is_booked]
        return times - origins[:, None]

    def _await_exposures(self, runs: Runs, must_infect: Flags) -> None:
        """Keep the runs open for each shared exposure. An opening's first threshold is reached."""
        vectors, origins = self.vectors[runs.draw], self.origins[runs.draw]
        for row, route in enumerate(self.layout.shared):
            if not isinstance(route.reach, Source):
                continue
            timing = exposures.window(route.reach, vectors, self._starts[runs.draw])
            begins, lasting = timing[0][:, 0] - origins, timing[1][:, 0]
            runs.open_until[:] = np.maximum(runs.open_until, np.nextafter(begins + lasting, np.inf))
            if must_infect[row]:
                # Whatever part of the dose came before the start is lost.
                share = np.clip(1 + np.minimum(begins, 0) / np.maximum(lasting, 1e-300), 0, 1)
                chance = -np.expm1(-route.rate(vectors) * share * runs.susceptible)
                runs.needed[:, row] = -np.log1p(chance * np.expm1(-runs.needed[:, row]))

    def _spread(
        self,
        runs: Runs,
        queues: Queues | None,
        random: np.random.Generator,
        booked: Floats | None = None,
    ) -> None:
        size = runs.infection.shape[1] + 1
        draw, route, argument = spread(
            self._routes,
            runs,
            queues,
            self._pairs,
            self._crowd,
            np.empty((len(runs.draw), 0)) if booked is None else np.ascontiguousarray(booked),
            Agenda(np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)),
            np.empty(size - 1, np.int8),
            np.empty(len(self.layout.shared)),
            random,
        )
        if route >= 0 and (formula := self.layout.routes[route].formula):
            with np.errstate(over="ignore"):
                formula(np.array([argument]), self.vectors[draw])  # a user's own names itself
            label = self.layout.routes[route].label
            raise ModelError(f"The route {label} has no finite rate at {argument:g}.")
