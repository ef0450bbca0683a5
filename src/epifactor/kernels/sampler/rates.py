"""What a route's slots imply, whatever the history: its table, factors and schedule."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import LARGEST_EXPONENT, Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.routes import COMPILED, LINEAR, set_factors, shape
from epifactor.kernels.sampler.layout import DENSE, INFECTION
from epifactor.kernels.sampler.workspace import Context, Rates
from epifactor.kernels.schedule import faded_length, integral, set_schedule, stretch_after

_LARGEST = math.exp(LARGEST_EXPONENT)


@routine
def clock(rates: Rates, number: int, time: float) -> float:
    """The integral of a route's schedule from time 0. Exposure grows in step with this clock."""
    rate = rates.routes[number]
    if 0 <= time <= rate.change:  # most times, so they are spared the search
        return rate.factor * faded_length(rate.decay, time)
    area = integral(rates.schedules[number], min(time, 0.0), max(time, 0.0))
    return area if time > 0 else -area


@inlined
def _fill_table(route: Records, rates: Rates, nodes: Floats, status: Records) -> None:
    for node in range(route.table_start + 1, route.table_end):  # the first entry is always 0
        entry = shape(route, rates.values, nodes[node])
        if route.kind != COMPILED:  # so that no product overflows or becomes a false zero
            entry = min(max(entry, 1 / _LARGEST), _LARGEST)
        elif not 0 <= entry < math.inf:
            status.faults += 1
            status.fault_at, entry = nodes[node], 0.0
        rates.table[node] = entry


@routine
def prepare_route(context: Context, number: int) -> None:
    model, rates = context.model, context.work.rates
    route, rate = model.routes[number], rates.routes[number]
    values, table = rates.values, rates.table
    if route.kind != LINEAR:
        _fill_table(route, rates, model.nodes, context.work.status[0])
    set_schedule(model.pieces[number], values, context.record.clock_zero, rates.schedules[number])
    first = stretch_after(rates.schedules[number], 0.0)
    rate.factor, rate.decay, rate.change = first.factor, first.decay, first.end
    susceptibility, infectiousness = rates.factors[number, 0], rates.factors[number, 1]
    set_factors(model.factors, values, number, susceptibility, infectiousness)
    rate.susceptible = 0.0
    for category in range(len(susceptibility)):
        rate.susceptible += model.population[category] * susceptibility[category]
    rate.departing = 0.0
    for each in range(len(model.departures)):
        departure, column = model.departures[each], model.width + each
        drop = susceptibility[departure.before] - susceptibility[departure.after]
        rates.susceptibility[number, column] = departure.people * drop
        rate.departing += departure.people * drop
        reading = clock(rates, number, departure.time) if route.timed else departure.time
        rates.readings[number, each] = reading
        context.work.forces.clocks[number, INFECTION, column] = reading
    escaped = rates.escaped[number]
    for case in range(len(model.category)):
        rates.susceptibility[number, case] = susceptibility[model.category[case]]
        rates.infectiousness[number, case] = infectiousness[model.category[case]]
        escaped[case] = 0.0
    escapes = model.escapes
    for entry in range(route.escapes_start, route.escapes_end):
        escape = escapes[entry]
        escaped[escape.case] += escape.weight * table[escape.node] * susceptibility[escape.category]
    if route.reach == DENSE and route.kind != LINEAR:
        pairs = rates.pairs[route.rates_start : route.rates_end]
        nodes = model.links.nodes[route.nodes_start :]
        for entry in range(len(pairs)):
            pairs[entry] = table[nodes[entry]]
