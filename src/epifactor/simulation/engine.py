"""Run batches of outbreaks, each from its own draw of the parameters."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.simulation.agenda import Agenda
from epifactor.kernels.simulation.spread import Queues, Runs, spread
from epifactor.simulation import lengths
from epifactor.simulation.layout import Layout

NO_CHANGE = math.inf, 1.0
FIRST_ROOM = 256
_GROWTH = 16
_MOST_CELLS = 2**18  # of runs times people, in one batch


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
    the model's own, and `is_closed` shuts out infection from outside.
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
    ) -> None:
        form, self.layout, self.origins = layout.form, layout, origins
        self._values = {each.name: values[each.name] for each in form.parameters}
        vectors = form.vector(self._values)
        self._vectors = vectors = np.broadcast_to(vectors, (len(origins), vectors.shape[-1]))
        self._stages = {"latent": form.latent, "incubation": form.incubation, "period": form.period}
        self._stages |= stages or {}  # type: ignore[arg-type]
        self._routes = layout.routes_at(vectors, origins, decay_zero, change)
        if is_closed:
            self._routes.rates[:, [each.reach.kind == "outside" for each in layout.routes]] = 0
        self._pairs = layout.pairs(vectors)

    def reported(self, draws: Integers, size: int, random: np.random.Generator) -> Flags:
        """Whether each of so many cases in each run would be recorded."""
        if (slot := self.layout.form.reporting) is None:
            return np.ones((len(draws), size), dtype=bool)
        return random.random((len(draws), size)) < self._vectors[draws, slot, None]

    def outbreaks(
        self,
        random: np.random.Generator,
        draws: Integers,
        index: Integers,
        most: int,
        stop: ArrayLike = math.inf,
        open_until: ArrayLike = 0.0,
    ) -> Iterator[tuple[Integers, Runs]]:
        """Outbreaks from their index cases, in batches, each with its positions in `draws`.

        `index` has a row of people for each. If people are all alike they are numbered as they are
        infected, and only its width matters. `stop` and `open_until` are on the runs' own clocks.
        """
        layout, (count, seeds) = self.layout, index.shape
        # Most outbreaks in a large population stay small, so begin with little room.
        room = min(most, max(FIRST_ROOM, seeds)) if layout.all_alike else most
        size = max(room, seeds) + 1 if layout.all_alike else layout.population
        for chosen in batches(np.arange(count), size):
            runs = self.blank(random, draws[chosen], size)
            first = np.arange(seeds) if layout.all_alike else index[chosen]
            seeded = np.arange(len(chosen))[:, None], first
            runs.infection[seeded] = runs.latent[seeded] = 0.0
            runs.cases[:], runs.most[:], runs.susceptible[:] = (
                seeds,
                room,
                layout.population - seeds,
            )
            runs.stop[:] = stop[chosen] if np.ndim(stop) else stop  # type: ignore[index]
            runs.open_until[:] = open_until[chosen] if np.ndim(open_until) else open_until  # type: ignore[index]
            # A stream of its own, so that the events do not depend on how the room grows.
            events = random if room == most else np.random.default_rng(int(random.random() * 2**53))
            self.advance(runs, events)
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
            dispersion = self._vectors[draws, slot, None]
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
            infection=np.full(shape, math.inf),
            infectiousness=infectiousness,
            route=np.full(shape, -1, np.int32),
            infector=np.full(shape, -1, np.int32),
            **drawn,
        )

    def advance(self, runs: Runs, random: np.random.Generator) -> None:
        """Run each to its end, to its `stop`, or until it has more than its `most` cases."""
        if self.layout.all_alike:
            random.standard_exponential(out=runs.needed)
            return self._spread(runs, None, random)
        factors = self.layout.factors(
            self.layout.shared, "susceptibility", self._vectors[runs.draw]
        )
        thresholds, at_risk = np.full(factors.shape, math.inf), factors > 0
        thresholds[at_risk] = random.standard_exponential(at_risk.sum()) / factors[at_risk]
        order = thresholds.argsort()
        with np.errstate(invalid="ignore"):
            gaps = np.diff(np.take_along_axis(thresholds, order, -1), prepend=0, append=math.inf)
        gaps[np.isnan(gaps)] = math.inf
        runs.needed[:] = gaps[..., 0]
        return self._spread(
            runs, Queues(order, gaps, np.zeros(runs.needed.shape, np.int64)), random
        )

    def _spread(self, runs: Runs, queues: Queues | None, random: np.random.Generator) -> None:
        size = runs.infection.shape[1] + 1
        draw, route, argument = spread(
            self._routes,
            runs,
            queues,
            self._pairs,
            Agenda(np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)),
            np.empty(size - 1, np.int8),
            np.empty(len(self.layout.shared)),
            random,
        )
        if route >= 0 and (formula := self.layout.routes[route].formula):
            with np.errstate(over="ignore"):
                formula(np.array([argument]), self._vectors[draw])  # a user's own names itself
            label = self.layout.routes[route].label
            raise ModelError(f"The route {label} has no finite rate at {argument:g}.")
