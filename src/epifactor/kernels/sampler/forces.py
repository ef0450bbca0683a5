"""The transmission part of the likelihood, over all the routes."""

import math

from numba import uint64

from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.routes import EVERYONE, OUTSIDE
from epifactor.kernels.sampler.causes import infection_factor, log_opened
from epifactor.kernels.sampler.departures import keep_to_stays, set_risks
from epifactor.kernels.sampler.even_mixing import compute_even_route, follow_even_route, sort_events
from epifactor.kernels.sampler.frozen import enter_frozen, frozen_exposure
from epifactor.kernels.sampler.layout import INFECTION, MULTIPLIER, START
from epifactor.kernels.sampler.outside import compute_outside_route, set_outside_force, spared
from epifactor.kernels.sampler.pairs import compute_pair_route, follow_pair_route, moments_of
from epifactor.kernels.sampler.rates import clock, prepare_route
from epifactor.kernels.sampler.workspace import Context
from epifactor.kernels.schedule import factor_at


@inlined
def _take_times(context: Context, cases: range) -> None:
    source, times = context.work.history.times, context.work.forces.times
    for row in range(4):
        event = context.record.start_event if row == START else row
        for case in cases:
            times[row, case] = source[event, case]
    if context.model.has_stays:
        keep_to_stays(context, cases)


@inlined
def _set_clocks(context: Context, number: int, cases: range) -> None:
    route, rates, forces = context.model.routes[number], context.work.rates, context.work.forces
    times, clocks, gain = forces.times, forces.clocks[number], forces.gain[number]
    susceptibility, infectiousness = rates.susceptibility[number], rates.infectiousness[number]
    for case in cases:
        gain[case] = susceptibility[case]
        for event in range(3):
            time = times[event, case]
            clocks[event, case] = clock(rates, number, time) if route.timed else time
        if route.timed:
            gain[case] *= factor_at(rates.schedules[number], times[INFECTION, case])
        own = times[MULTIPLIER, case] if route.is_superspread else 1.0
        clocks[MULTIPLIER, case] = infectiousness[case] * own
    if context.model.has_stays:
        set_risks(context, number, cases)


@routine
def transmission(context: Context, is_moved: bool) -> tuple[float, int]:
    """The log-likelihood of the infections and escapes, and how many cases have no source.

    A route is recomputed only if the history or its own shape has changed.
    """
    model, rates, forces = context.model, context.work.rates, context.work.forces
    cases, parameters, values = len(context.record.cases), model.depends.shape[1], rates.values
    total, likelihood, status = forces.total, 0.0, context.work.status[0]
    if is_moved:
        _take_times(context, range(cases))
        if len(forces.timeline) and not status.is_frozen:
            sort_events(context)
    for number in range(len(model.routes)):
        route, rate, seen = model.routes[number], rates.routes[number], rates.seen[number]
        is_changed = seen[parameters] == 0  # never yet prepared
        for parameter in range(parameters):
            is_changed |= model.depends[number, parameter] & (seen[parameter] != values[parameter])
            seen[parameter] = values[parameter]
        if is_changed:
            seen[parameters] = 1
            prepare_route(context, number)
        if is_changed or is_moved:
            _set_clocks(context, number, range(cases))
            if route.reach == EVERYONE and status.is_frozen:
                rate.exposure = 0.0
                for case in range(cases):
                    rate.exposure += enter_frozen(context, number, case)
            elif route.reach == EVERYONE:
                rate.exposure = compute_even_route(context, number)
            elif route.reach == OUTSIDE:
                rate.exposure = compute_outside_route(context, number)
            else:
                rate.exposure = compute_pair_route(context, number)
        rate.beta = beta = values[route.strength] / route.size ** values[route.scaling]
        likelihood -= beta * rate.exposure
        unit = forces.unit[number]
        for case in range(cases):
            total[case] = beta * unit[case] + (total[case] if number else 0.0)
    for case in context.work.history.index:
        total[case] = 1.0
    for case in range(cases if model.has_causes else 0):
        if model.risks[case].has_cause:
            total[case] = infection_factor(context, case)[0]
    if model.has_opening:
        status.opened, status.unopened = log_opened(context)
    likelihood, product, orphans = likelihood + status.opened, 1.0, status.unopened
    for case in range(cases):
        product *= total[case] if total[case] > 0 else 1.0
        orphans += not total[case] > 0
        if not 1e-40 < product < 1e40:
            likelihood, product = likelihood + math.log(product), 1.0
    return likelihood + math.log(product), orphans


@routine
def follow_case(context: Context, case: int) -> tuple[float, int]:
    """Catch up with one case's new place in the history. Returns the changes in `transmission`."""
    routes, rates, forces = context.model.routes, context.work.rates.routes, context.work.forces
    status, placed = context.work.status[0], context.work.history.cases
    touched, unit, total = forces.touched, forces.unit, forces.total
    old_times, change, ratio, orphans = moments_of(forces.times, case), 0.0, 1.0, 0
    has_causes, risks = context.model.has_causes, context.model.risks
    _take_times(context, range(case, case + 1))
    for number in range(len(routes)):
        old, reach = moments_of(forces.clocks[number], case), routes[number].reach
        _set_clocks(context, number, range(case, case + 1))
        touched[0], status.touched = case, 1
        if reach == EVERYONE and status.is_frozen:
            exposure = enter_frozen(context, number, case)
            exposure -= frozen_exposure(context, number, case, old_times, old[MULTIPLIER])
        elif reach == EVERYONE:
            exposure = follow_even_route(context, number, case)
        elif reach == OUTSIDE:
            set_outside_force(context, number, case)
            exposure = spared(context, number, case, old_times[INFECTION])
            exposure -= spared(context, number, case, forces.times[INFECTION, case])
        else:
            exposure = follow_pair_route(context, number, case, old_times, old)
        change -= rates[number].beta * exposure
        for entry in range(status.touched):
            target = uint64(touched[entry])
            if has_causes and entry and risks[target].is_apart and risks[target].infector != case:
                continue
            after = rates[0].beta * unit[0, target]
            for each in range(1, len(routes)):
                after += rates[each].beta * unit[each, target]
            before, after = total[target], 1.0 if placed[target].is_index else after
            if has_causes and risks[target].has_cause:
                after = infection_factor(context, touched[entry])[0]
            total[target] = after
            if not (after > 0 and before > 0):
                orphans += int(before > 0) - int(after > 0)
                before, after = before if before > 0 else 1.0, after if after > 0 else 1.0
            ratio *= after / before
            if not 1e-30 < ratio < 1e30:
                change, ratio = change + math.log(ratio), 1.0
    if context.model.is_rivalled:
        change, orphans = change - status.opened, orphans - status.unopened
        status.opened, status.unopened = log_opened(context)
        change, orphans = change + status.opened, orphans + status.unopened
    return change + math.log(ratio), orphans
