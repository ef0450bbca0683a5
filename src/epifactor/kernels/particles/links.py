"""Traced links.

A traced case takes a member of its pool when its infector is infected, from among those that fall
while the infector is infective. The tilted weight of those members is a function of the infector's
course alone. So it is put into the infector's own pool, from the leaves of the tree to its roots.

A case is also weighed by about exp(-harm), for those who escaped it. Without links, those whom it
may have infected make up for that. With them it matters, so it is paid ahead in the pool and given
back to the particle that takes the course. Under superspreading the harm is multiplied by the
case's own m, and each of n links brings a factor m. So m is drawn from Gamma(k + n, k + harm), and
the pool holds the integral over m.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import push
from epifactor.kernels.particles.layout import LATENT, Plan, Problem, Swarm, as_integer
from epifactor.kernels.particles.pools import first_after, picked
from epifactor.kernels.particles.routes import pair_weights
from epifactor.kernels.randomness import uniform
from epifactor.kernels.routes import EVERYONE, PAIRS

_DOUBT, _MOST_PLAIN_HARM = 0.1, 200.0


@routine
def weigh_links(problem: Problem, plan: Plan, values: Floats) -> None:
    """Each link's weight on each route, and which links only superspread routes can carry."""
    for case in range(problem.settings[0].cases):
        plan.pools[case].bursts = 0
    for case in range(problem.settings[0].cases):
        infector, pool = problem.cases[case].infector, plan.pools[case]
        pool.is_burst = infector >= 0 and problem.settings[0].dispersion >= 0
        for number in range(len(problem.routes) if infector >= 0 else 0):
            route = problem.routes[number]
            weight = 1.0 * (route.reach == EVERYONE)
            if route.reach == PAIRS:
                weights = pair_weights(problem, plan, values, number, infector)
                first = problem.neighbours[number, infector].first
                for place in range(len(weights)):
                    weight += weights[place] * (problem.targets[first + place] == case)
            plan.link_weights[number, case] = weight * plan.infectiousness[number, infector]
            pool.is_burst &= weight == 0 or route.is_superspread > 0
        plan.pools[max(infector, 0)].bursts += pool.is_burst


@routine
def link_force(problem: Problem, plan: Plan, swarm: Swarm, case: int, level: float) -> float:
    """On a traced case from its infector, whose multiplier is `level`."""
    total, level = 0.0, 1.0 if plan.pools[case].is_burst else level
    for number in range(len(problem.routes)):
        route, force = problem.routes[number], swarm.forces[number]
        part = force.rate * plan.link_weights[number, case] * plan.susceptibility[number, case]
        if route.reach == EVERYONE and part > 0:
            part /= force.load
        total += part * level if route.is_superspread else part
    return total


@routine
def _harm(
    problem: Problem, plan: Plan, case: int, begins: float, ends: float
) -> tuple[float, float]:
    """The pilot's guess for one stretch: on plain routes, and on superspread ones."""
    grid, ends = plan.grid[0], min(ends, problem.settings[0].until)
    plain = scaled = 0.0
    for side in range(2 if begins < ends < math.inf else 0):
        cells = ((ends if side else begins) - grid.left) / grid.width
        cell = int(min(max(cells, 0.0), grid.cells - 1))
        for number in range(len(problem.routes)):
            before, after = plan.harm[number, cell], plan.harm[number, cell + 1]
            amount = (before + (cells - cell) * (after - before)) * (2 * side - 1)
            amount *= plan.outgoing[number, case]
            scaled += amount * problem.routes[number].is_superspread
            plain += amount * (1 - problem.routes[number].is_superspread)
    # Too high a guess would give the weights a heavy tail, so err on the low side.
    caution = 1 - 0.3 / math.sqrt(1 + plan.pools[case].bursts)
    return min(max(plain, 0.0), _MOST_PLAIN_HARM) * caution, min(max(scaled, 0.0), 1e6) * caution


@inlined
def _within(members: Records, begins: float, ends: float, tolerance: float) -> tuple[int, int]:
    first = first_after(members, begins + tolerance)
    return first, max(min(first_after(members, ends + tolerance), len(members) - 1), first)


@routine
def log_offspring(problem: Problem, plan: Plan, case: int, begins: float, ends: float) -> float:
    """What a case's traced offspring and its harm add to the log weight of one of its courses."""
    settings, own, total = problem.settings[0], problem.cases[case], 0.0
    for place in range(own.first_child, own.first_child + own.children):
        members = plan.members[problem.lineage[place]]
        first, last = _within(members, begins, ends, settings.tolerance)
        total += math.log(max(members[first].tail - members[last].tail, 0.0))
    shape, (plain, scaled) = plan.grid[0].dispersion, _harm(problem, plan, case, begins, ends)
    if settings.dispersion >= 0:
        total -= shape * math.log1p(scaled / shape)
        for burst in range(plan.pools[case].bursts):
            total += math.log((shape + burst) / (shape + scaled))
    return total - plain


@routine
def give_back_harm(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, case: int, begins: float,
    ends: float,
) -> float:  # fmt: skip
    """For a case that has just taken this course. Returns its multiplier."""
    plain, scaled = _harm(problem, plan, case, begins, ends)
    particle.log_weight += plain
    if problem.settings[0].dispersion < 0:
        return 1.0
    rate, bursts = plan.grid[0].dispersion, plan.pools[case].bursts
    # A few draws suppose no harm at all, which bounds the weight if the pilot is wrong.
    doubt = _DOUBT / (1 + bursts)
    level = _gamma(rate + bursts, swarm.random)
    level /= rate if uniform(swarm.random) < doubt else rate + scaled
    trusting = math.log1p(-doubt) - level * scaled
    doubting = math.log(doubt) - (rate + bursts) * math.log1p(scaled / rate)
    particle.log_weight -= max(trusting, doubting) + math.log1p(math.exp(-abs(trusting - doubting)))
    return level


@inlined
def _gamma(shape: float, random: Floats) -> float:
    """With rate 1, by the method of Marsaglia and Tsang at a shape greater by 1."""
    centre, cube = shape + 2 / 3, 0.0
    while not cube > 0:
        radius = math.sqrt(-2 * math.log(uniform(random)))
        normal = radius * math.cos(2 * math.pi * uniform(random))
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if math.log(uniform(random)) > normal * normal / 2 + centre * (1 - cube + math.log(cube)):
            cube = 0.0
    return centre * cube * uniform(random) ** (1 / shape)


@routine
def harm_to_come(
    problem: Problem, plan: Plan, particle: Records, agenda: Records, time: float
) -> float:
    """Of the recorded cases who are now latent or infective. It is part of the twist."""
    total = 0.0
    for place in range(particle.pending):
        entry, case = agenda[place], as_integer(agenda[place].person)
        if entry.phase < 0 and 0 <= case < len(plan.pools):
            begins = entry.time if entry.phase == LATENT else time
            plain, scaled = _harm(problem, plan, case, begins, entry.removal)
            total += plain + entry.level * scaled
    return total


@routine
def offer_offspring(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, agenda: Records, case: int,
    level: float, begins: float, ends: float,
) -> None:  # fmt: skip
    """Put on the agenda the infection of each case that is traced to this one."""
    own, tolerance = problem.cases[case], problem.settings[0].tolerance
    for place in range(own.first_child, own.first_child + own.children):
        child = problem.lineage[place]
        members = plan.members[child]
        first, last = _within(members, begins, ends, tolerance)
        top, bottom = members[first].tail, members[last].tail
        if not top > bottom:
            particle.log_weight = -math.inf
            return
        chosen = picked(members, first, last, bottom + (top - bottom) * uniform(swarm.random))
        time = members[chosen].infection - tolerance
        push(agenda, particle.pending, time, 0.0, level, child, chosen)
        particle.pending += 1
