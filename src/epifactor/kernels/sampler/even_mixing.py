"""Routes that reach everyone. They need only running totals along the events in time order.

The likelihood is that of section 3.1 of the paper: the product of the forces at the infections,
times exp(-exposure), where the exposure integrates susceptibles x response(infectives).
"""

import math

from numba import uint64  # an unsigned index spares the check for a negative one

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.layout import INFECTION, LEAST_WEIGHT, MULTIPLIER, REMOVAL, START
from epifactor.kernels.sampler.rates import clock
from epifactor.kernels.sampler.workspace import Context


@inlined
def response(table: Floats, count: int, load: float) -> float:
    """Where infectives differ, the table is 1 and `load` their summed weight; else `load` is 1."""
    return table[uint64(count)] * (load if load > LEAST_WEIGHT else LEAST_WEIGHT)


@routine
def sort_events(context: Context) -> None:
    """Order the first timeline by a stable bucket sort, so that infections come first among ties
    and removals last. With two events to a case, the infection is also the start."""
    forces, cases = context.work.forces, len(context.record.cases)
    times, timeline, counts = forces.times, forces.timeline[0], forces.touched
    rows, width, own = 3 - context.model.is_merged, context.model.width, context.model.risks[-1].end
    total = rows * cases + own
    buckets = 2 * total
    earliest, latest = times[INFECTION, 0], context.work.status[0].end
    for case in range(cases):
        earliest = times[INFECTION, case] if times[INFECTION, case] < earliest else earliest
    scale = (buckets - 1) / (latest - earliest) if latest > earliest else 0.0
    for each in range(buckets + 1):
        counts[each] = 0
    for placing in range(2):  # count the members of each bucket, then place them
        for row in range(-1, rows):  # the cases' departures, and then each event
            event = REMOVAL if row == rows - 1 else max(row, INFECTION)
            source = times[event]
            for case in range(width, width + own) if row < 0 else range(cases):
                offset = (source[case] - earliest) * scale
                bucket = uint64(offset if 0 < offset < buckets else 0.0)
                if placing:
                    counts[bucket] += 1
                    entry = timeline[uint64(counts[bucket])]
                    entry.place, entry.time = 4 * case + event, source[case]
                else:
                    counts[bucket + uint64(1)] += 1
        for each in range(0 if placing else buckets):
            counts[each + 1] += counts[each]
    for place in range(2, total + 1):
        code, time, gap = timeline[place].place, timeline[place].time, place
        while timeline[gap - 1].time > time:
            timeline[gap].place, timeline[gap].time = (
                timeline[gap - 1].place,
                timeline[gap - 1].time,
            )
            gap -= 1
        timeline[gap].place, timeline[gap].time = code, time
    # The other departures are in order already, and are merged in from the end.
    column, gap = times.shape[1] - 1, len(timeline) - 2
    while gap > total:
        entry, last = timeline[uint64(gap)], timeline[uint64(total)]
        if last.time > times[INFECTION, column]:
            entry.place, entry.time, total = last.place, last.time, total - 1
        else:
            entry.place, entry.time, column = 4 * column, times[INFECTION, column], column - 1
        gap -= 1


@routine
def compute_even_route(context: Context, number: int) -> float:
    """Set the route's forces for a rate of 1, and return its exposure."""
    route, rates, forces = context.model.routes[number], context.work.rates, context.work.forces
    cases, table = len(context.record.cases), rates.table[route.table_start :]
    order, timeline, places = (
        forces.timeline[0],
        forces.timeline[route.row],
        forces.places[route.row],
    )
    clocks, gain, unit = forces.clocks[number], forces.gain[number], forces.unit[number]
    susceptibility, weighted = rates.susceptibility[number], route.weighted * 1.0
    starts, rate = INFECTION if context.model.is_merged else START, rates.routes[number]
    count, load, susceptible = 0, 1 - weighted, rate.susceptible + rate.departing
    exposure = last_clock = 0.0
    infectiousness = rates.infectiousness[number]
    for place in range(1, len(timeline) - 1):
        code, entry = order[place].place, timeline[place]
        case, event = uint64(code >> 2), uint64(code & 3)
        now, level = clocks[event, case], response(table, count, load)
        exposure += (now - last_clock) * susceptible * level
        infects = event == INFECTION
        entry.infected = infected = case if infects else uint64(cases)  # spare, to save a branch
        unit[infected] = gain[infected] * level
        step = (int(event == starts) - int(event == REMOVAL)) * (infectiousness[case] > 0)
        entry.lost, entry.added = (
            susceptibility[infected],
            step * weighted * clocks[MULTIPLIER, case],
        )
        susceptible -= entry.lost
        count += step
        load = load + entry.added if count else 1 - weighted
        entry.place, entry.time, entry.clock, entry.step = code, order[place].time, now, step
        entry.count, entry.susceptible, entry.load = count, susceptible, load
        places[uint64(code)], last_clock = place, now
    return exposure


@routine
def _slide(context: Context, number: int, code: int, time: float) -> float:
    """Move one event to a new time, at a cost of the number of events that it passes.

    Returns the change in the exposure, and lists the cases whose force has changed.
    """
    route, rates, forces = context.model.routes[number], context.work.rates, context.work.forces
    timeline, places, touched = forces.timeline[route.row], forces.places[route.row], forces.touched
    table, gain, unit = rates.table[route.table_start :], forces.gain[number], forces.unit[number]
    status, cases, place = context.work.status[0], len(context.record.cases), places[code]
    own, listed = timeline[place], status.touched
    infected, lost, step, added, last_clock = own.infected, own.lost, own.step, own.added, own.clock
    direction, exposure = 1 if time > own.time else -1, 0.0
    sign = 1.0 * direction
    # The totals in the current interval as they would be without the moving event.
    susceptible, count, load = own.susceptible + lost, own.count - step, own.load - added
    without, including = response(table, count, load), response(table, count + step, load + added)
    while True:
        effect = (susceptible - lost) * including - susceptible * without
        passed, entry = timeline[uint64(place + direction)], timeline[uint64(place)]
        if (passed.time - time) * sign >= 0:
            break
        exposure -= (passed.clock - last_clock) * effect
        last_clock, case, left_behind = passed.clock, uint64(passed.infected), without
        susceptible -= sign * passed.lost
        count += direction * passed.step
        load += sign * passed.added
        without = response(table, count, load)
        including = response(table, count + step, load + added)
        # Field by field, since the compiler would copy a whole record a byte at a time.
        entry.place, entry.infected, entry.step = passed.place, passed.infected, passed.step
        entry.time, entry.clock = passed.time, passed.clock
        entry.lost, entry.added = passed.lost, passed.added
        entry.count, entry.load = passed.count - direction * step, passed.load - sign * added
        entry.susceptible = passed.susceptible + sign * lost
        places[uint64(passed.place)], touched[uint64(listed)] = place, case
        unit[case] = gain[case] * (left_behind if direction > 0 else including)
        listed += passed.infected < cases
        place += direction
    now = clock(rates, number, time) if route.timed else time
    entry.place, entry.infected, entry.time, entry.clock = code, infected, time, now
    entry.step, entry.lost, entry.added = step, lost, added
    entry.count, entry.susceptible, entry.load = count + step, susceptible - lost, load + added
    unit[infected] = gain[infected] * without
    places[code], status.touched = place, listed
    return exposure - (now - last_clock) * effect


@routine
def _reweigh(context: Context, number: int, first: int, last: int, weight: float) -> float:
    """Change the weight that the event `first` adds and `last` takes away."""
    route, forces, status = (
        context.model.routes[number],
        context.work.forces,
        context.work.status[0],
    )
    timeline, places = forces.timeline[route.row], forces.places[route.row]
    begin, end, exposure = places[first], places[last], 0.0
    change = timeline[begin].step * weight - timeline[begin].added
    for place in range(begin, end):
        entry, following = timeline[place], timeline[place + 1]
        entry.load += change
        exposure += (following.clock - entry.clock) * entry.susceptible * change
        case = following.infected
        forces.unit[number, case] = (
            forces.gain[number, case] * max(entry.load, LEAST_WEIGHT) * (entry.count > 0)
        )
        forces.touched[status.touched] = case
        status.touched += case < len(context.record.cases)
    timeline[begin].added += change
    timeline[end].added -= change
    return exposure


@routine
def follow_even_route(context: Context, number: int, case: int) -> float:
    """Catch up with one case's new `forces.times`. Returns the change in the exposure."""
    route, forces = context.model.routes[number], context.work.forces
    timeline, places = forces.timeline[route.row], forces.places[route.row]
    starts = INFECTION if context.model.is_merged else START
    # A case's start must never pass its own removal. An event stops short of any that it ties
    # with, so an infection that moves later goes last, and stays ahead of its own start.
    removal_first = forces.times[REMOVAL, case] > timeline[places[4 * case + REMOVAL]].time
    waits = starts == START and forces.times[INFECTION, case] > timeline[places[4 * case]].time
    exposure = 0.0
    for turn in range(waits, 3 + waits):
        event = INFECTION if turn in (0, 3) else 3 - turn if removal_first else turn
        if starts == INFECTION:
            event = REMOVAL - turn if removal_first else turn
        code, time = 4 * case + event, forces.times[event, case]
        if (event != START or starts == START) and time != timeline[places[code]].time:
            exposure += _slide(context, number, code, time)
    if context.model.has_stays:
        risk = context.model.risks[case]
        for column in range(context.model.width + risk.first, context.model.width + risk.end):
            if forces.times[INFECTION, column] != timeline[places[4 * column]].time:
                exposure += _slide(context, number, 4 * column, forces.times[INFECTION, column])
    first, weight = 4 * case + starts, forces.clocks[number, MULTIPLIER, case]
    if route.is_superspread and weight != math.fabs(timeline[places[first]].added):
        exposure += _reweigh(context, number, first, 4 * case + REMOVAL, weight)
    return exposure
