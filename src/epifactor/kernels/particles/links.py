"""Traced links.

A traced case takes a member of its pool when its infector is infected, from among those that fall
while the infector is infective. The tilted weight of those members is a function of the infector's
course alone. So it is put into the infector's own pool, from the leaves of the tree to its roots.

With superspreading, each of n links brings a factor of the infector's multiplier m, and the people
whom it did not infect bring about exp(-m harm). So m is drawn from Gamma(k + n, k + harm), and the
integral of those factors goes into the pool as well.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.agenda import push
from epifactor.kernels.particles.layout import LATENT, Plan, Problem, Swarm, as_integer
from epifactor.kernels.particles.pools import first_after, picked
from epifactor.kernels.particles.randomness import uniform
from epifactor.kernels.particles.routes import pair_weights
from epifactor.kernels.routes import EVERYONE, PAIRS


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
def harm(problem: Problem, plan: Plan, case: int, begins: float, ends: float) -> float:
    """The pilot's force from one case, on all who escaped it, per unit of its multiplier."""
    grid, total, ends = plan.grid[0], 0.0, min(ends, problem.settings[0].until)
    for side in range(2 if begins < ends < math.inf else 0):
        cells = ((ends if side else begins) - grid.left) / grid.width
        cell = int(min(max(cells, 0.0), grid.cells - 1))
        for number in range(len(problem.routes)):
            before, after = plan.harm[number, cell], plan.harm[number, cell + 1]
            amount = (before + (cells - cell) * (after - before)) * plan.outgoing[number, case]
            total += amount if side else -amount
    # Too high a guess would give the weights a heavy tail, so err on the low side.
    return min(max(total, 0.0), 1e6) * (1 - 0.5 / math.sqrt(1 + plan.pools[case].bursts))


@inlined
def _within(members: Records, begins: float, ends: float, tolerance: float) -> tuple[int, int]:
    first = first_after(members, begins + tolerance)
    return first, max(min(first_after(members, ends + tolerance), len(members) - 1), first)


@routine
def log_offspring(problem: Problem, plan: Plan, case: int, begins: float, ends: float) -> float:
    """What a case's traced offspring add to the log weight of one of its courses."""
    settings, own, total = problem.settings[0], problem.cases[case], 0.0
    for place in range(own.first_child, own.first_child + own.children):
        members = plan.members[problem.lineage[place]]
        first, last = _within(members, begins, ends, settings.tolerance)
        total += math.log(max(members[first].tail - members[last].tail, 0.0))
    shape, bursts = plan.grid[0].dispersion, plan.pools[case].bursts
    if bursts:
        escaped = harm(problem, plan, case, begins, ends)
        total -= shape * math.log1p(escaped / shape)
        for burst in range(bursts):
            total += math.log((shape + burst) / (shape + escaped))
    return total


@routine
def draw_multiplier(
    problem: Problem, plan: Plan, swarm: Swarm, particle: Records, case: int, begins: float,
    ends: float,
) -> float:  # fmt: skip
    """By the method of Marsaglia and Tsang, which needs a shape of 1 or more."""
    shape, escaped = plan.grid[0].dispersion, harm(problem, plan, case, begins, ends)
    centre, cube, random = shape + plan.pools[case].bursts - 1 / 3, 0.0, swarm.random
    while cube <= 0:
        radius = math.sqrt(-2 * math.log(uniform(random)))
        normal = radius * math.cos(2 * math.pi * uniform(random))
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if math.log(uniform(random)) > normal * normal / 2 + centre * (1 - cube + math.log(cube)):
            cube = 0.0
    level = centre * cube / (shape + escaped)
    particle.log_weight += level * escaped
    return level


@routine
def harm_to_come(
    problem: Problem, plan: Plan, particle: Records, agenda: Records, time: float
) -> float:
    """The part of what `draw_multiplier` added to a log weight that is still to be paid back."""
    total = 0.0
    for place in range(particle.pending):
        entry, case = agenda[place], as_integer(agenda[place].person)
        if entry.phase < 0 and 0 <= case < len(plan.pools) and plan.pools[case].bursts:
            begins = entry.time if entry.phase == LATENT else time
            total += entry.level * harm(problem, plan, case, begins, entry.removal)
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
