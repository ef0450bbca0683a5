"""The parts of the force of infection that every engine shares.

On each route, the force on a susceptible j at time t is

    rate x f(t) x susceptibility(j) x drive(j, t),

where f is the route's `schedule`. The drive depends on whom the route reaches:

    OUTSIDE    1
    EVERYONE   shape(the summed infectiousness of the infectives), or 0 if there are none
    PAIRS      the sum, over the infectives i, of infectiousness(i) x weight(i, j). The weight is
               given, or is shape(the distance between them)

Each engine keeps those sums in its own way. `packing.py` makes the arrays from a model.
"""

import math
from typing import NamedTuple

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.densities import FUNCTION, Records, call_address
from epifactor.kernels.jit import inlined, routine

OUTSIDE, EVERYONE, PAIRS = range(3)
LINEAR, POWER, EXPONENTIAL, INVERSE_POWER, COMPILED = range(5)  # kinds of shape
# Every engine's record of a route ends with these. Numba warns if one record begins with another.
ROUTE_FIELDS = f"{FUNCTION} reach is_superspread"


class Factors(NamedTuple):
    """Each multiplies people's susceptibility or infectiousness by value[slot] ** exponent."""

    route: Integers  # (factor)
    is_susceptibility: Flags  # (factor)
    slots: Integers  # (factor, person)
    exponents: Floats  # (factor, person)


@routine
def shape(route: Records, values: Floats, x: float) -> float:
    """A route's response to this many infectives, or its kernel at this distance."""
    first = values[route.first]
    if route.kind == POWER:
        return math.pow(x, first)
    if route.kind != COMPILED:
        return math.exp(-first * (math.log1p(x) if route.kind == INVERSE_POWER else x))
    second, third, fourth = values[route.second], values[route.third], values[route.fourth]
    return call_address(route.address, x, first, second, third, fourth)


@inlined
def drive(route: Records, values: Floats, infective: int, load: float) -> float:
    """Given so many infectives, whose infectiousness sums to `load`. For pairs it is only 1 or 0,
    since each susceptible has a sum of their own."""
    if route.reach == OUTSIDE:
        return 1.0
    if infective == 0:
        return 0.0
    if route.reach == PAIRS:
        return 1.0
    return max(load, 0.0) if route.kind == LINEAR else shape(route, values, load)


@routine
def set_factors(
    factors: Factors, values: Floats, route: int, susceptibility: Floats, infectiousness: Floats
) -> None:
    """Fill in each person's two multipliers on one route."""
    for person in range(len(susceptibility)):
        susceptibility[person] = infectiousness[person] = 1.0
    for number in range(len(factors.route)):
        if factors.route[number] == route:
            row = susceptibility if factors.is_susceptibility[number] else infectiousness
            for person in range(len(row)):
                base = values[factors.slots[number, person]]
                row[person] *= min(base ** factors.exponents[number, person], 1e100)
