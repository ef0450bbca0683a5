"""A model's form, rearranged into the tables that the simulation kernel reads."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.packing import route_records
from epifactor.kernels.simulation.crowd import Crowd
from epifactor.kernels.simulation.pairs import Pairs
from epifactor.kernels.simulation.spread import ROUTE, Routes
from epifactor.model.form import Form
from epifactor.model.places import EARTH_RADIUS_KM
from epifactor.model.reach import RouteForm, Source, product
from epifactor.model.schedule import NEVER, ROW, tabulate
from epifactor.record.windows import Windows
from epifactor.simulation.exposures import window


class Layout:
    """Who can reach whom. It is worked out once, and serves every value of the parameters.

    Its methods take `vectors`, the form's slots with a row for each draw of the parameters.
    """

    def __init__(self, form: Form, population: int, presence: Windows | None = None) -> None:
        self.form, self.population, self._presence = form, population, presence
        self._paired = [route for route in form.routes if _is_paired(route)]
        self._has_crowd = presence is not None or any(route.since for route in form.routes)
        # An opening is conditioned on through its first threshold, which needs it to come first.
        is_rivalled = len(form.opening) > 1 or bool(form.opening and _outside_routes(form) > 1)
        self.all_alike = not (
            self._paired or self._has_crowd or is_rivalled or any(map(_tells_apart, form.routes))
        )
        self.shared: list[RouteForm] = []
        self.booked: list[RouteForm] = []
        for route in form.routes:
            if route.reach.kind == "source" and not self.all_alike:
                self.booked.append(route)
            elif not _is_paired(route):
                self.shared.append(route)
        self.routes = self.shared + self.booked + self._paired
        opening = [form.routes[place].label for place in form.opening]
        self.is_opening = np.array([route.label in opening for route in self.routes])
        self._spatial = sum(route.reach.kind == "spatial" for route in self._paired)
        self._records = route_records(self.routes, ROUTE)
        self._fixed = self._fixed_pairs() if self._paired else {}

    def work(self, cases: Any) -> Any:
        """Roughly the cost of an outbreak, in units of one case of even mixing."""
        if self.all_alike:
            return 10.0 + cases
        weighed = cases * self._spatial / 30 + (0.3 + 0.7 * self._has_crowd) * len(self.routes)
        return 10.0 + cases + len(self._fixed.get("target", ())) / 20 + self.population * weighed

    def _fixed_pairs(self) -> dict[str, Any]:
        stretches = [_stretches(route.reach, self.population) for route in self._paired]
        first, stop, target, link = zip(*stretches, strict=True)
        ends = np.cumsum([len(each) for each in target])
        offsets = np.append(0, ends[:-1])[:, None]
        place = np.zeros((len(ends), self.population * bool(self._spatial), 3))
        ruler = np.zeros((len(ends), 2))
        for row, route in enumerate(self._paired):
            if places := getattr(route.reach, "places", None):
                place[row, :, : places.positions.shape[1]] = places.positions
                ruler[row] = places.unit, 2 * EARTH_RADIUS_KM * places.geographic
        return {
            "first": np.array(first) + offsets,
            "stop": np.array(stop) + offsets,
            "target": np.concatenate(target),
            "link": np.concatenate(link),
            "ends": ends,
            "place": place,
            "ruler": ruler,
        }

    def pairs(self, vectors: Floats) -> Pairs | None:
        if not self._paired:
            return None
        return Pairs(
            **self._fixed,
            infectiousness=self.factors(self._paired, "infectiousness", vectors),
            susceptibility=self.factors(self._paired, "susceptibility", vectors),
            weight=np.empty_like(self._fixed["link"]),
            running=np.empty_like(self._fixed["link"]),
        )

    @cached_property
    def stays(self) -> Windows:
        """Everyone's entry and exit."""
        entry, leaving = np.full(self.population, -np.inf), np.full(self.population, np.inf)
        if self._presence is not None:
            listed = len(self._presence.earliest)
            entry[:listed], leaving[:listed] = self._presence
        return Windows(entry, leaving)

    @cached_property
    def _fixed_crowd(self) -> dict[str, Any]:
        changes = [(row, each) for row, route in enumerate(self.routes) for each in route.since]
        since = np.array([each.times for _, each in changes]).reshape(-1, self.population)
        times = np.vstack([*self.stays, since])
        is_due = np.isfinite(times) & bool(self.shared)
        order = times[is_due].argsort(kind="stable")
        return {
            "entry": self.stays.earliest,
            "exit": self.stays.latest,
            "since": since,
            "route": np.array([row for row, _ in changes], np.int64),
            "moments": np.append(times[is_due][order], np.inf),
            "movers": is_due.nonzero()[1][order],
        }

    def crowd(self, vectors: Floats, origins: Floats) -> Crowd | None:
        if not self._has_crowd:
            return None
        slots = [each.slot for route in self.routes for each in route.since]
        factor, ceiling = vectors[:, slots], np.ones((len(vectors), len(self.routes)))
        for row, own in zip(self._fixed_crowd["route"], factor.T, strict=True):
            ceiling[:, row] *= np.maximum(own, 1)
        return Crowd(
            **self._fixed_crowd,
            origin=np.array(origins),
            factor=np.array(factor, order="C"),
            ceiling=ceiling,
            susceptibility=self.factors(self.shared, "susceptibility", vectors),
            tree=np.zeros((len(self.shared), 2 << self.population.bit_length())),
        )

    def factors(self, routes: Sequence[RouteForm], kind: str, vectors: Floats) -> Floats:
        """By draw, route and person."""
        factors = np.empty((len(vectors), len(routes), self.population))
        for row, route in enumerate(routes):
            factors[:, row] = product(getattr(route, kind), self.population, vectors)
        return factors

    def routes_at(
        self,
        vectors: Floats,
        origins: Floats,
        decay_zero: Floats | float,
        change: tuple[float, float],
        starts: Floats,
    ) -> Routes:
        """Each draw's routes, on a clock that starts at its origin.

        `change` is the time and the factor of one more step, on every route but the exposures.
        """
        rates = np.column_stack([route.rate(vectors) for route in self.routes])
        table = tabulate([route.schedule for route in self.routes], vectors, decay_zero, origins)
        instants = np.full(rates.shape, np.nan)
        sources = {
            row: route.reach
            for row, route in enumerate(self.shared)
            if isinstance(route.reach, Source)
        }
        if any(source.lasting is not None for source in sources.values()):
            shut = np.empty((*rates.shape, 2), ROW)  # before an exposure, and after it
            shut[...] = NEVER
            table = np.concatenate([shut, table], axis=-1)
        for row, source in sources.items():
            begins, lasting = (each[:, 0] for each in window(source, vectors, starts))
            if source.lasting is None:
                instants[:, row] = begins - origins
                continue
            before, after = table[:, row, 0], table[:, row, 1]
            before["start"], before["end"] = -np.inf, begins - origins
            after["start"], before["level"], after["level"] = begins + lasting - origins, 0, 0
            rates[:, row] /= lasting
        if change[0] < np.inf:
            step = np.zeros((*rates.shape, 1), ROW)
            step["start"], step["end"] = change[0] - origins[:, None, None], np.inf
            step["level"] = change[1]
            step["level"][:, list(sources)] = 1.0
            table = np.concatenate([table, step], axis=-1)
        return Routes(self._records, np.array(vectors, order="C"), rates, table, instants)


def _is_paired(route: RouteForm) -> bool:
    return route.is_from_cases and (route.reach.kind != "everyone" or bool(route.infectiousness))


def _outside_routes(form: Form) -> int:
    return sum(not route.is_from_cases for route in form.routes)


def _tells_apart(route: RouteForm) -> bool:
    reach = route.reach
    is_personal = isinstance(reach, Source) and not (reach.own is None and reach.exposed is None)
    return is_personal or bool(route.susceptibility)


def _stretches(reach: Any, population: int) -> tuple[Integers, Integers, Integers, Floats]:
    """Sort the targets so that those of each person lie together, from a first to a stop."""
    if reach.kind == "edges":
        own, key, target, weight = np.arange(population), reach.source, reach.target, reach.weight
    else:
        own = reach.membership if reach.kind == "blocks" else np.zeros(population, dtype=np.int64)
        target = np.flatnonzero(own >= 0)
        key, weight = own[target], np.ones(len(target))
    order = np.argsort(key, kind="stable")
    first, stop = np.searchsorted(key[order], [own, own + 1])
    return first, stop, target[order], weight[order]
