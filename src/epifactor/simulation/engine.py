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
from epifactor.model.form import Law
from epifactor.simulation.layout import Clock, Layout, formula_of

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
        infection, incubation = self.infection[who], self.lengths["incubation"][who]
        start = infection + np.where(who == self.index_case, 0.0, self.lengths["latent"][who])
        removal = start + (incubation + self.lengths["period"][who])  # summed as the kernel does
        return who, {"infection": infection, "onset": start + incubation, "removal": removal}


class Engine:
    """Simulates from one set of parameter values.

    `periods` stand in for the model's own. Infection from outside keeps the outbreak going
    until `open_until` at least, even when nobody is infected.
    """

    def __init__(
        self,
        layout: Layout,
        values: Mapping[str, float],
        clock: Clock = _ORIGIN,
        periods: Mapping[str, Resampled | float] | None = None,
        open_until: float = 0.0,
    ) -> None:
        form, self._layout, self._vector = layout.form, layout, layout.form.vector(values)
        self._schedule = layout.schedule(self._vector, clock)
        self._pairs = layout.pairs(self._vector) if layout.paired else None
        stages = {"latent": form.latent, "incubation": form.incubation, "period": form.period}
        stages |= periods or {}
        self._periods = {n: s.at(values) if isinstance(s, Law) else s for n, s in stages.items()}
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
            weighed = run.cases * layout.distance_routes / 30 + 0.3 * len(layout.shared)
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
            name: np.full(size, period)
            if isinstance(period, float)
            else period.sample(random, size)
            for name, period in self._periods.items()
        }

    def _draw_queues(self, random: np.random.Generator) -> Queues:
        susceptibility = self._layout.factors(self._layout.shared, "susceptibility", self._vector)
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
            rows = [r.respond(np.arange(most + 1.0), self._vector) for r in self._layout.shared]
            self._responses[most] = np.reshape(rows, (len(rows), most + 1))
        return self._responses[most]

    def _spread(
        self,
        random: np.random.Generator,
        most: int,
        index: int,
        lengths: Mapping[str, Floats],
        queues: Queues | None,
    ) -> Run:
        size, shared = len(lengths["period"]), len(self._layout.shared)
        needed = queues.gap[:, 0].copy() if queues else random.standard_exponential(shared)
        infection = np.full(size, math.inf)
        ending, cases, distance = spread(
            self._schedule,
            self._response(most),
            lengths["latent"],
            lengths["incubation"] + lengths["period"],
            self._layout.population,
            index,
            most,
            self._open_until,
            queues,
            self._pairs,
            Agenda(np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)),
            np.zeros(size, np.int64),
            needed,
            infection,
            random,
        )
        if ending == BAD_KERNEL:
            for kernel in filter(None, map(formula_of, self._layout.paired)):
                kernel(np.array([distance]), self._vector)  # raises, naming a user's kernel
            raise ModelError(f"A kernel is not a finite rate at distance {distance:g}.")
        return Run(cases, ending == TOO_MANY, index, infection, lengths, 150.0 + cases)
