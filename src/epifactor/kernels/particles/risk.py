"""Who is at risk, and when.

Each person has a schedule of their own on each route, whose pieces are their stay and `Since`. The
moments at which anyone's risk changes, and those at which an exposure falls on the others, are the
same for every particle. They make one *timeline*, and `grid.reached` of its changes are in force.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import drop_first, push
from epifactor.kernels.particles.layout import ANONYMOUS, Pilot, Plan, Problem, as_integer
from epifactor.kernels.schedule import factor_at, integral, stretch_after


@routine
def look_at(problem: Problem, plan: Plan, values: Floats, number: int, person: int) -> None:
    """Set out one person's schedule on a route and, if that is an exposure, their dose."""
    settings, route, dose = problem.settings[0], problem.routes[number], plan.doses[number]
    schedule = plan.own_schedules[number]
    for place in range(len(schedule)):
        schedule[place] = problem.own_pieces[number, person, place]
        slot = problem.own_levels[number, place]
        schedule[place].level = values[slot] if slot >= 0 else 0.0
    if not route.is_source:
        return
    dose.begins = values[route.at] - settings.clock_zero if route.at >= 0 else 0.0
    dose.amount, chance = values[route.rate], 1.0
    if not settings.is_anonymous:
        dose.begins += problem.own_times[number, person]
        dose.amount *= plan.usual[number, person]
        chance = problem.exposed[number, person]
    lasting = values[route.lasting] if route.lasting >= 0 else 0.0
    dose.ends = dose.begins + lasting if lasting > settings.tolerance else dose.begins
    if dose.begins == math.inf or dose.ends < settings.earliest_start - settings.tolerance:
        dose.begins = dose.ends = dose.amount = 0.0
    elif dose.begins < dose.ends:
        dose.amount *= chance / (dose.ends - dose.begins)
    else:
        dose.amount *= factor_at(schedule, dose.begins)
        if chance < 1:  # as likely to infect as the whole dose, taken with that chance
            dose.amount = -math.log1p(chance * math.expm1(-dose.amount))


@routine
def lasting_dose(settings: Records, plan: Plan, number: int, time: float) -> float:
    """How much of a lasting exposure the person who is set out has had by this time."""
    dose = plan.doses[number]
    first, last = max(dose.begins, settings.earliest_start), min(dose.ends, time)
    return dose.amount * integral(plan.own_schedules[number], first, last)


@routine
def opening_dose(
    problem: Problem, plan: Plan, values: Floats, person: int, first: float, last: float
) -> float:
    """What the opening exposures give one person between these times."""
    settings, total = problem.settings[0], 0.0
    for number in range(len(problem.routes)):
        if problem.routes[number].is_opening:
            look_at(problem, plan, values, number, person)
            dose = plan.doses[number]
            total += lasting_dose(settings, plan, number, last)
            total -= lasting_dose(settings, plan, number, first)
            total += dose.amount if first <= dose.begins == dose.ends < last else 0.0
    return total


@routine
def dose_after_recording(problem: Problem, plan: Plan, values: Floats) -> float:
    """What the opening exposures give everyone after `until`."""
    settings, total = problem.settings[0], 0.0
    for person in range(1 if settings.is_anonymous else plan.usual.shape[1]):
        total += opening_dose(problem, plan, values, person, settings.until, math.inf)
    return total * (settings.cases + settings.others if settings.is_anonymous else 1)


@routine
def lay_timeline(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Exposures need reach only the others here, since the cases' pools allow for them."""
    settings, heap, size = problem.settings[0], pilot.unsorted_changes, 0
    for number in range(len(problem.routes) if len(heap) else 0):
        is_source, people = problem.routes[number].is_source, plan.susceptibility.shape[1]
        if settings.is_anonymous:
            size = _note_changes(problem, plan, values, number, ANONYMOUS, heap, size)
            continue
        for person in range(settings.cases if is_source else 0, people):
            size = _note_changes(problem, plan, values, number, person, heap, size)
    for place in range(size):
        change, first = plan.timeline[place], heap[0]
        change.time, change.value, change.dose = first.time, first.level, first.removal
        change.person, change.route = first.person, first.phase
        drop_first(heap, size - place - 1)
    plan.timeline[size].time, plan.grid[0].reached = math.inf, 0


@routine
def _note_changes(
    problem: Problem, plan: Plan, values: Floats, number: int, person: int, heap: Records, size: int
) -> int:
    """Add one person's changes to a heap of this size, and return its new size."""
    look_at(problem, plan, values, number, person)
    schedule, dose = plan.own_schedules[number], plan.doses[number]
    begins, ends = -math.inf, math.inf
    usual = full = 1.0 if person == ANONYMOUS else plan.usual[number, person]
    if problem.routes[number].is_source:
        plan.rates[number] = 0.0 if person == ANONYMOUS else 1.0
        begins, ends, full = dose.begins, dose.ends, dose.amount
        if begins == ends and full > 0:
            push(heap, size, begins, full, 0.0, person, number)
            size += 1
    elif person == ANONYMOUS:
        return size
    for place in range(-3, 2 * len(schedule)):
        if place < 0:
            time = -math.inf if place == -3 else begins if place == -2 else ends
        else:
            time = schedule[place // 2].end if place % 2 else schedule[place // 2].start
        value = full * stretch_after(schedule, time).factor if begins <= time < ends else 0.0
        if value != usual if place == -3 else begins < ends and abs(time) < math.inf:
            push(heap, size, time, 0.0, value, person, number)
            size += 1
    return size


@inlined
def swap(plan: Plan, change: Records) -> float:
    """Make a change, or undo it. Returns the rise in its person's susceptibility."""
    if change.dose > 0:
        return 0.0
    value, number, person = change.value, change.route, as_integer(change.person)
    if person == ANONYMOUS:
        change.value, plan.rates[number] = plan.rates[number], value
        return 0.0
    change.value, plan.susceptibility[number, person] = plan.susceptibility[number, person], value
    return value - change.value


@routine
def seek(plan: Plan, time: float) -> None:
    """Put in force the changes that come before this time, and no others."""
    grid = plan.grid[0]
    while grid.reached and plan.timeline[grid.reached - 1].time >= time:
        grid.reached -= 1
        swap(plan, plan.timeline[grid.reached])
    while plan.timeline[grid.reached].time < time:
        swap(plan, plan.timeline[grid.reached])
        grid.reached += 1


@inlined
def infective_stretch(
    problem: Problem, person: int, infection: float, onset: float, removal: float
) -> tuple[float, float]:
    """When a case is both infectious and present. It may end before it begins."""
    begins = onset if problem.settings[0].is_seir else infection
    if len(problem.stays) == 0:
        return begins, removal
    return max(begins, problem.stays[person, 0]), min(removal, problem.stays[person, 1])
