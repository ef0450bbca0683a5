"""Routes on which one person infects another: whom a new infective will reach, and when."""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import call_address
from epifactor.kernels.jit import inlined, routine

LISTED, EXPONENTIAL, POWER, CUSTOM = range(4)


class Pairs(NamedTuple):
    """Each route gives each person a stretch of `target`, from `first` up to `stop`.

    A distance route has one stretch of everyone, which is weighed afresh for each infective.
    """

    first: Integers  # (route, person)
    stop: Integers  # (route, person)
    target: Integers
    weight: Floats  # of each target, with their susceptibility
    running: Floats  # the running total of the weights, within a route
    infectiousness: Floats  # (route, person)
    susceptibility: Floats  # (route, person)
    kind: Integers  # (route, 2): one of the four above, and a custom kernel's address
    place: Floats  # (route, person, 3)
    shape: Floats  # (route, 6): unit, the Earth's diameter or 0, and the kernel's parameters


@routine
def weigh_by_distance(pairs: Pairs, route: int, source: int, infection: Floats) -> float:
    """Fill the route's stretch. Returns a distance where the kernel is not a rate, or else -1."""
    place, shape, kind = pairs.place, pairs.shape, pairs.kind[route, 0]
    unit, diameter, decay = shape[route, 0], shape[route, 1], shape[route, 2]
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
            distance /= unit
            if kind == CUSTOM:
                b, c, d = shape[route, 3], shape[route, 4], shape[route, 5]
                weight = call_address(pairs.kind[route, 1], distance, decay, b, c, d)
                if not 0 <= weight < math.inf:
                    return distance
            else:
                weight = math.exp(-decay * (math.log1p(distance) if kind == POWER else distance))
            weight *= pairs.susceptibility[route, person]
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
