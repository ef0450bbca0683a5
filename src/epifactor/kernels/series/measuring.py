"""What the marks do to a block of lanes, and the density of each kind of measurement."""

import math

from epifactor.kernels.jit import routine
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import Lanes, Points, Problem, Records
from epifactor.kernels.series.machine import copy, fill, run, set_time

_MOST_DISPERSION = 1e9  # beyond this a count is as good as Poisson, and lgamma loses its digits
_EXACT_WITHIN = 1e-9
AMOUNTS, NOISES, DENSITIES = 7, 8, 9  # rows of `lanes.spare`


@routine
def apply_mark(problem: Problem, lanes: Lanes, kind: int, width: int) -> None:
    """Reset the counters, or hold the sizes."""
    settings = problem.settings[0]
    first_held = settings.compartments + settings.counters
    if kind == layout.RESET:
        for place in range(settings.compartments, first_held):
            fill(lanes.registers[place], 0.0, width)
    elif kind == layout.HOLD:
        for number in range(len(problem.held)):
            copy(lanes.registers[first_held + number], lanes.registers[problem.held[number]], width)


@routine
def read(
    problem: Problem, points: Points, row: int, lanes: Lanes, mark: Records, width: int
) -> None:
    """The amount that a mark measures in each lane, and its noise."""
    set_time(problem, points, row, lanes, mark.own_time)
    run(problem.measures, lanes.registers, width)
    series, weight = problem.series[mark.number], points.weights[row, mark.number, mark.day]
    background = points.backgrounds[row, mark.number] * mark.width
    amounts, given = lanes.spare[AMOUNTS], lanes.registers[series.amount]
    for lane in range(width):
        amounts[lane] = weight * (given[lane] + background)
    copy(lanes.spare[NOISES], lanes.registers[series.noise], width)


@routine
def find_densities(problem: Problem, lanes: Lanes, mark: Records, width: int) -> None:
    """The log density of the mark's value in each lane, once that is `read`."""
    amounts, noises, found = lanes.spare[AMOUNTS], lanes.spare[NOISES], lanes.spare[DENSITIES]
    kind, value, constant = problem.series[mark.number].kind, mark.value, 0.0
    for lane in range(width):
        if lane == 0 or noises[lane] != noises[lane - 1]:
            constant = log_constant(kind, value, noises[lane])
        found[lane] = constant + log_kernel(kind, value, amounts[lane], noises[lane])
        if math.isnan(found[lane]):
            found[lane], lanes.fault[0] = -math.inf, -1 - mark.number


@routine
def log_constant(kind: int, value: float, noise: float) -> float:
    """The part of a log density that the amount does not change. NaN if out of range."""
    if kind == layout.EXACT:
        return 0.0
    if kind == layout.POISSON:
        return -math.lgamma(value + 1)
    if kind == layout.BINOMIAL:
        counted = value * math.log(noise) if value else 0.0
        return counted - math.lgamma(value + 1) if 0 <= noise <= 1 else math.nan
    if not noise > 0:
        return math.nan
    if kind == layout.GAUSSIAN:
        return -math.log(noise * math.sqrt(2 * math.pi))
    size = min(noise, _MOST_DISPERSION)
    return math.lgamma(value + size) - math.lgamma(size) - math.lgamma(value + 1)


@routine
def log_kernel(kind: int, value: float, amount: float, noise: float) -> float:
    """The rest of it."""
    if not abs(amount) < math.inf:
        return math.nan
    if kind == layout.EXACT:
        return 0.0 if abs(amount - value) <= _EXACT_WITHIN * max(abs(value), 1.0) else -math.inf
    if kind == layout.GAUSSIAN:
        return -(((value - amount) / noise) ** 2) / 2
    if amount < 0:
        return math.nan
    if kind == layout.POISSON:
        return (value * math.log(amount) if value else 0.0) - amount
    if kind == layout.BINOMIAL:
        missed = (amount + 0.5) // 1 - value
        if missed < 0:
            return -math.inf
        ways = math.lgamma(missed + value + 1) - math.lgamma(missed + 1)
        return ways + (missed * math.log1p(-noise) if missed else 0.0)
    size = min(noise, _MOST_DISPERSION)
    counted = value * math.log(amount / (amount + size)) if value else 0.0
    return counted - size * math.log1p(amount / size)
