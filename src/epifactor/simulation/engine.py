"""Draw single outbreaks from a model whose slots are all known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.simulation.agenda import Agenda
from epifactor.kernels.simulation.spread import BAD_KERNEL, TOO_MANY, Queues, spread
from epifactor.model.distributions import Distribution
from epifactor.model.models import Model
from epifactor.model.routes import Distance, MassAction
from epifactor.simulation.layout import Clock, Layout

_FIRST_ROOM = 256
_GROWTH = 16
_ORIGIN = Clock()


@dataclass(frozen=True)
class Resampled:
    """A period drawn with replacement from recorded lengths."""

    lengths: Floats

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.lengths[(random.random(size) * len(self.lengths)).astype(np.int64)]


class Run(NamedTuple):
    """One outbreak. The arrays are by person, and hold nothing useful for those who escaped."""

    cases: int
    stopped: bool  # it would have passed the most cases allowed
    index_case: int
    infection: Floats
    lengths: Mapping[str, Floats]
    work: float  # roughly the cost, in units of one case of even mixing

    def times(self) -> tuple[Integers, dict[str, Floats]]:
        """Who was infected, and their times by kind. The index case starts infectious."""
        who = np.flatnonzero(self.infection < math.inf)
        onset = infection = self.infection[who]
        period = self.lengths["period"][who]
        if "latent" in self.lengths:
            onset = infection + np.where(who == self.index_case, 0.0, self.lengths["latent"][who])
        if "incubation" not in self.lengths:
            return who, {"infection": infection, "onset": onset, "removal": onset + period}
        incubation = self.lengths["incubation"][who]
        removal = infection + (incubation + period)  # summed as the kernel does
        return who, {"infection": infection, "onset": infection + incubation, "removal": removal}


class Engine:
    """Simulates from one set of parameter values.

    `periods` stand in for the model's own. Infection from outside keeps the outbreak going
    until `open_until` at least, even when nobody is infected.
    """

    def __init__(
        self,
        layout: Layout,
        model: Model,
        clock: Clock = _ORIGIN,
        periods: Mapping[str, Resampled | float] | None = None,
        open_until: float = 0.0,
    ) -> None:
        self._layout, self._rates = layout, layout.rates(model, clock)
        self._periods = {**model.periods, **(periods or {})}
        self._open_until = float(open_until)
        self._responses: dict[int, Floats] = {}

    def run(self, random: np.random.Generator, most: int, index: int = 0) -> Run:
        """One outbreak, stopped if it would pass `most` cases.

        When people are all alike they are numbered as they are infected, and `index` is unused.
        """
        layout = self._layout
        if not layout.all_alike:
            lengths = self._draw_lengths(random, layout.population)
            run = self._spread(random, most, index, lengths, self._draw_queues(random))
            weighed = run.cases * layout.distance_routes / 30 + 0.3 * len(self._rates.shared)
            return run._replace(work=run.work + layout.links / 20 + layout.population * weighed)
        # Most outbreaks in a large population stay small, so begin with little room. One that
        # outgrows it is replayed from the same random numbers: starting afresh would favour
        # small outbreaks.
        room = min(most, _FIRST_ROOM)
        lengths = self._draw_lengths(random, room + 1)
        if room == most:
            return self._spread(random, most, 0, lengths, None)
        seed = int(random.random() * 2**53)
        while True:
            run = self._spread(np.random.default_rng(seed), room, 0, lengths, None)
            if not run.stopped or room == most:
                return run
            extra = min(most, room * _GROWTH) - room
            more = self._draw_lengths(random, extra)
            lengths = {name: np.concatenate([lengths[name], more[name]]) for name in lengths}
            room += extra

    def _draw_lengths(self, random: np.random.Generator, size: int) -> dict[str, Floats]:
        return {
            name: period.sample(random, size)
            if isinstance(period, Distribution | Resampled)
            else np.full(size, period, dtype=np.float64)
            for name, period in self._periods.items()
        }

    def _draw_queues(self, random: np.random.Generator) -> Queues:
        susceptibility = self._rates.susceptibility
        assert susceptibility is not None
        routes, people = susceptibility.shape
        gaps = np.full((routes, people + 1), math.inf)
        order = np.empty((routes, people), dtype=np.int64)
        for route, factors in enumerate(susceptibility):
            at_risk = np.flatnonzero(factors)
            thresholds = random.standard_exponential(len(at_risk)) / factors[at_risk]
            ranks = thresholds.argsort()
            order[route, : len(at_risk)] = at_risk[ranks]
            gaps[route, : len(at_risk)] = thresholds[ranks]
            gaps[route, 1 : len(at_risk)] -= thresholds[ranks[:-1]]
        return Queues(order, gaps, np.zeros(routes, dtype=np.int64))

    def _response(self, most: int) -> Floats:
        if most not in self._responses:
            table = np.ones((len(self._rates.shared), most + 1))
            for row, route in enumerate(self._rates.shared):
                if isinstance(route, MassAction):
                    table[row] = route.respond(np.arange(most + 1.0))
            self._responses[most] = table
        return self._responses[most]

    def _spread(
        self,
        random: np.random.Generator,
        most: int,
        index: int,
        lengths: Mapping[str, Floats],
        queues: Queues | None,
    ) -> Run:
        rates, infectious = self._rates, lengths["period"]
        size = len(infectious)
        if "incubation" in lengths:
            infectious = lengths["incubation"] + infectious
        needed = (
            queues.gap[:, 0].copy() if queues else random.standard_exponential(len(rates.shared))
        )
        infection = np.full(size, math.inf)
        ending, cases, distance = spread(
            rates.schedule,
            self._response(most),
            lengths["latent"] if "latent" in lengths else np.zeros(size),
            infectious,
            self._layout.population,
            index,
            most,
            self._open_until,
            queues,
            rates.pairs,
            Agenda(np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)),
            np.zeros(size, np.int64),
            needed,
            infection,
            random,
        )
        if ending == BAD_KERNEL:
            for route in rates.paired:
                if isinstance(route, Distance):
                    route.weigh(np.array([distance]))  # raises, naming the kernel and its value
            raise ModelError(f"A kernel is not a finite rate at distance {distance:g}.")
        return Run(cases, ending == TOO_MANY, index, infection, lengths, 150.0 + cases)
