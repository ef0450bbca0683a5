"""What a route's slots imply, whatever the history: its table, factors and time profile."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import LARGEST_EXPONENT, Records, bounded_exp, call_address
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.layout import (
    DECAY,
    DENSE,
    EXPONENTIAL,
    FIXED,
    POWER,
    STEP,
    SUSCEPTIBILITY,
)
from epifactor.kernels.sampler.workspace import Context, Rates


@routine
def profile(rates: Rates, number: int, time: float) -> float:
    """The product of a route's decays and steps."""
    rate, steps = rates.routes[number], rates.steps[number]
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
def clock(rates: Rates, number: int, time: float) -> float:
    """An integral of the profile. Exposure grows in step with this clock."""
    rate, steps = rates.routes[number], rates.steps[number]
    now = _decayed_time(rate.decay, time)
    total, level = now, 1.0
    for step in range(rate.steps):
        if time > steps[step, 0]:
            since = now - _decayed_time(rate.decay, steps[step, 0])
            total += level * (steps[step, 1] - 1) * since
            level *= steps[step, 1]
    return total


@inlined
def _fill_table(route: Records, rates: Rates, nodes: Floats, status: Records) -> None:
    values, table = rates.values, rates.table
    first, second = values[route.first], values[route.second]
    third, fourth = values[route.third], values[route.fourth]
    for node in range(route.table_start + 1, route.table_end):  # the first entry is always 0
        if route.kind in (POWER, EXPONENTIAL):
            entry = bounded_exp((first if route.kind == POWER else -first) * nodes[node])
        else:
            entry = call_address(route.address, nodes[node], first, second, third, fourth)
            if not 0 <= entry < math.inf:
                status.faults += 1
                status.fault_at, entry = nodes[node], 0.0
        table[node] = entry


@routine
def prepare_route(context: Context, number: int) -> None:
    model, rates = context.model, context.work.rates
    route, rate, values, table = (
        model.routes[number],
        rates.routes[number],
        rates.values,
        rates.table,
    )
    if route.kind != FIXED:
        _fill_table(route, rates, model.nodes, context.work.status[0])
    factors, steps = rates.factors, rates.steps[number]
    for category in range(len(factors)):
        factors[category, 0] = factors[category, 1] = 1.0
    rate.decay, rate.steps = 0.0, 0
    for row in range(len(model.modifiers)):
        modifier = model.modifiers[row]
        if modifier.route != number:
            continue
        if modifier.kind == DECAY:
            rate.decay += values[modifier.first]
        elif modifier.kind == STEP:
            at, place = values[modifier.first] - context.record.clock_zero, rate.steps
            while place > 0 and steps[place - 1, 0] > at:  # in time order
                steps[place, 0], steps[place, 1] = steps[place - 1, 0], steps[place - 1, 1]
                place -= 1
            steps[place, 0], steps[place, 1] = at, values[modifier.second]
            rate.steps += 1
        else:
            side = 0 if modifier.kind == SUSCEPTIBILITY else 1
            for category in range(len(factors)):
                base = values[model.factor_slots[row, category]]
                factors[category, side] *= min(base ** model.factor_exponents[row, category], 1e100)
    rate.susceptible = 0.0
    for category in range(len(factors)):
        rate.susceptible += model.population[category] * factors[category, 0]
    escaped = rates.escaped[number]
    for case in range(len(model.category)):
        rates.susceptibility[number, case] = factors[model.category[case], 0]
        rates.infectiousness[number, case] = factors[model.category[case], 1]
        escaped[case] = 0.0
    escapes = model.escapes
    for entry in range(route.escapes_start, route.escapes_end):
        escape = escapes[entry]
        escaped[escape.case] += escape.weight * table[escape.node] * factors[escape.category, 0]
    if route.reach == DENSE and route.kind != FIXED:
        pairs = rates.pairs[route.rates_start : route.rates_end]
        nodes = model.links.nodes[route.nodes_start :]
        for entry in range(len(pairs)):
            pairs[entry] = table[nodes[entry]]
