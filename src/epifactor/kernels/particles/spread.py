"""Move one particle through one stage of time.

Recorded cases are infected when the particle picks a member of their pool that falls in the
stage, and are weighed by the true force over the pilot's. Unrecorded cases are born at the true
force times their rough chance of going unrecorded. All other infection is forbidden, and the
particle is weighed by the chance that none happened.
"""

import math

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import drop_first, push
from epifactor.kernels.particles.arrivals import admit, pick_infections
from epifactor.kernels.particles.courses import unrecorded_course
from epifactor.kernels.particles.forces import chosen_other, drive, infect, restore, switch
from epifactor.kernels.particles.layout import (
    ANONYMOUS,
    INFECTIVE,
    LATENT,
    Plan,
    Problem,
    Records,
    Swarm,
)
from epifactor.kernels.particles.randomness import uniform
from epifactor.kernels.particles.routes import epoch_after

_FIRST_ROULETTE, _ROULETTE_ODDS = 256, 16.0
_EDGE, _AGENDA, _BIRTH = range(3)


@routine
def advance(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records, time: float, stop: float, point: int,
) -> bool:  # fmt: skip
    """From `time` to `stop`. False if the particle outgrows the limit or its agenda."""
    settings, grid, random, forces = problem.settings[0], plan.grid[0], swarm.random, swarm.forces
    restore(problem, plan, swarm, values, particle, is_infected, agenda)
    pick_infections(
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
                    plan.tables, settings, time, np.bool_(True), grid.reporting, chances, random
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
            level = admit(plan, swarm, particle, person, False, infection, onset, removal)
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
