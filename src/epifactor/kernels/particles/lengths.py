"""Draw a length within limits, from any distribution, given only its log density.

The density of the log length is tabulated as piecewise exponential, outwards from its mode, which
can be integrated and inverted exactly. Each draw is weighed by the true density over the table's,
so the table's error adds a little variance and no bias.
"""

import math

from epifactor.kernels.densities import CUSTOM, Records, bounded_exp, log_density
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.layout import KNOTS, RANDOM

_DEPTH = 40.0  # the table reaches this far below the mode's log density, and tails go on from it
_CLIFF = 1e9  # the fall of a tail where the support has ended


@routine
def _height(table: Records, y: float) -> float:
    height = log_density(table, min(max(math.exp(y), table.low), table.high), y) + y
    return height if height < math.inf else -math.inf


@routine
def _highest(table: Records, low: float, high: float, steps: int) -> tuple[float, float, float]:
    """The best of evenly spaced points, its height, and the lowest height."""
    mode, top, bottom = low, -math.inf, math.inf
    for step in range(steps + 1):
        y = low + (high - low) * step / steps
        height = _height(table, y)
        bottom = min(bottom, height)
        if height > top:
            mode, top = y, height
    return mode, top, bottom


@routine
def _extent(table: Records, sign: int, near: float, most: float, floor: float) -> float:
    """How far from the mode the density sinks to the floor, if it is above it at `near`."""
    far = near
    while far < most:
        near, far = far, min(3 * far, most)
        if _height(table, table.mode + sign * far) < floor:
            break
    for halving in range(40):
        outer = _height(table, table.mode + sign * far)
        if outer >= floor or (halving >= 2 and outer > -math.inf):
            break
        middle = (near + far) / 2
        if _height(table, table.mode + sign * middle) < floor:
            far = middle
        else:
            near = middle
    return far


@routine
def tabulate(table: Records) -> bool:
    """Fill in the table of a prepared density. False if it seems to be 0 everywhere."""
    bound, steps = (40.0, 320) if table.kind == CUSTOM else (110.0, 16)
    low = max(math.log(table.low), -bound) if table.low > 0 else -bound
    high = min(math.log(table.high), bound)
    spacing = (high - low) / steps
    mode, top, _ = _highest(table, low, high, steps)
    if not (top > -math.inf and spacing > 0):
        return False
    for _ in range(16):
        mode, top, bottom = _highest(table, max(mode - spacing, low), min(mode + spacing, high), 6)
        spacing /= 3
        if top - bottom < 2:
            break
    table.mode = mode = min(max(mode, low + spacing / 8), high - spacing / 8)
    total = 0.0
    for side in range(2):
        sign, most = 2 * side - 1, high - mode if side else mode - low
        near = min(3 * spacing, most) if top - bottom < 2 else spacing / 8
        for step in range(steps if table.kind == CUSTOM else 0):  # there may be several modes
            if _height(table, mode + sign * most * step / steps) > top - _DEPTH:
                near = max(near, most * step / steps)
        table.reach[side] = reach = _extent(table, sign, near, most, top - _DEPTH)
        has_ended = reach == most and (table.high < math.inf if side else table.low > 0)
        total += _fill_side(table, side, top, has_ended)
    for side in range(2):
        for knot in range(KNOTS + 1):
            table.height[side, knot] += -top - math.log(total)
            table.value[side, knot] /= total
            table.beyond[side, knot] /= total
    table.median = quantile(table, 0.5)
    return total > 0


@routine
def _fill_side(table: Records, side: int, top: float, has_ended: bool) -> float:
    height, offset = table.height[side], table.offset[side]
    for knot in range(KNOTS + 1):
        offset[knot] = table.reach[side] * (knot / KNOTS) ** 2
        height[knot] = _height(table, table.mode + (2 * side - 1) * offset[knot])
    has_ended |= height[KNOTS] == -math.inf
    inner = -math.inf
    for knot in range(KNOTS + 1):  # a cell in which the density drops to 0 keeps its other height
        own, outer = height[knot], height[min(knot + 1, KNOTS)]
        height[knot] = max(own if own > -math.inf else max(inner, outer), top - 2 * _DEPTH)
        table.value[side, knot], inner = math.exp(height[knot] - top), own
    for knot in range(KNOTS):
        fall = (height[knot] - height[knot + 1]) / (offset[knot + 1] - offset[knot])
        table.fall[side, knot] = fall if abs(fall) > 1e-9 else 1e-9
    table.fall[side, KNOTS] = _CLIFF if has_ended else max(table.fall[side, KNOTS - 1], 1e-3)
    table.beyond[side, KNOTS] = mass = table.value[side, KNOTS] / table.fall[side, KNOTS]
    for knot in range(KNOTS - 1, -1, -1):
        fall, width = table.fall[side, knot], offset[knot + 1] - offset[knot]
        mass -= table.value[side, knot] * math.expm1(-fall * width) / fall
        table.beyond[side, knot] = mass
    return mass


@routine
def _tail(table: Records, x: float) -> tuple[int, float]:
    """Which side of the mode a length is on, and the table's mass further out."""
    if not 0 < x < math.inf:
        return int(x > 0), 0.0
    y = math.log(x) - table.mode
    side = int(y >= 0)
    knot = int(min(KNOTS * math.sqrt(abs(y) / table.reach[side]), KNOTS))
    fall, past = table.fall[side, knot], max(abs(y) - table.offset[side, knot], 0.0)
    if knot == KNOTS:
        return side, table.beyond[side, knot] * math.exp(-fall * past)
    lost = table.value[side, knot] * math.expm1(-fall * past) / fall
    return side, max(table.beyond[side, knot] + lost, 0.0)


@inlined
def _inverse(table: Records, side: int, mass: float) -> tuple[float, float]:
    """The log length with this much mass further out, and the table's log density there."""
    mass = min(max(mass, 1e-300), table.beyond[side, 0])
    if mass <= table.beyond[side, KNOTS]:
        knot, drop = KNOTS, math.log(mass / table.beyond[side, KNOTS])
    else:
        knot = 0
        for step in (16, 8, 4, 2, 1):
            knot += step * (table.beyond[side, knot + step] >= mass)
        share = (table.beyond[side, knot] - mass) * table.fall[side, knot] / table.value[side, knot]
        drop = math.log(max(1 - share, 1e-17))
    distance = table.offset[side, knot] - drop / table.fall[side, knot]
    return table.mode + (2 * side - 1) * distance, table.height[side, knot] + drop


@routine
def quantile(table: Records, u: float) -> float:
    if table.form != RANDOM:
        return table.median
    side = int(u > table.beyond[0, 0])
    return bounded_exp(_inverse(table, side, 1 - u if side else u)[0])


@routine
def survival(table: Records, x: float) -> float:
    """The table's chance of a length of at least this."""
    if table.form != RANDOM:
        return 1.0 * (table.median >= x)
    side, mass = _tail(table, x)
    return mass if side else 1 - mass


@routine
def draw_between(table: Records, low: float, high: float, u: float) -> tuple[float, float]:
    """A length, and the log of an unbiased estimate of the chance that one is within the limits."""
    side, mass, log_mass = 0, 1.0, 0.0
    below = above = 0.0
    upper_side = 1
    if low > 0 or high < math.inf:
        side, below = _tail(table, low)
        upper_side, above = _tail(table, high)
        mass = 1 - below - above if side != upper_side else (below - above) * (2 * side - 1)
        if not (mass > 0 and high > low):
            return low, -math.inf
        log_mass = math.log(mass)
    side = int(side == 1 or (upper_side == 1 and below + u * mass > table.beyond[0, 0]))
    y, height = _inverse(table, side, above + (1 - u) * mass if side else below + u * mass)
    x = min(max(bounded_exp(y), low), high)
    ratio = log_density(table, x, y) + y - height
    return x, log_mass + ratio if ratio < math.inf else -math.inf
