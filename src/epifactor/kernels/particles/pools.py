"""For each recorded case, a pool of weighted courses that match its record.

The likelihood is linear in each case's distribution of courses, so putting independent, unbiased
pools in their place keeps it unbiased. Particles then pick from the pools, with chances that the
pilot may tilt in any way that it likes.

A pool has as many members for each *cause* of infection: spread, which includes `Background`, and
each exposure. Only spread has a force that depends on the particle. An import has a force of 1.
"""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.courses import recorded_course
from epifactor.kernels.particles.layout import (
    ABROAD,
    INDEX,
    INFECTED,
    SPREAD,
    Pilot,
    Plan,
    Problem,
    Swarm,
)
from epifactor.kernels.particles.sources import log_source_weight, narrow_to, set_out_doses
from epifactor.kernels.randomness import lattice, uniform


@routine
def fill_pools(problem: Problem, plan: Plan, pilot: Pilot, swarm: Swarm, values: Floats) -> None:
    settings, size = problem.settings[0], len(pilot.unsorted)
    plan.grid[0].log_scale = 0.0
    for number in range(settings.cases):
        members, filled, top = plan.members[number], 0, -math.inf
        if settings.sources:
            set_out_doses(problem, plan, values, number)
        for cause in range(SPREAD, len(problem.routes)):
            if cause == SPREAD or problem.routes[cause].is_source:
                top = max(top, _draw_members(problem, plan, pilot, swarm, number, cause))
                _merge(pilot.unsorted, members, filled, pilot.counts)
                filled += size
        top = top if top > -math.inf else 0.0
        for place in range(filled):
            members[place].weight = math.exp(members[place].weight - top) / size
        members[filled].infection, members[filled].tail = math.inf, 0.0
        plan.pools[number].scale = top
        plan.grid[0].log_scale += top


@inlined
def _draw_members(
    problem: Problem, plan: Plan, pilot: Pilot, swarm: Swarm, number: int, cause: int
) -> float:
    """Fill `unsorted` with one cause's members and their log weights. Returns the highest."""
    settings, case, strides, top = (
        problem.settings[0],
        problem.cases[number],
        swarm.strides,
        -math.inf,
    )
    role = INDEX if case.is_named else INFECTED
    is_exposed = settings.sources > 0 and not (case.is_named or case.is_imported)
    if is_exposed:
        pilot.narrowed[0] = case
        case = pilot.narrowed[0]
        narrow_to(settings, plan, case, cause)
    is_possible = case.is_possible[role] > 0 and (is_exposed or cause == SPREAD)
    shifts = uniform(swarm.random), uniform(swarm.random), uniform(swarm.random)
    for place in range(len(pilot.unsorted)):
        member, weight = pilot.unsorted[place], -math.inf
        member.infection = member.onset = member.removal = 0.0
        if is_possible:
            u, v = lattice(shifts[0], strides[0], place), lattice(shifts[1], strides[1], place)
            w = lattice(shifts[2], strides[2], place)
            member.infection, member.onset, member.removal, weight = recorded_course(
                plan, settings, case, role, u, v, w
            )
        if is_possible and is_exposed:
            weight += log_source_weight(settings, plan, cause, member.infection)
        member.weight = weight if weight < math.inf else -math.inf
        member.cause, top = ABROAD if case.is_imported else cause, max(top, member.weight)
    return top


@routine
def _merge(drawn: Records, members: Records, filled: int, counts: Integers) -> None:
    """Add these to the first `filled` members, keeping all in order of infection. They are sorted
    into buckets that narrow towards the mean, and then by insertion."""
    size, centre, spread = len(drawn), 0.0, 1e-300
    for place in range(size):
        centre += drawn[place].infection / size
    for place in range(size):
        spread += abs(drawn[place].infection - centre) / size
    for bucket in range(size + 1):
        counts[bucket] = 0
    for place in range(size):
        offset = drawn[place].infection - centre
        share = 0.5 + 0.499 * offset / (spread + abs(offset))
        drawn[place].cell = bucket = int(size * share) if 0 < share < 1 else 0
        counts[bucket + 1] += 1
    for bucket in range(size):
        counts[bucket + 1] += counts[bucket]
    order = counts[size + 1 : 2 * size + 1]
    for place in range(size):
        order[counts[drawn[place].cell]] = place
        counts[drawn[place].cell] += 1
    for place in range(1, size):
        moved, hole = order[place], place
        while hole and drawn[order[hole - 1]].infection > drawn[moved].infection:
            order[hole], hole = order[hole - 1], hole - 1
        order[hole] = moved
    for place in range(size - 1, -1, -1):
        while filled and members[filled - 1].infection > drawn[order[place]].infection:
            members[filled + place] = members[filled - 1]
            filled -= 1
        members[filled + place] = drawn[order[place]]


@inlined
def first_after(members: Records, time: float) -> int:
    """The first member infected after this time, or the spare one at the end."""
    low, count = 0, len(members)
    while count > 1:
        half = count >> 1
        low += half * (members[low + half - 1].infection <= time)
        count -= half
    return low


@inlined
def picked(members: Records, first: int, last: int, mark: float) -> int:
    """The last member in this range whose tail of tilted weights is at least the mark."""
    count = last - first
    while count > 1:
        half = count >> 1
        first += half * (members[first + half].tail >= mark)
        count -= half
    return first
