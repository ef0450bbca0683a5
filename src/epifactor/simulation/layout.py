"""A model's form, rearranged into the tables that the simulation kernel reads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.simulation import formulas as kinds
from epifactor.kernels.simulation.pairs import Pairs
from epifactor.model.form import Form
from epifactor.model.formula import Formula
from epifactor.model.places import EARTH_RADIUS_KM
from epifactor.model.reach import RouteForm, product

_LARGEST_EXPONENT = 300.0
_SLOWEST_DECAY = 1e-100  # below this it changes nothing, but dividing by it can overflow
_FAMILIES = {
    "power": kinds.POWER,
    "exponential": kinds.EXPONENTIAL,
    "inverse power": kinds.INVERSE_POWER,
}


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
            "is_superspread": np.array([int(route.is_superspread) for route in self._paired]),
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

    def formulas(self, vectors: Floats) -> kinds.Formulas:
        kind, address = np.zeros((2, len(self.routes)), dtype=np.int64)
        arguments = np.zeros((len(vectors), len(self.routes), 4))
        for row, route in enumerate(self.routes):
            if formula := formula_of(route):
                kind[row] = _FAMILIES.get(formula.family, kinds.COMPILED)
                address[row] = formula.address if kind[row] == kinds.COMPILED else 0
                arguments[:, row, : len(formula.slots)] = vectors[:, list(formula.slots)]
            elif route.reach.kind != "outside":
                kind[row] = kinds.WEIGHTED if route.is_superspread else kinds.LINEAR
        return kinds.Formulas(kind, address, arguments)

    def schedules(
        self,
        vectors: Floats,
        origins: Floats,
        decay_zero: Floats | float,
        change: tuple[float, float],
    ) -> Floats:
        """Each draw's schedule, on a clock that starts at its origin.

        `change` is the time and the factor of one more step, on every route.
        """
        draws, pieces = len(vectors), max(len(route.steps) for route in self.routes) + 2
        schedules = np.empty((draws, len(self.routes), pieces, 3))
        for row, route in enumerate(self.routes):
            ends, factors = np.full((draws, pieces), math.inf), np.ones((draws, pieces))
            ends[:, -2], factors[:, -2] = change
            for piece, (at, factor) in enumerate(route.steps):
                ends[:, piece], factors[:, piece] = vectors[:, at], vectors[:, factor]
            order = np.arange(draws)[:, None], ends.argsort(axis=1, kind="stable")
            decay = vectors[:, list(route.decays)].sum(axis=1)
            decay[decay <= _SLOWEST_DECAY] = 0.0
            faded = np.exp(np.minimum(decay * (decay_zero - origins), _LARGEST_EXPONENT))
            levels = np.column_stack([route.rate(vectors) * faded, factors[order][:, :-1]])
            schedules[:, row, :, 0] = ends[order] - origins[:, None]
            schedules[:, row, :, 1] = levels.cumprod(axis=1)
            schedules[:, row, :, 2] = decay[:, None]
        return schedules


def formula_of(route: RouteForm) -> Formula | None:
    return route.response or getattr(route.reach, "kernel", None)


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
