"""How a particle gets its index cases, and its recorded cases in each stage."""

import math

from epifactor.arrays import Flags
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import push
from epifactor.kernels.particles.courses import unrecorded_course
from epifactor.kernels.particles.layout import (
    ANONYMOUS,
    LATENT,
    MULTIPLIER,
    RANDOM,
    Plan,
    Problem,
    Records,
    Swarm,
)
from epifactor.kernels.particles.lengths import draw_between
from epifactor.kernels.particles.pools import first_after, picked
from epifactor.kernels.particles.randomness import lattice, uniform
from epifactor.kernels.particles.start import (
    CHOICE,
    FIRST_CASE,
    START,
    credit_at,
    draw_start,
    index_lateness,
    weigh_start,
)


@inlined
def admit(
    plan: Plan, swarm: Swarm, particle: Records, person: int, is_index: bool, infection: float,
    onset: float, removal: float,
) -> float:  # fmt: skip
    """Draw a new case's own multiplier, and write the case down if this is a replay."""
    level = 1.0
    if plan.tables[MULTIPLIER].form == RANDOM:
        level, weight = draw_between(plan.tables[MULTIPLIER], 0.0, math.inf, uniform(swarm.random))
        particle.log_weight += weight
    if swarm.traced[0] >= 0:
        case = swarm.trace[swarm.traced[0]]
        case.person, case.is_index, case.level = person, is_index, level
        case.infection, case.onset, case.removal = infection, onset, removal
        swarm.traced[0] += 1
    return level


@routine
def begin(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, is_infected: Flags,
    agenda: Records, point: int,
) -> None:  # fmt: skip
    """Draw a particle's start and its index cases."""
    settings, grid, random = problem.settings[0], plan.grid[0], swarm.random
    u = lattice(swarm.shifts[START], swarm.strides[START], point)
    start, log_weight = draw_start(settings, grid, plan.start_chances, u)
    weight, free = weigh_start(problem, plan, swarm, start, point)
    particle.log_weight, particle.start = log_weight + weight, start
    particle.last_removal, particle.expected = start, 0.0
    particle.others, particle.awaited = settings.others, settings.cases
    particle.unrecorded = particle.pending = particle.infective = 0
    for person in range(len(is_infected)):
        is_infected[person] = False
    particle.twist = credit_at(plan, start)
    if not weight > -math.inf:
        return
    u, hidden = lattice(swarm.shifts[CHOICE], swarm.strides[CHOICE], point), 0
    late = swarm.ways[settings.cases + 1, :2]
    late[0], late[1] = 0.0, index_lateness(plan.tables, settings, start)
    for number in range(settings.cases + settings.index_cases):
        if number < settings.cases:
            pool, person = plan.pools[number], number
            if pool.odds < math.inf:
                if not free or u * swarm.ways[number, free] < swarm.ways[number + 1, free]:
                    u *= swarm.ways[number, free] / swarm.ways[number + 1, free]
                    continue
                free, u = free - 1, uniform(random)
                particle.log_weight -= math.log(pool.escaped)
                particle.twist += math.log(pool.escaped)
            onset, removal = pool.onset, pool.removal
            particle.awaited -= 1
            particle.last_removal = max(particle.last_removal, removal)
        elif hidden < settings.named_others + free:
            person = problem.named_others[hidden] if hidden < settings.named_others else ANONYMOUS
            while not settings.is_anonymous and (person < 0 or is_infected[person]):
                person = settings.cases + int(uniform(random) * settings.others)
            _, onset, removal, weight = unrecorded_course(
                plan.tables, settings, start, not settings.is_seir, grid.reporting, late, random
            )
            particle.log_weight += weight - math.log1p(settings.cases / settings.others)
            hidden, particle.others = hidden + 1, particle.others - 1
            particle.unrecorded += 1
        else:
            break
        level = admit(plan, swarm, particle, person, True, start, onset, removal)
        if settings.is_anonymous and number >= settings.cases:
            person = ANONYMOUS
        else:
            is_infected[person] = True
        begins = onset if settings.is_seir else start
        push(agenda, particle.pending, begins, removal, level, person, LATENT)
        particle.pending += 1


@inlined
def pick_infections(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, is_infected: Flags,
    agenda: Records, is_first: bool, point: int,
) -> None:  # fmt: skip
    """Put on the agenda the recorded cases that are infected in this stage."""
    settings, twist = problem.settings[0], 0.0
    for number in range(settings.cases):
        if is_infected[number]:
            continue
        pool, members = plan.pools[number], plan.members[number]
        first = pool.first
        if is_first:
            first = first_after(members, particle.start + settings.tolerance)
        place = FIRST_CASE + 3 * number
        mark = members[first].tail * lattice(swarm.shifts[place], swarm.strides[place], point)
        if first >= pool.last or (mark <= members[pool.last].tail and mark > 0):
            twist += pool.credit
            continue
        place = picked(members, first, pool.last, mark)
        # Slightly early, so that an infection comes before anything that it ties with.
        time = members[place].infection - settings.tolerance
        push(agenda, particle.pending, time, 0.0, 0.0, number, place)
        particle.pending += 1
    particle.twist = twist
