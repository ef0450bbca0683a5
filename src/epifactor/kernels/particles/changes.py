"""What the timeline does to a particle: people's risks change, and doses fall on the others."""

import math

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import routine
from epifactor.kernels.particles.agenda import push
from epifactor.kernels.particles.arrivals import admit, roulette
from epifactor.kernels.particles.courses import unrecorded_course
from epifactor.kernels.particles.forces import add_susceptibility, withdraw
from epifactor.kernels.particles.grid import position
from epifactor.kernels.particles.layout import ANONYMOUS, LATENT, Plan, Problem, Swarm, as_integer
from epifactor.kernels.particles.risk import opening_dose, swap
from epifactor.kernels.particles.routes import epoch_after
from epifactor.kernels.randomness import uniform


@routine
def make_changes(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records, time: float,
) -> float:  # fmt: skip
    """All that are due. Returns a factor of the weight, as `roulette` does."""
    grid, gain = plan.grid[0], 1.0
    while plan.timeline[grid.reached].time <= time and gain > 0:
        change = plan.timeline[grid.reached]
        rise, person, grid.reached = swap(plan, change), as_integer(change.person), grid.reached + 1
        if person != ANONYMOUS and is_infected[person]:
            continue
        if change.dose > 0:
            gain *= _expose(problem, plan, swarm, values, particle, is_infected, agenda, change)
        elif person != ANONYMOUS:
            rise *= swarm.pressure[change.route, person]
            add_susceptibility(swarm.forces[change.route], person < len(plan.pools), rise)
    return gain


@routine
def _expose(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records, change: Records,
) -> float:  # fmt: skip
    """An instant dose, to one of the others or to all. Each escapes or becomes an unrecorded case,
    and is weighed by the chance of one or the other."""
    settings, grid, time, gain = problem.settings[0], plan.grid[0], change.time, 1.0
    person, is_opening = as_integer(change.person), problem.routes[change.route].is_opening
    left = particle.others if person == ANONYMOUS else 1
    nudge = settings.until - settings.late_from if settings.until < math.inf else 0.0
    epoch = plan.epochs[epoch_after(plan.epochs, grid.epochs, time + nudge)]
    if epoch.unrecorded == 0:
        particle.exposure += left * change.dose
        return gain
    # One who escapes must also avoid being recorded later, so escape is proposed less often.
    usual = math.exp(-plan.worth[min(int(position(grid, time)) + 1, grid.cells)])
    while left and gain > 0:
        boost = usual * grid.lift if is_opening and not particle.is_opened else usual
        hidden = -math.expm1(-change.dose) * epoch.unrecorded * boost
        total = math.exp(-change.dose) + hidden
        escapes = math.log(uniform(swarm.random)) / math.log1p(-hidden / total)
        count = int(escapes) + 1 if escapes < left else left
        particle.exposure -= count * math.log(total)
        if not escapes < left:
            break
        chances = plan.late_chances[epoch.late_cell, : grid.late_bins + 1]
        _, onset, removal, weight = unrecorded_course(
            plan.tables, settings, time, True, grid.reporting, chances, swarm.random
        )
        particle.log_weight += weight - math.log(boost)
        particle.others, left = particle.others - 1, left - count
        particle.is_opened |= is_opening
        if not particle.is_opened:
            particle.idle_dose += opening_dose(problem, plan, values, person, time, settings.until)
        swarm.births[0] += 1
        gain *= roulette(settings, particle, len(agenda), swarm.random)
        withdraw(plan, swarm, settings.is_anonymous, False, person)
        if person != ANONYMOUS:
            is_infected[person] = True
        level, begins, ends = admit(
            problem, plan, swarm, particle, agenda, person, False, time, onset, removal
        )
        if gain > 0 and begins <= ends and begins < settings.until:
            push(agenda, particle.pending, begins, ends, level, person, as_integer(LATENT))
            particle.pending += 1
    return gain
