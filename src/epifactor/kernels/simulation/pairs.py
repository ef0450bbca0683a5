"""Routes on which one person infects another: whom a new infective will reach, and when."""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.routes import shape


class Pairs(NamedTuple):
    """Each route gives each person a stretch of `target`, from `first` up to `stop`.

    A spatial route has one stretch of everyone, which is weighed afresh for each infective.
    """

    first: Integers  # (route, person)
    stop: Integers  # (route, person)
    target: Integers
    link: Floats  # the weight of the link to each target
    ends: Integers  # where each route's targets end
    place: Floats  # (route, person, 3)
    ruler: Floats  # (route, 2): the unit of distance or else 0, and the Earth's diameter or 0
    infectiousness: Floats  # (draw, route, person)
    susceptibility: Floats  # (draw, route, person)
    weight: Floats  # working space: each link times its target's susceptibility
    running: Floats  # working space: the running total of the weights, within a route


@routine
def weigh_links(pairs: Pairs, draw: int) -> None:
    for route in range(len(pairs.ends)):
        total = 0.0
        for link in range(pairs.ends[route - 1] if route else 0, pairs.ends[route]):
            weight = pairs.link[link] * pairs.susceptibility[draw, route, pairs.target[link]]
            total += weight
            pairs.weight[link], pairs.running[link] = weight, total


@routine
def weigh_by_distance(
    pairs: Pairs,
    record: Records,
    values: Floats,
    draw: int,
    route: int,
    source: int,
    infection: Floats,
) -> float:
    """Fill the route's stretch. Returns a distance where the kernel is not a rate, or else -1."""
    place, unit, diameter = pairs.place, pairs.ruler[route, 0], pairs.ruler[route, 1]
    first, total = pairs.first[route, source], 0.0
    for person in range(len(infection)):
        weight = 0.0
        if infection[person] == math.inf:
            x = place[route, person, 0] - place[route, source, 0]
            y = place[route, person, 1] - place[route, source, 1]
            z = place[route, person, 2] - place[route, source, 2]
            distance = math.sqrt(x * x + y * y + z * z)
            if diameter > 0:
                distance = diameter * math.asin(distance / 2 if distance < 2 else 1.0)
            weight = shape(record, values, distance / unit)
            if not 0 <= weight < math.inf:
                return distance / unit
            weight *= pairs.susceptibility[draw, route, person]
        total += weight
        pairs.weight[first + person], pairs.running[first + person] = weight, total
    return -1.0


@inlined
def next_reached(
    pairs: Pairs, first: int, stop: int, dose: float, random: np.random.Generator
) -> tuple[int, float]:
    """The next target reached, or `stop`, and the share of the dose that it took.

    Laid end to end, the targets' doses are crossed by one Poisson process, so those who escape
    cost no random numbers.
    """
    gap = -math.log1p(-random.random()) / dose
    before, low, high = pairs.running[first] - pairs.weight[first], first, stop
    while low < high:
        middle = (low + high) >> 1
        if pairs.running[middle] - before > gap:
            high = middle
        else:
            low = middle + 1
    if low == stop:
        return stop, 0.0
    passed = pairs.running[low - 1] - before if low > first else 0.0
    return low, (gap - passed) / pairs.weight[low]
