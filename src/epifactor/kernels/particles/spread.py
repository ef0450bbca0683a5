"""Move one particle through one stage of time.

Recorded cases are infected at members of their pools. Unrecorded cases are born at the true force
times their rough chance of going unrecorded. All other infection is forbidden, and the particle
is weighed by the chance that none happened.
"""

import math

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import routine
from epifactor.kernels.particles.agenda import drop_first, push
from epifactor.kernels.particles.arrivals import (
    admit,
    decide,
    eagerness_of,
    offer,
    offer_all,
    roulette,
)
from epifactor.kernels.particles.changes import make_changes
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
    ABROAD,
    INFECTIVE,
    LATENT,
    NOBODY,
    SPREAD,
    Plan,
    Problem,
    Swarm,
    as_integer,
)
from epifactor.kernels.particles.links import harm_to_come, link_force
from epifactor.kernels.particles.risk import opening_dose, seek
from epifactor.kernels.particles.routes import epoch_after
from epifactor.kernels.randomness import uniform

_EDGE, _AGENDA, _BIRTH = range(3)


@routine
def advance(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records, time: float, stop: float, point: int,
) -> bool:  # fmt: skip
    """From `time` to `stop`. False if the particle outgrows the limit or its agenda."""
    settings, grid, random = problem.settings[0], plan.grid[0], swarm.random
    if len(plan.timeline) > 1:
        seek(plan, max(time, particle.start - settings.tolerance))
    restore(problem, plan, swarm, values, particle, is_infected, agenda)
    eagerness, is_first = eagerness_of(settings, grid, particle.infective), particle.start >= time
    offer_all(problem, plan, swarm, particle, is_infected, agenda, is_first, eagerness, point)
    time = max(time, particle.start)
    epoch = epoch_after(plan.epochs, grid.epochs, time)
    gain, before, clock = 1.0, particle.exposure, -math.log(uniform(random))
    while gain > 0:
        if not 1e-60 < gain < 1e60:
            particle.log_weight, gain = particle.log_weight + math.log(gain), 1.0
        end = min(stop, plan.epochs[epoch].end, max(plan.timeline[grid.reached].time, time))
        event = _EDGE
        if particle.pending and agenda[0].time < end:
            end, event = max(agenda[0].time, time), _AGENDA
        if time < particle.last_removal < end:  # of one who has left; `Background` ends then
            end, event = particle.last_removal, _EDGE
        if end == math.inf:
            break
        # Unrecorded cases come as fast as if nobody were set aside to be recorded later.
        boost = 1 + particle.awaited / max(particle.others, 1)
        if not (particle.is_opened or settings.has_rivals):
            boost *= grid.lift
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
            if plan.timeline[grid.reached].time <= time:
                gain *= make_changes(
                    problem, plan, swarm, values, particle, is_infected, agenda, time
                )
                if gain != gain:
                    return False
            continue

        entry = agenda[0]
        person, phase, level, removal = (
            as_integer(entry.person),
            entry.phase,
            entry.level,
            entry.removal,
        )
        infection, onset, cause = time, time, SPREAD
        if event == _BIRTH:
            person, cause = chosen_other(
                settings, plan, swarm, is_infected, uniform(random) * bound
            )
            if person == NOBODY:
                continue
            chances = plan.late_chances[plan.epochs[epoch].late_cell, : grid.late_bins + 1]
            _, onset, removal, weight = unrecorded_course(
                plan.tables, settings, time, True, grid.reporting, chances, random
            )
            particle.log_weight += weight
            particle.others, swarm.births[0] = particle.others - 1, swarm.births[0] + 1
            gain *= roulette(settings, particle, len(agenda), random) / boost
            if gain != gain:
                return False
        else:
            particle.pending -= 1
            drop_first(agenda, particle.pending)
            if phase >= 0:
                member = plan.members[person, phase]
                force, keenness, cause = 1.0, eagerness, as_integer(member.cause)
                if problem.cases[person].infector >= 0:
                    force, keenness = link_force(problem, plan, swarm, person, level), 1.0
                elif cause == SPREAD:
                    force = force_on(plan, swarm, settings.is_anonymous, person)
                escaped = (
                    plan.survival[person, member.cell] + plan.survival[person, member.cell + 1]
                )
                is_taken, weight = decide(member, escaped / 2, force, keenness, random)
                gain *= weight
                if not is_taken:
                    u = uniform(random)
                    offer(settings, plan, particle, agenda, person, phase + 1, eagerness, u)
                    continue
                infection, onset, removal = member.infection, member.onset, member.removal
                particle.twist -= plan.escape_credit[person]
                particle.awaited -= cause != ABROAD
                particle.abroad -= cause == ABROAD
                particle.last_removal = max(particle.last_removal, removal)

        due = time
        if event == _BIRTH or phase >= 0:
            if cause != ABROAD:
                withdraw(plan, swarm, settings.is_anonymous, event == _AGENDA, person)
            if cause >= 0:
                particle.is_opened |= problem.routes[cause].is_opening
            if not particle.is_opened:
                idle = opening_dose(problem, plan, values, person, time, settings.until)
                particle.idle_dose += idle
            if person >= 0:
                is_infected[person] = True
            level, begins, removal = admit(
                problem, plan, swarm, particle, agenda, person, False, infection, onset, removal
            )
            if begins > removal:
                continue
            phase, due = LATENT, begins if settings.is_seir or begins > infection else time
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
    can_go_on = particle.pending or particle.infective or particle.abroad or settings.has_outside
    is_alive = can_go_on or not particle.awaited
    # The opening exposures are known to have struck someone, if only one who was already infected.
    if not particle.is_opened and stop >= min(
        values[settings.closes] + 3 * settings.tolerance, settings.until
    ):
        gain, particle.is_opened = -gain * math.expm1(-particle.idle_dose), 1
    elif not particle.is_opened:
        particle.twist -= math.log(grid.lift)
    if settings.links:
        particle.twist -= harm_to_come(problem, plan, particle, agenda, stop)
    weight = math.log(gain) + before - particle.exposure if is_alive and gain > 0 else -math.inf
    particle.log_weight += weight if weight < math.inf else -math.inf
    return True
