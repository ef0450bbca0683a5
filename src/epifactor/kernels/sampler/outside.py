"""Routes on which no case does the infecting: `Background`, and each `Exposure`.

Their exposure is the dose that everyone would take if nobody were infected, less what each case is
spared by its infection. Nothing acts before the outbreak's start.
"""

import math

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.layout import INFECTION
from epifactor.kernels.sampler.rates import clock
from epifactor.kernels.sampler.workspace import Context


@routine
def _still_to_come(context: Context, number: int, category: int, time: float) -> float:
    """The dose from this time on, for a strength and a susceptibility of 1."""
    route, rates, status = context.model.routes[number], context.work.rates, context.work.status[0]
    time = time if time > status.start else status.start
    if not route.is_exposure:  # it acts until the last removal
        time = time if time < status.end else status.end
        if not route.timed:
            return status.end - time
        return clock(rates, number, status.end) - clock(rates, number, time)
    elapsed = time - (rates.routes[number].begin + context.model.own_times[number, category])
    if route.lasting < 0:
        return 1.0 * (elapsed <= 0)
    return 1 - min(max(elapsed / rates.routes[number].lasting, 0.0), 1.0)


@routine
def spared(context: Context, number: int, case: int, time: float) -> float:
    """The dose that a case is spared if it ceases to be at risk at this time."""
    model, susceptibility = context.model, context.work.rates.susceptibility[number]
    category = model.category[case]
    later = _still_to_come(context, number, category, time)
    total = susceptibility[case] * later
    for own in range(model.risks[case].first, model.risks[case].end):
        if time < model.departures[own].time:
            beyond = _still_to_come(context, number, category, model.departures[own].time)
            total += susceptibility[model.width + own] * (later - beyond)
    return total


@routine
def set_outside_force(context: Context, number: int, case: int) -> None:
    """For a strength of 1. From an instant, or for a case that bears its label, it is a dose."""
    route, work = context.model.routes[number], context.work
    time, start = work.forces.times[INFECTION, case], work.status[0].start
    if not route.is_exposure:
        reaches = 1.0 * (time > start or (context.record.index_cases == 0 and time == start))
    else:
        rate = work.rates.routes[number]
        begin = rate.begin + context.model.own_times[number, context.model.category[case]]
        if route.lasting < 0:
            reaches = 1.0 * (start <= time == begin)
        elif context.record.labels[case].place >= 0:
            reaches = 1.0 * (start <= time and work.history.cases[case].label == number + 1)
        else:
            reaches = (max(start, begin) < time <= begin + rate.lasting) / rate.lasting
    work.forces.unit[number, case] = work.forces.gain[number, case] * reaches


@routine
def _whole_dose(context: Context, number: int) -> float:
    """If nobody were infected, and no case left."""
    model, rates = context.model, context.work.rates
    whole = rates.routes[number].susceptible * _still_to_come(context, number, 0, -math.inf)
    if model.routes[number].has_own_times:
        whole = 0.0
        for category in range(len(model.population)):
            people = model.population[category] * rates.factors[number, 0, category]
            whole += people * _still_to_come(context, number, category, -math.inf)
    if model.routes[number].is_exposure:
        for each in range(len(model.departures)):
            departure = model.departures[each]
            taken = _still_to_come(context, number, departure.before, -math.inf)
            taken -= _still_to_come(context, number, departure.before, departure.time)
            whole += rates.susceptibility[number, model.width + each] * taken
    elif model.has_stays:  # the same, but quickly, as a ward may have thousands of departures
        status, drops = context.work.status[0], rates.susceptibility[number, model.width :]
        begin, end = clock(rates, number, status.start), clock(rates, number, status.end)
        for each in range(len(drops)):
            whole += drops[each] * (min(max(rates.readings[number, each], begin), end) - begin)
    return whole


@routine
def compute_outside_route(context: Context, number: int) -> float:
    """Set the route's forces for a strength of 1, and return its exposure."""
    risks, rate = context.model.risks, context.work.rates.routes[number]
    exposure = rate.whole = _whole_dose(context, number)
    for case in range(len(risks)):
        set_outside_force(context, number, case)
        exposure -= spared(context, number, case, context.work.forces.times[INFECTION, case])
        if context.model.routes[number].is_opening:
            rate.whole -= spared(context, number, case, risks[case].exit)
    return exposure
