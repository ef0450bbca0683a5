"""A response to the number infective, or a kernel of distance."""

import math
from typing import NamedTuple

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import call_address
from epifactor.kernels.jit import inlined

# The first three need no formula: a route from outside, a plain sum, and a superspread one.
CONSTANT, LINEAR, WEIGHTED, POWER, EXPONENTIAL, INVERSE_POWER, COMPILED = range(7)


class Formulas(NamedTuple):
    """One for each route."""

    kind: Integers
    address: Integers  # of compiled code
    arguments: Floats  # (draw, route, 4)


@inlined
def evaluate(formulas: Formulas, draw: int, route: int, x: float) -> float:
    kind, values = formulas.kind[route], formulas.arguments
    first = values[draw, route, 0]
    if kind == POWER:
        return math.pow(x, first)
    if kind != COMPILED:
        return math.exp(-first * (math.log1p(x) if kind == INVERSE_POWER else x))
    second, third, fourth = values[draw, route, 1], values[draw, route, 2], values[draw, route, 3]
    return call_address(formulas.address[route], x, first, second, third, fourth)
