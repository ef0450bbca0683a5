"""The doses that people take from the routes on which no case does the infecting."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.model.reach import RouteForm, Source
from epifactor.record.outbreak import Outbreak


class Instant(NamedTuple):
    time: Floats
    dose: Floats


class Stretch(NamedTuple):
    begin: Floats
    end: Floats
    rate: Floats


class Doses(NamedTuple):
    """Every array broadcasts to (row, person). The stretches are in order, and hold no instant."""

    instants: list[Instant]
    stretches: list[Stretch]

    def by(self, time: Any = math.inf) -> Any:
        """All that was taken up to this time, and at it."""
        at_once = sum(each.dose * (each.time <= time) for each in self.instants)
        return at_once + sum(
            each.rate * (np.clip(time, each.begin, each.end) - each.begin)
            for each in self.stretches
        )


def doses_of(
    routes: Sequence[tuple[RouteForm, Any]],
    outbreak: Outbreak,
    people: Integers,
    vectors: Floats,
    starts: Floats,
) -> Doses:
    """For vectors as (row, slot), and a start for each row, before which nothing acts.

    Each route comes with 1 or 0 for whether each of these people was exposed to it. A person who
    is not listed has the number after the last who is. `Background` acts until recording stops.
    """
    arrival, departure = starts[:, None], np.array(math.inf)
    if outbreak.presence is not None:
        arrival = np.maximum(arrival, np.append(outbreak.presence.earliest, -math.inf)[people])
        departure = np.append(outbreak.presence.latest, math.inf)[people]

    def changed(route: RouteForm, time: Floats) -> Any:
        factors = (
            np.where(time >= change.times[people], vectors[:, [change.slot]], 1.0)
            for change in route.since
        )
        return math.prod(factors)

    together: dict[object, Instant] = {}
    lasting: list[tuple[RouteForm, Stretch]] = []
    for route, exposed in routes:
        source, begin = route.reach, starts[:, None]
        dose = route.rate(vectors)[:, None] * exposed
        for factor in route.susceptibility:
            dose = dose * vectors[:, factor.slots[people]] ** factor.exponents[people]
        if not isinstance(source, Source):
            lasting.append((route, Stretch(begin, np.array(outbreak.until), dose)))
            continue
        if source.own is not None:
            is_ever = np.isfinite(source.own[people])
            begin, dose = np.where(is_ever, source.own[people], 0.0), dose * is_ever
        elif source.at is not None:
            begin = vectors[:, [source.at]]
        if source.lasting is not None:
            length = np.maximum(vectors[:, [source.lasting]], 1e-12 * (1 + np.abs(begin)))
            end = begin + length
            lasting.append((route, Stretch(begin, end, dose / (end - begin))))
            continue
        dose = dose * changed(route, begin) * ((arrival <= begin) & (begin < departure))
        key = source.at, id(source.own)
        together[key] = Instant(begin, dose + together[key].dose if key in together else dose)
    instants = list(together.values())
    if not lasting:
        return Doses(instants, [])

    marks = [time for _, each in lasting for time in each[:2]]
    first = np.maximum(arrival, np.min(np.broadcast_arrays(*marks), axis=0))
    last = np.maximum(first, np.minimum(departure, np.max(np.broadcast_arrays(*marks), axis=0)))
    marks += [each.time for each in instants]
    marks += [change.times[people] for route, _ in lasting for change in route.since]
    cuts = np.sort([np.clip(mark, first, last) for mark in np.broadcast_arrays(*marks)], axis=0)
    stretches = []
    for begin, end in pairwise(cuts):
        middle = (begin + end) / 2
        rate: Any = sum(
            each.rate * changed(route, middle) * ((each.begin < middle) & (middle < each.end))
            for route, each in lasting
        )
        stretches.append(Stretch(begin, end, rate))
    return Doses(instants, stretches)
