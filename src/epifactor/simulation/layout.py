"""A model's form, rearranged into the tables that the simulation kernel reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.packing import route_records
from epifactor.kernels.simulation.pairs import Pairs
from epifactor.kernels.simulation.spread import ROUTE, Routes
from epifactor.model.form import Form
from epifactor.model.places import EARTH_RADIUS_KM
from epifactor.model.reach import RouteForm, product
from epifactor.model.schedule import ROW, tabulate


class Layout:
    """Who can reach whom. It is worked out once, and serves every value of the parameters.

    Its methods take `vectors`, the form's slots with a row for each draw of the parameters.
    """

    def __init__(self, form: Form, population: int) -> None:
        self.form, self.population = form, population
        self.shared = [route for route in form.routes if _is_shared(route)]
        self._paired = [route for route in form.routes if not _is_shared(route)]
        self.routes = self.shared + self._paired
        self.all_alike = not (self._paired or any(route.susceptibility for route in self.shared))
        self._spatial = sum(route.reach.kind == "spatial" for route in self._paired)
        self._records = route_records(self.routes, ROUTE)
        self._fixed = self._fixed_pairs() if self._paired else {}

    def work(self, cases: Any) -> Any:
        """Roughly the cost of an outbreak, in units of one case of even mixing."""
        if self.all_alike:
            return 10.0 + cases
        weighed = cases * self._spatial / 30 + 0.3 * len(self.routes)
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
    ) -> Routes:
        """Each draw's routes, on a clock that starts at its origin.

        `change` is the time and the factor of one more step, on every route.
        """
        rates = np.column_stack([route.rate(vectors) for route in self.routes])
        table = tabulate([route.schedule for route in self.routes], vectors, decay_zero, origins)
        if change[0] < np.inf:
            step = np.zeros((*rates.shape, 1), ROW)
            step["start"], step["end"] = change[0] - origins[:, None, None], np.inf
            step["level"] = change[1]
            table = np.concatenate([table, step], axis=-1)
        return Routes(self._records, np.array(vectors, order="C"), rates, table)


def _is_shared(route: RouteForm) -> bool:
    return route.reach.kind in ("outside", "everyone") and not route.infectiousness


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
