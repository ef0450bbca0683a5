"""Turn a model's routes into the arrays that the simulation kernel reads."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.simulation.pairs import CUSTOM, EXPONENTIAL, LISTED, POWER, Pairs
from epifactor.model.contacts import Contacts
from epifactor.model.models import Model
from epifactor.model.modifiers import Decay, Infectiousness, LevelModifier, Step, Susceptibility
from epifactor.model.places import EARTH_RADIUS_KM
from epifactor.model.routes import Background, Distance, MassAction, Same
from epifactor.model.transmission import Route, Term
from epifactor.record.people import People

_LARGEST_EXPONENT = 300.0
_SLOWEST_DECAY = 1e-100  # below this it changes nothing, but dividing by it can overflow


class Clock(NamedTuple):
    """Where a simulation sits on the axis that `Decay` and `Step` refer to."""

    start: float = 0.0  # the index infection
    decay_zero: float = 0.0


class Rates(NamedTuple):
    """The routes of a model whose slots are all known."""

    schedule: Floats
    shared: tuple[Route, ...]
    susceptibility: Floats | None  # (shared route, person), unless people are all alike
    pairs: Pairs | None
    paired: tuple[Route, ...]


class _Stretches(NamedTuple):
    first: Integers
    stop: Integers
    target: Integers
    weight: Floats


class Layout:
    """Who can reach whom. It is worked out once, and serves every value of the parameters."""

    def __init__(self, model: Model, people: People, population: int) -> None:
        self.population = population
        terms = list(model.transmission.terms())
        self._shared = [row for row, term in enumerate(terms) if _is_shared(term)]
        self._paired = [row for row, term in enumerate(terms) if not _is_shared(term)]
        self._groups = {
            modifier.column: modifier.groups(people)
            for term in terms
            for modifier in term.modifiers
            if isinstance(modifier, LevelModifier)
        }
        self.all_alike = not (self._paired or self._groups)
        routes = [terms[row].route for row in self._paired]
        self.distance_routes = sum(isinstance(route, Distance) for route in routes)
        self._stretches = [_stretches(route, people, population) for route in routes]
        self.links = sum(len(stretches.target) for stretches in self._stretches)
        if routes:
            self._fix_pairs(routes, people)

    def _fix_pairs(self, routes: Sequence[Route], people: People) -> None:
        offsets = np.cumsum([0, *(len(each.target) for each in self._stretches[:-1])])[:, None]
        self._first = np.array([each.first for each in self._stretches]) + offsets
        self._stop = np.array([each.stop for each in self._stretches]) + offsets
        self._target = np.concatenate([each.target for each in self._stretches])
        self._kind = np.zeros((len(routes), 2), dtype=np.int64)
        self._place = np.zeros((len(routes), self.population * bool(self.distance_routes), 3))
        for row, route in enumerate(routes):
            if not isinstance(route, Distance):
                self._kind[row] = LISTED, 0
                continue
            positions = route.positions(people)
            self._place[row, :, : positions.shape[1]] = positions
            if route.custom:
                self._kind[row] = CUSTOM, route.custom.function.address
            else:
                self._kind[row] = POWER if route.kernel == "power" else EXPONENTIAL, 0

    def rates(self, model: Model, clock: Clock) -> Rates:
        terms = list(model.transmission.terms())
        shared, paired = ([terms[row] for row in rows] for rows in (self._shared, self._paired))
        pieces = [_pieces(term, self.population, clock) for term in (*shared, *paired)]
        longest = max(map(len, pieces))
        return Rates(
            np.array([each + each[-1:] * (longest - len(each)) for each in pieces]),
            tuple(term.route for term in shared),
            None if self.all_alike else self._factors(shared, Susceptibility),
            self._pairs(paired) if paired else None,
            tuple(term.route for term in paired),
        )

    def _factors(self, terms: Sequence[Term], kind: type[LevelModifier]) -> Floats:
        factors = np.ones((len(terms), self.population))
        for row, term in enumerate(terms):
            for modifier in term.modifiers:
                if isinstance(modifier, kind):
                    (codes, levels), slots = self._groups[modifier.column], modifier.slots()
                    factors[row] *= np.array([slots.get(level, 1.0) for level in levels])[codes]
        return factors

    def _pairs(self, terms: Sequence[Term]) -> Pairs:
        susceptibility = self._factors(terms, Susceptibility)
        weights = [
            each.weight * factors[each.target]
            for each, factors in zip(self._stretches, susceptibility, strict=True)
        ]
        shape = np.zeros((len(terms), 6))
        for row, (route, _) in enumerate(terms):
            if isinstance(route, Distance):
                values = route.custom.values if route.custom else (route.decay,)
                numbers = route.unit, 2 * EARTH_RADIUS_KM * route.geographic, *values
                shape[row, : len(numbers)] = numbers
        return Pairs(
            self._first,
            self._stop,
            self._target,
            np.concatenate(weights),
            np.concatenate([each.cumsum() for each in weights]),
            self._factors(terms, Infectiousness),
            susceptibility,
            self._kind,
            self._place,
            shape,
        )


def _is_shared(term: Term) -> bool:
    weighted = any(isinstance(modifier, Infectiousness) for modifier in term.modifiers)
    return isinstance(term.route, MassAction | Background) and not weighted


def _stretches(route: Route, people: People, population: int) -> _Stretches:
    """Sort the targets so that those of each person lie together."""
    if isinstance(route, Contacts):
        key, target, weight = route.links(people)
        own = np.arange(population)
    else:
        own = route.membership(people) if isinstance(route, Same) else np.zeros(population, int)
        target = np.flatnonzero(own >= 0)
        key, weight = own[target], np.ones(len(target))
    order = np.argsort(key, kind="stable")
    first, stop = np.searchsorted(key[order], [own, own + 1])
    return _Stretches(first, stop, target[order], weight[order])


def _pieces(term: Term, population: int, clock: Clock) -> list[tuple[float, float, float]]:
    route: Any = term.route
    decays: list[Any] = [each.rate for each in term.modifiers if isinstance(each, Decay)]
    steps: list[Any] = [(each.at, each.factor) for each in term.modifiers if isinstance(each, Step)]
    decay = sum(decays) if sum(decays) > _SLOWEST_DECAY else 0.0
    level: Any = route.rate if isinstance(route, Background) else route.beta
    level /= max(population - 1, 1) if isinstance(route, MassAction) else 1
    level *= math.exp(min(decay * (clock.decay_zero - clock.start), _LARGEST_EXPONENT))
    pieces = []
    for at, factor in sorted(steps):
        pieces.append((at - clock.start, level, decay))
        level *= factor
    return [*pieces, (math.inf, level, decay)]
