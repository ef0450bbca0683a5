"""Routes that depend only on the number infective, kept as a list of events in time order.

Events are numbered by kind and then by case: infections, separate starts if any, removals.
"""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.layout import (
    INFECTION,
    REMOVAL,
    START,
    Problem,
    Records,
    Workspace,
)
from epifactor.kernels.sampler.rates import clock, profile


@routine
def sort_events(times: Floats, cases: int, events: Records, counts: Integers) -> None:
    """A stable bucket sort, so ties keep infections first and removals last."""
    total = len(events) - 2
    rows = total // cases
    earliest, latest = times[START, 0], times[REMOVAL, 0]
    for case in range(cases):
        earliest = times[START, case] if times[START, case] < earliest else earliest
        latest = times[REMOVAL, case] if times[REMOVAL, case] > latest else latest
    buckets = 2 * total
    scale = (buckets - 1) / (latest - earliest) if latest > earliest else 0.0
    for bucket in range(buckets + 1):
        counts[bucket] = 0
    for placing in range(2):  # count the members of each bucket, then place them
        for row in range(rows):
            source = times[REMOVAL if row == rows - 1 else row]
            for case in range(cases):
                offset = (source[case] - earliest) * scale
                bucket = int(offset) if offset > 0 else 0
                if placing:
                    counts[bucket] += 1
                    event = events[counts[bucket]]
                    event.id, event.time = row * cases + case, source[case]
                else:
                    counts[bucket + 1] += 1
        if not placing:
            for bucket in range(buckets):
                counts[bucket + 1] += counts[bucket]
    for place in range(2, total + 1):
        number, time, gap = events[place].id, events[place].time, place
        while events[gap - 1].time > time:
            events[gap].id, events[gap].time = events[gap - 1].id, events[gap - 1].time
            gap -= 1
        events[gap].id, events[gap].time = number, time


@inlined
def compute_homogeneous_route(problem: Problem, work: Workspace, number: int) -> None:
    """The route's exposure and forces for beta = 1, from the order in the first route's list."""
    route, rate, steps = problem.routes[number], work.rates[number], work.steps[number]
    cases, table = problem.cases, route.table_start
    for case in range(cases):
        factor = profile(rate, steps, work.times[INFECTION, case]) if route.timed else 1.0
        work.gain[number, case] = work.susceptibility[number, case] * factor
    count = visible = 0
    susceptible, exposure, last_time, last_clock = rate.susceptible, 0.0, -math.inf, 0.0
    for place in range(1, work.events.shape[1] - 1):
        event_id, time = work.events[0, place].id, work.events[0, place].time
        now = clock(rate, steps, time) if route.timed else time
        exposure += (now - last_clock) * susceptible * work.table[table + count]
        visible = count if time > last_time else visible  # tied infections do not see each other
        case = event_id if event_id < cases else cases  # a spare entry spares a branch
        work.unit_force[number, case] = work.gain[number, case] * work.table[table + visible]
        susceptible -= work.susceptibility[number, case]
        count += problem.changes[number, event_id]
        event = work.events[number, place]
        event.id, event.time, event.clock = event_id, time, now
        event.count, event.susceptible = count, susceptible
        work.places[number, event_id] = place
        last_time, last_clock = time, now
    rate.exposure = exposure


@inlined
def set_force(parts: Floats, forces: Floats, row: int, case: int, part: float) -> tuple[float, int]:
    """Change one part of the force on a case. Returns the ratio, and the change in orphans."""
    parts[row, case] = new = part
    if len(parts) > 1:
        new = 0.0
        for other in range(len(parts)):
            new += parts[other, case]
    old, forces[case] = forces[case], new
    ratio = (new if new > 0 else 1.0) / (old if old > 0 else 1.0)
    return ratio, int(old > 0) - int(new > 0)


@inlined
def move_event(
    problem: Problem, work: Workspace, number: int, moved: int, time: float
) -> tuple[float, int]:
    """Slide one event to a new time, at a cost of the number of events that it passes.

    Returns the change in the log-likelihood and in the number of orphans.
    """
    route, rate, events = problem.routes[number], work.rates[number], work.events[number]
    cases, beta, table = problem.cases, rate.beta, work.table[route.table_start :]
    own = moved if moved < cases else cases
    lost, added = work.susceptibility[number, own], problem.changes[number, moved]
    place = work.places[number, moved]
    direction = 1 if time > events[place].time else -1
    # The state of the current interval as it would be without the moving event.
    susceptible, count = events[place].susceptible + lost, events[place].count - added
    last_clock, exposure, change, ratio, orphans = events[place].clock, 0.0, 0.0, 1.0, 0
    while True:
        effect = (susceptible - lost) * table[count + added] - susceptible * table[count]
        passed, event = events[place + direction], events[place]
        if (passed.time - time) * direction >= 0:
            break
        exposure -= (passed.clock - last_clock) * effect
        last_clock, passed_id = passed.clock, passed.id
        case = passed_id if passed_id < cases else cases
        step = problem.changes[number, passed_id]
        susceptible -= direction * work.susceptibility[number, case]
        count += direction * step
        event.id, event.time, event.clock = passed_id, passed.time, last_clock
        event.count = after = passed.count - direction * added
        event.susceptible = passed.susceptible + direction * lost
        work.places[number, passed_id] = place
        part = beta * work.gain[number, case] * table[after - step]
        factor, orphaned = set_force(work.parts, work.force, number, case, part)
        ratio *= factor
        orphans += orphaned
        if not 1e-60 < ratio < 1e60:
            change, ratio = change + math.log(ratio), 1.0
        place += direction
    now = time
    if route.timed:
        now = clock(rate, work.steps[number], time)
        work.gain[number, own] = lost * profile(rate, work.steps[number], time)
    exposure -= (now - last_clock) * effect
    event.id, event.time, event.clock = moved, time, now
    event.count, event.susceptible = count + added, susceptible - lost
    work.places[number, moved] = place
    part = beta * work.gain[number, own] * table[count]
    factor, orphaned = set_force(work.parts, work.force, number, own, part)
    return change + math.log(ratio * factor) - beta * exposure, orphans + orphaned
