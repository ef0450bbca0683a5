"""A model's form, rearranged into the tables that the simulation kernel reads."""

import math
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.simulation.pairs import CUSTOM, EXPONENTIAL, LISTED, POWER, Pairs
from epifactor.model.form import Form
from epifactor.model.formula import Formula
from epifactor.model.places import EARTH_RADIUS_KM
from epifactor.model.reach import RouteForm, product

_LARGEST_EXPONENT = 300.0
_SLOWEST_DECAY = 1e-100  # below this it changes nothing, but dividing by it can overflow
_FAMILIES = {"exponential": EXPONENTIAL, "inverse power": POWER}


class Clock(NamedTuple):
    """Where a simulation sits on the axis that `Decay` and `Step` refer to."""

    start: float = 0.0  # the index infection
    decay_zero: float = 0.0


class Layout:
    """Who can reach whom. It is worked out once, and serves every value of the parameters."""

    def __init__(self, form: Form, population: int) -> None:
        self.form, self.population = form, population
        self.shared = [route for route in form.routes if _is_shared(route)]
        self.paired = [route for route in form.routes if not _is_shared(route)]
        self.all_alike = not (self.paired or any(route.susceptibility for route in self.shared))
        self.distance_routes = sum(route.reach.kind == "spatial" for route in self.paired)
        self._stretches = [_stretches(route.reach, population) for route in self.paired]
        self.links = sum(len(target) for _, _, target, _ in self._stretches)

    def schedule(self, vector: Floats, clock: Clock) -> Floats:
        pieces = [_pieces(route, vector, clock) for route in self.shared + self.paired]
        longest = max(map(len, pieces))
        return np.array([each + each[-1:] * (longest - len(each)) for each in pieces])

    def factors(self, routes: list[RouteForm], kind: str, vector: Floats) -> Floats:
        rows = [product(getattr(route, kind), self.population, vector) for route in routes]
        return np.reshape(rows, (len(routes), self.population))

    def pairs(self, vector: Floats) -> Pairs:
        first, stop, target, link = zip(*self._stretches, strict=True)
        offsets = np.cumsum([0, *map(len, target[:-1])])[:, None]
        susceptibility = self.factors(self.paired, "susceptibility", vector)
        weights = [w * s[t] for w, s, t in zip(link, susceptibility, target, strict=True)]
        kind, shape = np.full((len(link), 2), LISTED), np.zeros((len(link), 6))
        place = np.zeros((len(link), self.population * bool(self.distance_routes), 3))
        for row, route in enumerate(self.paired):
            if (kernel := formula_of(route)) and (places := getattr(route.reach, "places", None)):
                family = _FAMILIES.get(kernel.family, CUSTOM)
                kind[row] = family, kernel.address if family == CUSTOM else 0
                place[row, :, : places.positions.shape[1]] = places.positions
                shape[row, :2] = places.unit, 2 * EARTH_RADIUS_KM * places.geographic
                shape[row, 2 : 2 + len(kernel.slots)] = vector[list(kernel.slots)]
        return Pairs(
            np.array(first) + offsets,
            np.array(stop) + offsets,
            np.concatenate(target),
            np.concatenate(weights),
            np.concatenate([each.cumsum() for each in weights]),
            self.factors(self.paired, "infectiousness", vector),
            susceptibility,
            kind,
            place,
            shape,
        )


def _pieces(route: RouteForm, vector: Floats, clock: Clock) -> list[tuple[float, float, float]]:
    decay = sum(vector[slot] for slot in route.decays)
    decay = decay if decay > _SLOWEST_DECAY else 0.0
    level = float(route.rate(vector))
    level *= math.exp(min(decay * (clock.decay_zero - clock.start), _LARGEST_EXPONENT))
    pieces = []
    for at, factor in sorted((vector[at], vector[factor]) for at, factor in route.steps):
        pieces.append((at - clock.start, level, decay))
        level *= factor
    return [*pieces, (math.inf, level, decay)]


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
