"""Cut time into pieces within which each route's strength can be taken as constant.

Every function takes one point's `strengths`, by route, and `schedules`, by route and piece.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import routine
from epifactor.kernels.schedule import factor_at, integral, last_change, stretch_after

_LARGEST_FACTOR = math.exp(200)
_SPENT = math.exp(-40)  # a route whose factor has fallen to this no longer matters
_RARE = 0.002  # of events in one round of a repeat, below which only its average matters


@routine
def factor_over(schedule: Records, start: float, length: float, side: float) -> float:
    """A route's factor over the first (`side` 1) or second (-1) half of a piece of time.

    The two halves match a decay's integral and first moment, which makes the error fourth order.
    """
    end = start + length
    if not end > start:
        return min(factor_at(schedule, start), _LARGEST_FACTOR)
    fall = min(stretch_after(schedule, start + length / 2).decay * length / 2, 1.4)
    mean = integral(schedule, start, end) / (end - start)
    return min(mean, _LARGEST_FACTOR) * (1 + side * 2 * fall / 3)


@routine
def contact_rate(
    strengths: Floats, schedules: Records, response: Floats, susceptible: int, time: float
) -> float:
    """At which infections happen while one person is infective, and all others susceptible."""
    rate = 0.0
    for route in range(len(strengths)):
        every = stretch_after(schedules[route], time).every  # a repeat counts by its average
        factor = factor_over(schedules[route], time - every, every, 0.0)
        rate += strengths[route] * factor * response[len(strengths) + route] * susceptible
    return rate


@routine
def next_piece(
    schedules: Records, time: float, end: float, speed: float, fineness: float
) -> tuple[float, bool]:
    """Where the next piece of time ends, and whether it must be taken in two halves.

    `speed` is the rate at which things happen to one case.
    """
    decay = 0.0
    for route in range(len(schedules)):
        stretch = stretch_after(schedules[route], time)
        is_averaged = speed * stretch.every * fineness < _RARE
        end = min(end, stretch.pattern_end if is_averaged else stretch.end)
        if stretch.ceiling > _SPENT:
            decay = max(decay, stretch.decay)
    if decay == 0:
        return end, False
    fall, jumps = decay * (end - time), speed * (end - time)
    pieces = max(fineness, 1.0) * fall / 0.3
    pieces = max(pieces, fineness * math.sqrt(math.sqrt(fall * jumps * jumps * jumps)) * 2)
    return (end if pieces <= 1 else time + (end - time) / math.ceil(min(pieces, 1e9))), True


@routine
def horizon(
    strengths: Floats,
    schedules: Records,
    response: Floats,
    susceptible: int,
    time: float,
    direction: float,
    forgetting: float,
    memory: float,
) -> float:
    """A time, earlier (`direction` -1) or later (1), beyond which the rates are constant or no
    longer matter.

    An outbreak that goes unrecorded for long is unlikely. Its chance is taken to fall at the rate
    `forgetting`, plus before the record the rate at which one case infects, for `memory` log units.
    """
    farthest = time
    for route in range(len(schedules)):
        farthest = last_change(schedules[route], farthest, direction)
    while (farthest - time) * direction > 0:
        rate, decay, ceiling = forgetting, 0.0, 0.0
        if direction < 0:
            rate += contact_rate(strengths, schedules, response, susceptible, time)
            for route in range(len(schedules)):
                stretch = stretch_after(schedules[route], time)
                decay, ceiling = max(decay, stretch.decay), max(ceiling, stretch.ceiling)
        if memory <= 0 or ceiling > _LARGEST_FACTOR:
            return time
        length = min(2 / rate, 0.3 / decay)
        time, memory = time + direction * length, memory - length * rate
    return farthest
