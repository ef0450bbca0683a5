"""How a particle gets its index cases, and then its recorded cases.

Under the pilot, an uninfected case would take each member of its pool with the hazard h, that
member's share of the tail of tilted weights. A particle instead has *chances* of infection, with
the hazard c = 1 - (1 - h)^eagerness, and takes or passes up each by the force that it really has.
Counting the part c - h of an escape as a chance passed up keeps the weights exact.
"""

import math

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import push
from epifactor.kernels.particles.courses import unrecorded_course
from epifactor.kernels.particles.forces import total_if_uninfected
from epifactor.kernels.particles.grid import LEAST_CASES_FOR_STAGES
from epifactor.kernels.particles.layout import (
    ANONYMOUS,
    LATENT,
    MULTIPLIER,
    RANDOM,
    Plan,
    Problem,
    Swarm,
)
from epifactor.kernels.particles.lengths import draw_between
from epifactor.kernels.particles.links import give_back_harm, offer_offspring
from epifactor.kernels.particles.pools import picked
from epifactor.kernels.particles.risk import infective_stretch
from epifactor.kernels.particles.start import (
    CHOICE,
    FIRST_CASE,
    START,
    credit_at,
    draw_start,
    first_member,
    index_lateness,
    weigh_start,
)
from epifactor.kernels.randomness import lattice, uniform

_MOST_EAGERNESS, _MOST_FOR_BURSTS = 40.0, 12.0
_FIRST_ROULETTE, _ROULETTE_ODDS = 256, 16.0


@inlined
def admit(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, agenda: Records, person: int,
    is_index: bool, infection: float, onset: float, removal: float,
) -> tuple[float, float, float]:  # fmt: skip
    """A new case's own multiplier, and from when to when it can infect. This also sets off its
    traced offspring, and writes the case down if this is a replay."""
    begins, ends = infective_stretch(problem, person, infection, onset, removal)
    level = 1.0
    if problem.settings[0].links and 0 <= person < len(plan.pools):
        level = give_back_harm(problem, plan, swarm, particle, person, begins, ends)
        offer_offspring(problem, plan, swarm, particle, agenda, person, level, begins, ends)
    elif plan.tables[MULTIPLIER].form == RANDOM:
        level, weight = draw_between(plan.tables[MULTIPLIER], 0.0, math.inf, uniform(swarm.random))
        particle.log_weight += weight
    if swarm.traced[0] >= 0:
        case = swarm.trace[swarm.traced[0]]
        case.person, case.is_index, case.level = person, is_index, level
        case.infection, case.onset, case.removal = infection, onset, removal
        swarm.traced[0] += 1
    return level, begins, ends


@routine
def begin(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records, point: int,
) -> None:  # fmt: skip
    """Draw a particle's start and its index cases."""
    settings, grid, random = problem.settings[0], plan.grid[0], swarm.random
    u = lattice(swarm.shifts[START], swarm.strides[START], point)
    start, log_weight = draw_start(settings, grid, plan.start_chances, u)
    weight, free = weigh_start(problem, plan, swarm, values, start, point)
    particle.log_weight, particle.start = log_weight + weight, start
    particle.last_removal, particle.exposure = start, 0.0
    particle.others, particle.awaited = settings.others, settings.cases - settings.imports
    particle.abroad, particle.is_opened = settings.imports, 1 - settings.has_opening
    particle.idle_dose = grid.dose_to_come
    particle.pending = particle.infective = 0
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
        else:
            break
        level, begins, ends = admit(
            problem, plan, swarm, particle, agenda, person, True, start, onset, removal
        )
        if settings.is_anonymous and number >= settings.cases:
            person = ANONYMOUS
        else:
            is_infected[person] = True
        if begins <= ends:
            push(agenda, particle.pending, begins, ends, level, person, LATENT)
            particle.pending += 1


@inlined
def eagerness_of(settings: Records, grid: Records, infective: int) -> float:
    """High where the force comes in bursts, or where the particle has strayed from the pilot."""
    slack = 0.5 if grid.patience < 1 else 6.0  # of infectives, within which chance explains a gap
    ratio = (infective + slack) / (grid.infective_now + slack)
    eagerness = min(max(ratio * ratio, min(1 / ratio**2, 4.0)), _MOST_EAGERNESS)
    if settings.is_seir and settings.cases >= LEAST_CASES_FOR_STAGES:
        eagerness = max(eagerness, min(4 / grid.infective_typical, _MOST_FOR_BURSTS))
    return eagerness if eagerness > 1.5 else 1.0


@inlined
def offer(
    settings: Records, plan: Plan, particle: Records, agenda: Records, case: int, first: int,
    eagerness: float, u: float,
) -> None:  # fmt: skip
    """Put a case's next chance, from this member on, on the agenda if it falls in the stage."""
    pool, members = plan.pools[case], plan.members[case]
    tail, later = members[first].tail, members[pool.last].tail
    if first < pool.last and (1 - u) * tail < eagerness * (tail - later):
        mark = tail * (u if eagerness == 1 else u ** (1 / eagerness))
        if mark > later:
            place = picked(members, first, pool.last, mark)
            # Slightly early, so that an infection comes before anything that it ties with.
            time = members[place].infection - settings.tolerance
            push(agenda, particle.pending, time, 0.0, 0.0, case, place)
            particle.pending += 1


@inlined
def offer_all(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, is_infected: Flags,
    agenda: Records, is_first: bool, eagerness: float, point: int,
) -> None:  # fmt: skip
    particle.twist = total_if_uninfected(plan.escape_credit, is_infected)
    for entry in range(plan.grid[0].in_play):
        case = plan.in_play[entry]
        if not is_infected[case]:
            first, place = plan.pools[case].first, FIRST_CASE + 3 * case
            if is_first:
                first = first_member(problem, plan, case, particle.start)
            u = lattice(swarm.shifts[place], swarm.strides[place], point)
            offer(problem.settings[0], plan, particle, agenda, case, first, eagerness, u)


@inlined
def decide(
    member: Records, escaped: float, force: float, eagerness: float, random: Floats
) -> tuple[bool, float]:
    """Whether a chance is taken, and the weight. `escaped` is the pilot's survival until now."""
    if eagerness == 1:
        return True, force / member.tilt
    hazard = min(member.weight * member.tilt / member.tail, 1.0)
    chance = -math.expm1(eagerness * math.log1p(-hazard))
    taken, passed = hazard * force / member.tilt, max(chance - hazard, 0.0) / escaped
    if uniform(random) * (taken + passed) <= taken:
        return True, (taken + passed) / chance
    return False, (taken + passed) * escaped / chance


@inlined
def roulette(settings: Records, particle: Records, room: int, random: Floats) -> float:
    """A factor with mean 1 that mostly ends a hopeless particle before it doubles again: one that
    would have had far more cases recorded than were. NaN if any other outgrows the limits."""
    count = settings.others - particle.others
    is_hopeless = particle.exposure > 3 * settings.cases + 40
    if count > settings.limit or particle.pending + settings.cases + 2 > room:
        return 0.0 if is_hopeless else math.nan
    if is_hopeless and count >= _FIRST_ROULETTE and count & (count - 1) == 0:
        return _ROULETTE_ODDS if uniform(random) * _ROULETTE_ODDS < 1 else 0.0
    return 1.0
