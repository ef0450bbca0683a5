"""A route's strength over time: a step function times exp(-decay t).

`schedule[route]` has a row for each piece, in order: when it ends, its level, and the decay.
The last piece never ends.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine


@routine
def exposure(schedule: Floats, route: int, start: float, stop: float) -> float:
    """The integral of the strength from one time to another."""
    total = 0.0
    for piece in range(schedule.shape[1]):
        end = schedule[route, piece, 0] if schedule[route, piece, 0] < stop else stop
        if end > start:
            level, decay = schedule[route, piece, 1], schedule[route, piece, 2]
            if decay > 0:
                total -= (
                    level * math.exp(-decay * start) * math.expm1(decay * (start - end)) / decay
                )
            else:
                total += level * (end - start)
            start = end
    return total


@routine
def time_of_exposure(schedule: Floats, route: int, start: float, amount: float) -> float:
    """When the integral from `start` reaches this amount; infinity if it never does."""
    for piece in range(schedule.shape[1]):
        end = schedule[route, piece, 0]
        if end > start:
            level, decay = schedule[route, piece, 1], schedule[route, piece, 2]
            if decay > 0:
                remaining = level * math.exp(-decay * start) / decay
                time = start - math.log1p(-amount / remaining) / decay
                amount += remaining * math.expm1(decay * (start - end))
            else:
                time = start + amount / level
                amount -= level * (end - start)
            if time < end:  # false for the NaN of an amount out of reach
                return time
            start = end
    return math.inf
