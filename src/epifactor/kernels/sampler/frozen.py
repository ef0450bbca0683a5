"""A stand-in for a route that reaches everyone, which costs the same however many are infective.

The route's running totals are tabulated once, for some history near the present one. To first
order, a case then meets a fixed force, and its own infectious time has a fixed price: the
exposure that it causes, less what it adds to the forces at others' infections.
"""

from numba import uint64

from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.even_mixing import response
from epifactor.kernels.sampler.layout import INFECTION, MULTIPLIER, REMOVAL, START
from epifactor.kernels.sampler.pairs import Moments, moments_of
from epifactor.kernels.sampler.workspace import Context

RESPONSE, HAZARD, PRICE, CURVES = range(4)  # the last two are summed from the beginning
_TRIMMED = 500  # one event in this many is left off each end, where it may lie very far out


@routine
def freeze_route(context: Context, number: int) -> None:
    """Tabulate the route as it stands in the workspace."""
    route, rates, forces = context.model.routes[number], context.work.rates, context.work.forces
    timeline, curves = forces.timeline[route.row], forces.frozen[route.row]
    table, rate = rates.table[route.table_start :], rates.routes[number]
    trimmed = 1 + len(timeline) // _TRIMMED
    rate.frozen_from = timeline[trimmed].time
    rate.frozen_step = max(timeline[-1 - trimmed].time - rate.frozen_from, 1e-300) / len(curves)
    node, hazard, price = 0, 0.0, 0.0
    for place in range(1, len(timeline) - 1):
        entry, following = timeline[place], timeline[place + 1]
        level = response(table, entry.count, entry.load)
        while (
            node < len(curves) and not rate.frozen_from + node * rate.frozen_step > following.time
        ):
            curves[node, RESPONSE], curves[node, HAZARD], curves[node, PRICE] = level, hazard, price
            node += 1
        if entry.count > 0:
            marginal = table[entry.count] - (0.0 if route.weighted else table[entry.count - 1])
            lapse, case = following.clock - entry.clock, following.infected
            hazard, price = hazard + level * lapse, price + entry.susceptible * marginal * lapse
            if case < len(context.record.cases) and forces.total[case] > 0:
                price -= forces.gain[number, case] * marginal / forces.total[case]


@routine
def _read(context: Context, number: int, curve: int, time: float) -> float:
    curves = context.work.forces.frozen[context.model.routes[number].row]
    rate, last = context.work.rates.routes[number], len(curves) - 1.000001
    place = (time - rate.frozen_from) / rate.frozen_step
    place = last if place > last else place if place > 0 else 0.0
    below = curves[uint64(place), curve]
    return below + (place - int(place)) * (curves[uint64(place + 1), curve] - below)


@routine
def frozen_exposure(
    context: Context, number: int, case: int, times: Moments, weight: float
) -> float:
    """One case's part, up to a constant, if it had these times and this weight."""
    hazard = _read(context, number, HAZARD, times[INFECTION])
    price = _read(context, number, PRICE, times[REMOVAL])
    price -= _read(context, number, PRICE, times[START])
    return context.work.rates.susceptibility[number, case] * hazard + weight * price


@inlined
def enter_frozen(context: Context, number: int, case: int) -> float:
    """Set the force on a case for a rate of 1, and return its part of the exposure."""
    forces = context.work.forces
    times = moments_of(forces.times, case)
    level = _read(context, number, RESPONSE, times[INFECTION])
    forces.unit[number, case] = forces.gain[number, case] * level
    return frozen_exposure(context, number, case, times, forces.clocks[number, MULTIPLIER, case])
