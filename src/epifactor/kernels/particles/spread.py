"""Move one particle through one stage of time.

Recorded cases are infected when the particle picks a member of their pool that falls in the
stage, and are weighed by the true force over the pilot's. Unrecorded cases are born at the true
force times their rough chance of going unrecorded. All other infection is forbidden, and the
particle is weighed by the chance that none happened.
"""

import math

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import drop_first, push
from epifactor.kernels.particles.courses import unrecorded_course
from epifactor.kernels.particles.forces import chosen_other, drive, infect, restore, switch
from epifactor.kernels.particles.layout import (
    ANONYMOUS,
    INFECTIVE,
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
from epifactor.kernels.particles.routes import epoch_after
from epifactor.kernels.particles.start import (
    CHOICE,
    FIRST_CASE,
    START,
    credit_at,
    draw_start,
    index_lateness,
    weigh_start,
)

_FIRST_ROULETTE, _ROULETTE_ODDS = 256, 16.0
_EDGE, _AGENDA, _BIRTH = range(3)


@inlined
def _admit(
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
    is_infected[:] = False
    particle.twist = credit_at(plan, start) - weight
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
        level = _admit(plan, swarm, particle, person, True, start, onset, removal)
        if settings.is_anonymous and number >= settings.cases:
            person = ANONYMOUS
        else:
            is_infected[person] = True
        push(
            agenda,
            particle.pending,
            onset if settings.is_seir else start,
            removal,
            level,
            person,
            LATENT,
        )
        particle.pending += 1
    particle.twist += weight + (log_weight + weight - particle.log_weight)


@inlined
def _pick_infections(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, is_infected: Flags,
    agenda: Records, is_first: bool, point: int,
) -> None:  # fmt: skip
    """Put on the agenda the recorded cases that are infected in this stage."""
    settings, twist = problem.settings[0], 0.0
    for number in range(settings.cases):
        if is_infected[number]:
            continue
        pool, members = plan.pools[number], plan.members[number]
        first = (
            first_after(members, particle.start + settings.tolerance) if is_first else pool.first
        )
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


@routine
def advance(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records, time: float, stop: float, point: int,
) -> bool:  # fmt: skip
    """From `time` to `stop`. False if the particle outgrows the limit or its agenda."""
    settings, grid, random, forces = problem.settings[0], plan.grid[0], swarm.random, swarm.forces
    restore(problem, plan, swarm, values, particle, is_infected, agenda)
    _pick_infections(
        problem, plan, swarm, particle, is_infected, agenda, particle.start >= time, point
    )
    time = max(time, particle.start)
    epoch = epoch_after(plan.epochs, grid.epochs, time)
    size, infective, gain, exposure = particle.pending, particle.infective, 1.0, 0.0
    clock, is_seir = -math.log(uniform(random)), settings.is_seir
    while True:
        end, event = min(stop, plan.epochs[epoch].end), _EDGE
        if size and agenda[0].time < end:
            end, event = max(agenda[0].time, time), _AGENDA
        if end == math.inf:
            break
        outside = particle.awaited > 0 or time < particle.last_removal or settings.until < math.inf
        # Unrecorded cases come as fast as if nobody were set aside to be recorded later.
        boost = 1 + particle.awaited / max(particle.others, 1)
        share, bound = plan.epochs[epoch].unrecorded * boost, 0.0
        for number in range(len(forces)):
            force, route = forces[number], problem.routes[number]
            force.rate = plan.coefficients[epoch, number] * drive(
                route, force, values, infective, outside
            )
            if force.decay:
                force.rate *= bounded_exp(-force.decay * time)
            bound += force.rate * max(force.other, 0.0) * share
        if bound * (end - time) > clock:
            end, event, clock = time + clock / bound, _BIRTH, -math.log(uniform(random))
        else:
            clock -= bound * (end - time)
        for number in range(len(forces)):
            force = forces[number]
            dose = force.rate * (end - time)
            if force.decay:
                fade = math.expm1(-force.decay * (end - time))
                dose, force.rate = -force.rate * fade / force.decay, force.rate * (1 + fade)
            exposure += dose * (max(force.recorded, 0.0) + max(force.other, 0.0) * (1 - share))
        time = end
        if not exposure < math.inf:
            gain = 0.0
            break
        if event == _EDGE:
            if time >= stop:
                break
            epoch += 1
            continue

        person, phase, level, removal, begins = ANONYMOUS, 0, 1.0, 0.0, time
        if event == _AGENDA:
            entry = agenda[0]
            person, phase, level, removal = entry.person, entry.phase, entry.level, entry.removal
            size -= 1
            drop_first(agenda, size)
        if phase >= 0:
            if event == _AGENDA:
                member = plan.members[person, phase]
                infection, onset, removal = member.infection, member.onset, member.removal
                particle.awaited -= 1
                particle.last_removal = max(particle.last_removal, removal)
            else:
                mark, number = uniform(random) * bound / share, 0
                while number < len(forces):
                    part = forces[number].rate * max(forces[number].other, 0.0)
                    if mark < part:
                        break
                    mark, number = mark - part, number + 1
                if number == len(forces):  # thinned, since the force has decayed
                    continue
                if not settings.is_anonymous:
                    mark /= forces[number].rate
                    person = chosen_other(
                        swarm.receptive[number], is_infected, settings.cases, mark
                    )
                    if person < 0:
                        forces[number].other = 0.0
                        continue
                chances = plan.late_chances[plan.epochs[epoch].late_cell, : grid.late_bins + 1]
                infection, onset, removal, weight = unrecorded_course(
                    plan.tables, settings, time, True, grid.reporting, chances, random
                )
                particle.log_weight, gain = particle.log_weight + weight, gain / boost
                particle.others, particle.unrecorded = particle.others - 1, particle.unrecorded + 1
                count, swarm.births[0] = particle.unrecorded, swarm.births[0] + 1
                if count >= _FIRST_ROULETTE and count & (count - 1) == 0:
                    gain *= _roulette(settings, particle.expected + exposure, uniform(random))
                if gain and (count > settings.limit or size + settings.cases + 2 > len(agenda)):
                    if _roulette(settings, particle.expected + exposure, 1.0):
                        return False
                    gain = 0.0
            total = infect(swarm, settings.is_anonymous, event == _AGENDA, person)
            if event == _AGENDA:
                gain *= total / plan.members[person, phase].tilt
            if not 1e-60 < gain < 1e60:
                if not gain > 0:
                    break
                particle.log_weight, gain = particle.log_weight + math.log(gain), 1.0
            if person >= 0:
                is_infected[person] = True
            level = _admit(plan, swarm, particle, person, False, infection, onset, removal)
            phase, begins = LATENT, onset if is_seir else time
        if phase == LATENT and begins > time:
            due = begins
        else:
            sign = 1 if phase == LATENT else -1
            switch(problem, plan, swarm, values, is_infected, person, level, sign)
            infective, phase, due = infective + sign, INFECTIVE, removal
            if sign < 0:
                continue
        # What happens after `until` matters only if the forces are rebuilt from the agenda.
        if due < settings.until or (phase == INFECTIVE and not settings.is_counted):
            push(agenda, size, due, removal, level, person, phase)
            size += 1
    particle.pending, particle.infective = size, infective
    particle.expected += exposure
    if particle.awaited and not (size or infective or settings.has_outside):
        gain = 0.0
    particle.log_weight += math.log(gain) - exposure if gain else -math.inf
    return True


@inlined
def _roulette(settings: Records, expected: float, u: float) -> float:
    """A factor with mean 1, which mostly ends a particle that would have had far too many
    recorded cases to matter, before it grows any further."""
    if expected < 3 * settings.cases + 40:
        return 1.0
    return _ROULETTE_ODDS if u * _ROULETTE_ODDS < 1 else 0.0
