"""For each recorded case, a pool of weighted courses that match its record.

The likelihood is linear in each case's distribution of courses, so putting independent, unbiased
pools in their place keeps it unbiased. Particles then pick from the pools, with chances that the
pilot may tilt in any way that it likes.
"""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.courses import recorded_course
from epifactor.kernels.particles.layout import INDEX, INFECTED, Pilot, Plan, Problem
from epifactor.kernels.particles.randomness import lattice, uniform


@routine
def fill_pools(problem: Problem, plan: Plan, pilot: Pilot, strides: Floats, random: Floats) -> None:
    settings, drawn, size = problem.settings[0], pilot.unsorted, len(pilot.unsorted)
    plan.grid[0].log_scale = 0.0
    for number in range(settings.cases):
        case, top = problem.cases[number], -math.inf
        role = INDEX if case.is_named else INFECTED
        shifts = uniform(random), uniform(random), uniform(random)
        for place in range(size):
            u, v = lattice(shifts[0], strides[0], place), lattice(shifts[1], strides[1], place)
            w = lattice(shifts[2], strides[2], place)
            member = drawn[place]
            member.infection, member.onset, member.removal, weight = recorded_course(
                plan, settings, case, role, u, v, w
            )
            weight = weight if weight < math.inf and case.is_possible[role] else -math.inf
            member.weight = weight
            top = max(top, weight)
        top = top if top > -math.inf else 0.0
        for place in range(size):
            drawn[place].weight = math.exp(drawn[place].weight - top) / size
        plan.pools[number].scale = top
        plan.grid[0].log_scale += top
        _sort(drawn, plan.members[number], pilot.counts)


@routine
def _sort(drawn: Records, members: Records, counts: Integers) -> None:
    """By infection: into buckets that narrow towards the mean, and then by insertion."""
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
    for place in range(size):
        members[place] = drawn[order[place]]
    members[size].infection, members[size].tail = math.inf, 0.0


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
