"""What a route's slots imply, whatever the infection times: its table, factors and profile."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import bounded_exp, call_address
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.layout import (
    DECAY,
    EXPONENTIAL,
    FIXED,
    LARGEST_EXPONENT,
    POWER,
    STEP,
    SUSCEPTIBILITY,
    Problem,
    Records,
    Workspace,
)


@routine
def profile(rate: Records, steps: Floats, time: float) -> float:
    """The product of a route's decays and steps."""
    factor = bounded_exp(-rate.decay * time)
    for step in range(rate.steps):
        if time > steps[step, 0]:
            factor *= steps[step, 1]
    return factor


@inlined
def _decayed_time(decay: float, time: float) -> float:
    exponent = -decay * time
    if abs(exponent) < 1e-16:
        return time
    if exponent > LARGEST_EXPONENT:  # the profile is level here, and exposure must keep pace
        return -math.exp(LARGEST_EXPONENT) * (1 + exponent - LARGEST_EXPONENT) / decay
    return -math.expm1(exponent) / decay


@routine
def clock(rate: Records, steps: Floats, time: float) -> float:
    """An integral of the profile. Exposure grows in step with this clock."""
    now = _decayed_time(rate.decay, time)
    total, level = now, 1.0
    for step in range(rate.steps):
        if time > steps[step, 0]:
            total += (
                level * (steps[step, 1] - 1) * (now - _decayed_time(rate.decay, steps[step, 0]))
            )
            level *= steps[step, 1]
    return total


@routine
def fill_table(
    route: Records, values: Floats, nodes: Floats, table: Floats, status: Records
) -> None:
    first, second = values[route.first], values[route.second]
    third, fourth = values[route.third], values[route.fourth]
    for node in range(route.table_start + 1, route.table_end):  # the first entry is always 0
        if route.kind == POWER:
            entry = bounded_exp(first * nodes[node])
        elif route.kind == EXPONENTIAL:
            entry = bounded_exp(-first * nodes[node])
        else:
            entry = call_address(route.address, nodes[node], first, second, third, fourth)
            if not 0 <= entry < math.inf:
                status.faults += 1
                status.fault_at, entry = nodes[node], 0.0
        table[node] = entry * route.scale


@routine
def prepare_route(problem: Problem, work: Workspace, number: int) -> None:
    route, rate, values = problem.routes[number], work.rates[number], work.values
    if route.kind != FIXED:
        fill_table(route, values, problem.nodes, work.table, work.status[0])
    factors, steps = work.category_factors, work.steps[number]
    for category in range(len(factors)):
        factors[category, 0] = factors[category, 1] = 1.0
    rate.decay, rate.steps = 0.0, 0
    for row in range(len(problem.modifiers)):
        modifier = problem.modifiers[row]
        if modifier.route != number:
            continue
        if modifier.kind == DECAY:
            rate.decay += values[modifier.first]
        elif modifier.kind == STEP:
            at, place = values[modifier.first] - problem.clock_zero, rate.steps  # in time order
            while place > 0 and steps[place - 1, 0] > at:
                steps[place, 0], steps[place, 1] = steps[place - 1, 0], steps[place - 1, 1]
                place -= 1
            steps[place, 0], steps[place, 1] = at, values[modifier.second]
            rate.steps += 1
        else:
            side = 0 if modifier.kind == SUSCEPTIBILITY else 1
            for category in range(len(factors)):
                factors[category, side] *= values[problem.level_slots[row, category]]
    rate.susceptible = 0.0
    for category in range(len(factors)):
        rate.susceptible += problem.population[category] * factors[category, 0]
    for case in range(problem.cases):
        work.susceptibility[number, case] = factors[problem.category[case], 0]
        work.infectiousness[number, case] = factors[problem.category[case], 1]
        work.escaped[number, case] = 0.0
    for entry in range(problem.escape_starts[number], problem.escape_starts[number + 1]):
        escape = problem.escapes[entry]
        reach = escape.weight * work.table[escape.node] * factors[escape.category, 0]
        work.escaped[number, escape.case] += reach
    if number >= problem.homogeneous_routes and route.kind != FIXED:
        matrix, nodes = work.matrices[route.outgoing], problem.pair_nodes[route.outgoing]
        for case in range(problem.cases):
            for other in range(problem.cases):
                matrix[case, other] = work.table[nodes[case, other]]
