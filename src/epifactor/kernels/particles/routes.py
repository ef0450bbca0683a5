"""Each route's numbers for one row of values."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import CUSTOM, call_address
from epifactor.kernels.jit import inlined, pasted, routine
from epifactor.kernels.particles.layout import (
    EXPONENTIAL,
    LINEAR,
    POWER,
    Plan,
    Problem,
    Records,
)


@routine
def shape(route: Records, values: Floats, x: float) -> float:
    """The route's response to this many infectives, or its kernel at this distance."""
    first = values[route.first]
    if route.kind == CUSTOM:
        rest = values[route.second], values[route.third], values[route.fourth]
        return call_address(route.address, x, first, rest[0], rest[1], rest[2])
    if route.kind == EXPONENTIAL:
        return math.exp(-first * x)
    return x**first if route.kind == POWER else (1 + x) ** -first


@pasted
def pair_weights(problem: Problem, plan: Plan, values: Floats, number: int, person: int) -> Floats:
    """From one person to each of their neighbours. A kernel is worked out on first use."""
    route, near = problem.routes[number], problem.neighbours[number, person]
    if route.kind != LINEAR and not plan.is_weighed[number, person]:
        plan.is_weighed[number, person] = True
        for pair in range(near.offset, near.offset + near.count):
            plan.pair_weights[pair] = shape(route, values, problem.pair_values[pair])
    weights = problem.pair_values if route.kind == LINEAR else plan.pair_weights
    return weights[near.offset : near.offset + near.count]


@routine
def prepare_routes(problem: Problem, plan: Plan, values: Floats) -> None:
    """People's factors, and the *epochs* within which no step falls and no late cell ends."""
    settings, grid, epochs = problem.settings[0], plan.grid[0], plan.epochs
    for number in range(len(problem.routes)):
        for person in range(plan.is_weighed.shape[1]):
            plan.is_weighed[number, person] = False
            plan.susceptibility[number, person] = plan.infectiousness[number, person] = 1.0
    for number in range(len(problem.factors)):
        factor = problem.factors[number]
        row = (plan.susceptibility if factor.is_susceptibility else plan.infectiousness)[
            factor.route
        ]
        for person in range(len(row)):
            base = values[problem.factor_slots[number, person]]
            row[person] *= base ** problem.factor_exponents[number, person]
    begin, cell, count = -math.inf, grid.late_cells - 1, 0
    while begin < settings.until:
        while settings.until - plan.late_edges[cell] <= begin:
            cell -= 1
        end = settings.until - plan.late_edges[cell]
        for number in range(len(problem.routes)):
            plan.coefficients[count, number] = values[problem.routes[number].rate]
        for number in range(len(problem.steps)):
            step = problem.steps[number]
            at = values[step.at] - settings.clock_zero
            if at <= begin:
                plan.coefficients[count, step.route] *= values[step.factor]
            else:
                end = min(end, at)
        late = plan.late_chances[cell, grid.late_bins]
        epochs[count].end, epochs[count].late_cell = end, cell
        epochs[count].unrecorded = 1 - grid.reporting + grid.reporting * late
        begin, count = end, count + 1
    grid.epochs = count


@inlined
def epoch_after(epochs: Records, count: int, time: float) -> int:
    epoch = 0
    while epoch < count - 1 and epochs[epoch].end <= time:
        epoch += 1
    return epoch
