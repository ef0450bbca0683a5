"""Move one particle through one stage of time.

Recorded cases are infected at members of their pools. Unrecorded cases are born at the true force
times their rough chance of going unrecorded. All other infection is forbidden, and the particle
is weighed by the chance that none happened.
"""

import math

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import drop_first, push
from epifactor.kernels.particles.arrivals import admit, decide, eagerness_of, offer, offer_all
from epifactor.kernels.particles.courses import unrecorded_course
from epifactor.kernels.particles.forces import (
    chosen_other,
    force_on,
    restore,
    set_rates,
    switch,
    wait,
    withdraw,
)
from epifactor.kernels.particles.layout import (
    INFECTIVE,
    LATENT,
    NOBODY,
    Plan,
    Problem,
    Swarm,
    as_integer,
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
    settings, grid, random = problem.settings[0], plan.grid[0], swarm.random
    restore(problem, plan, swarm, values, particle, is_infected, agenda)
    eagerness, is_first = eagerness_of(settings, grid, particle.infective), particle.start >= time
    offer_all(settings, plan, swarm, particle, is_infected, agenda, is_first, eagerness, point)
    time = max(time, particle.start)
    epoch = epoch_after(plan.epochs, grid.epochs, time)
    gain, before, clock = 1.0, particle.exposure, -math.log(uniform(random))
    while gain > 0:
        if not 1e-60 < gain < 1e60:
            particle.log_weight, gain = particle.log_weight + math.log(gain), 1.0
        end, event = min(stop, plan.epochs[epoch].end), _EDGE
        if particle.pending and agenda[0].time < end:
            end, event = max(agenda[0].time, time), _AGENDA
        if end == math.inf:
            break
        # Unrecorded cases come as fast as if nobody were set aside to be recorded later.
        boost = 1 + particle.awaited / max(particle.others, 1)
        share = plan.epochs[epoch].unrecorded * boost
        bound, change = set_rates(problem, plan, swarm.forces, values, particle, time)
        if change < end:
            end, event = change, _EDGE
        if share * bound * (end - time) > clock:
            end, event, clock = time + clock / (share * bound), _BIRTH, -math.log(uniform(random))
        else:
            clock -= share * bound * (end - time)
        particle.exposure += wait(plan, swarm.forces, time, end, share)
        time = end
        if not abs(particle.exposure) < math.inf or (event == _EDGE and time >= stop):
            break
        if event == _EDGE:
            epoch += time >= plan.epochs[epoch].end
            continue

        entry = agenda[0]
        person, phase, level, removal = (
            as_integer(entry.person),
            entry.phase,
            entry.level,
            entry.removal,
        )
        infection = onset = time
        if event == _BIRTH:
            person = chosen_other(settings, swarm, is_infected, uniform(random) * bound)
            if person == NOBODY:
                continue
            chances = plan.late_chances[plan.epochs[epoch].late_cell, : grid.late_bins + 1]
            _, onset, removal, weight = unrecorded_course(
                plan.tables, settings, time, True, grid.reporting, chances, random
            )
            particle.log_weight += weight
            particle.others, swarm.births[0] = particle.others - 1, swarm.births[0] + 1
            gain *= _roulette(settings, particle, len(agenda), random) / boost
            if gain != gain:
                return False
        else:
            particle.pending -= 1
            drop_first(agenda, particle.pending)
            if phase >= 0:
                member = plan.members[person, phase]
                force = force_on(swarm, settings.is_anonymous, person)
                escaped = (
                    plan.survival[person, member.cell] + plan.survival[person, member.cell + 1]
                )
                is_taken, weight = decide(member, escaped / 2, force, eagerness, random)
                gain *= weight
                if not is_taken:
                    particle.twist += plan.escape_credit[person]
                    u = uniform(random)
                    offer(settings, plan, particle, agenda, person, phase + 1, eagerness, u)
                    continue
                infection, onset, removal = member.infection, member.onset, member.removal
                particle.awaited -= 1
                particle.last_removal = max(particle.last_removal, removal)

        due = time
        if event == _BIRTH or phase >= 0:
            withdraw(swarm, settings.is_anonymous, event == _AGENDA, person)
            if person >= 0:
                is_infected[person] = True
            level = admit(plan, swarm, particle, person, False, infection, onset, removal)
            phase, due = LATENT, onset if settings.is_seir else time
        if due <= time:
            sign = 1 if phase == LATENT else -1
            switch(problem, plan, swarm, values, is_infected, person, level, sign)
            particle.infective, phase, due = particle.infective + sign, INFECTIVE, removal
            if sign < 0:
                continue
        # What happens after `until` matters only if the forces are rebuilt from the agenda.
        if due < settings.until or (phase == INFECTIVE and not settings.is_counted):
            push(agenda, particle.pending, due, removal, level, person, as_integer(phase))
            particle.pending += 1
    is_alive = (
        particle.pending or particle.infective or settings.has_outside or not particle.awaited
    )
    weight = math.log(gain) + before - particle.exposure if is_alive and gain > 0 else -math.inf
    particle.log_weight += weight if weight < math.inf else -math.inf
    return True


@inlined
def _roulette(settings: Records, particle: Records, room: int, random: Floats) -> float:
    """A factor with mean 1 that mostly ends a hopeless particle before it doubles again: one that
    would have had far more cases recorded than were. NaN if any other outgrows the limits."""
    count = settings.others - particle.others
    is_hopeless = particle.exposure > 3 * settings.cases + 40
    if count > settings.limit or particle.pending + 2 > room:
        return 0.0 if is_hopeless else math.nan
    if is_hopeless and count >= _FIRST_ROULETTE and count & (count - 1) == 0:
        return _ROULETTE_ODDS if uniform(random) * _ROULETTE_ODDS < 1 else 0.0
    return 1.0
