"""Cut time into pieces within which each route's strength is constant.

Every function takes one point's routes, as (route, column).
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.filter.layout import DECAY, FIRST_STEP, STRENGTH
from epifactor.kernels.jit import routine

_LARGEST_EXPONENT = 200.0
_SPENT = 40.0  # a route that has decayed by this many log units no longer matters


@routine
def level(routes: Floats, route: int, start: float, length: float, side: float) -> float:
    """A route's strength over the first (`side` 1) or second (-1) half of a piece of time.

    The two halves match a decay's integral and first moment, which makes the error fourth order.
    """
    middle, fall = start + length / 2, min(routes[route, DECAY] * length / 2, 1.4)
    strength = routes[route, STRENGTH]
    if routes[route, DECAY] > 0:
        strength *= math.exp(min(-routes[route, DECAY] * middle, _LARGEST_EXPONENT))
    if fall > 0:
        strength *= math.sinh(fall) / fall * (1 + side * 2 * fall / 3)
    for column in range(FIRST_STEP, routes.shape[1], 2):
        strength *= routes[route, column + 1] if middle > routes[route, column] else 1.0
    return strength


@routine
def contact_rate(routes: Floats, response: Floats, susceptible: int, time: float) -> float:
    """At which infections happen while one person is infective, and all others susceptible."""
    rate = 0.0
    for route in range(len(routes)):
        rate += level(routes, route, time, 0.0, 0.0) * response[len(routes) + route] * susceptible
    return rate


@routine
def next_piece(
    routes: Floats, time: float, end: float, speed: float, fineness: float
) -> tuple[float, bool]:
    """Where the next piece of time ends, and whether it must be taken in two halves.

    `speed` is the rate at which things happen to one case.
    """
    decay = 0.0
    for route in range(len(routes)):
        for column in range(FIRST_STEP, routes.shape[1], 2):
            end = routes[route, column] if time < routes[route, column] < end else end
        if routes[route, DECAY] * time < _SPENT:
            decay = max(decay, routes[route, DECAY])
    if decay == 0:
        return end, False
    fall, jumps = decay * (end - time), speed * (end - time)
    pieces = max(fineness, 1.0) * fall / 0.3
    pieces = max(pieces, fineness * math.sqrt(math.sqrt(fall * jumps * jumps * jumps)) * 2)
    return (end if pieces <= 1 else time + (end - time) / math.ceil(min(pieces, 1e9))), True


@routine
def horizon(
    routes: Floats,
    response: Floats,
    susceptible: int,
    time: float,
    direction: int,
    forgetting: float,
    memory: float,
) -> float:
    """A time, earlier or later, beyond which the rates are constant or no longer matter.

    An outbreak that goes unrecorded for long is unlikely. Its chance is taken to fall at the rate
    `forgetting`, plus before the record the rate at which one case infects, for `memory` log units.
    """
    decay, farthest = 0.0, time
    for route in range(len(routes)):
        decay = max(decay, routes[route, DECAY])
        for column in range(FIRST_STEP, routes.shape[1], 2):
            if 0 < (routes[route, column] - farthest) * direction < math.inf:
                farthest = routes[route, column]
    while decay > 0 or (farthest - time) * direction > 0:
        if memory <= 0 or decay * time < -_LARGEST_EXPONENT:
            return time
        rate = forgetting + (direction < 0) * contact_rate(routes, response, susceptible, time)
        length = min(2 / rate, 0.3 / decay) if direction < 0 else 2 / rate
        time, memory = time + direction * length, memory - length * rate
    return farthest
