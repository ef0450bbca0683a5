"""The force of infection in the particle that is being moved.

A route's force on a person is its `rate` times how `receptive` they are: their susceptibility,
or for pairs the sum over the infectives who reach them. `recorded` and `other` total the latter
over those who are still susceptible.
"""

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.layout import (
    INFECTIVE,
    LINEAR,
    OUTSIDE,
    PAIRS,
    Plan,
    Problem,
    Records,
    Swarm,
)
from epifactor.kernels.particles.routes import pair_weights, shape


@inlined
def restore(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records,
) -> None:  # fmt: skip
    """Work the forces out afresh, which saves storing them with each particle."""
    settings = problem.settings[0]
    for number in range(len(problem.routes)):
        force, receptive = swarm.forces[number], swarm.receptive[number]
        force.load, force.recorded, force.other = 0.0, particle.awaited, particle.others
        if settings.is_anonymous:
            continue
        force.recorded = force.other = 0.0
        is_pair = problem.routes[number].reach == PAIRS
        for person in range(len(receptive)):
            receptive[person] = 0.0 if is_pair else plan.susceptibility[number, person]
            swarm.sources[number, person] = 0
            if not is_infected[person]:
                _add(force, person < settings.cases, receptive[person])
    if settings.is_counted:
        for number in range(len(problem.routes)):
            swarm.forces[number].load = particle.infective
        return
    for place in range(particle.pending):
        entry = agenda[place]
        if entry.phase == INFECTIVE:
            switch(
                problem,
                plan,
                swarm,
                values,
                is_infected,
                np.int64(entry.person),
                entry.level,
                np.int64(1),
            )


@inlined
def _add(force: Records, is_recorded: bool, amount: float) -> None:
    if is_recorded:
        force.recorded += amount
    else:
        force.other += amount


@inlined
def switch(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, is_infected: Flags, person: int,
    level: float, sign: int,
) -> None:  # fmt: skip
    """A case starts or stops being infective."""
    for number in range(len(problem.routes)):
        route = problem.routes[number]
        amount = sign * (level if route.is_superspread else 1.0)
        amount *= plan.infectiousness[number, person] if person >= 0 else 1.0
        swarm.forces[number].load += amount
        if route.reach == PAIRS:
            _reach(problem, plan, swarm, values, is_infected, number, person, amount, sign)


@routine
def _reach(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, is_infected: Flags, number: int,
    person: int, amount: float, sign: int,
) -> None:  # fmt: skip
    weights, cases = pair_weights(problem, plan, values, number, person), problem.settings[0].cases
    receptive, sources = swarm.receptive[number], swarm.sources[number]
    first, recorded, other = problem.neighbours[number, person].first, 0.0, 0.0
    for place in range(len(weights)):
        target = problem.targets[first + place]
        if not is_infected[target] and weights[place] > 0:
            sources[target] += sign
            change = amount * weights[place] * plan.susceptibility[number, target]
            change = change if sources[target] else -receptive[target]  # leave no rounding behind
            receptive[target] += change
            recorded += change if target < cases else 0.0
            other += 0.0 if target < cases else change
    swarm.forces[number].recorded += recorded
    swarm.forces[number].other += other


@inlined
def drive(route: Records, force: Records, values: Floats, infective: int, outside: bool) -> float:
    if route.reach == OUTSIDE:
        return 1.0 * outside
    if infective == 0:
        force.load = 0.0
        return 0.0
    if route.reach == PAIRS:
        return 1.0
    return max(force.load, 0.0) if route.kind == LINEAR else shape(route, values, force.load)


@inlined
def infect(swarm: Swarm, is_anonymous: bool, is_recorded: bool, person: int) -> float:
    """Take a person out of the susceptibles, and return the force that they were under."""
    total = 0.0
    for number in range(len(swarm.forces)):
        force = swarm.forces[number]
        receptive = 1.0 if is_anonymous else swarm.receptive[number, person]
        total += force.rate * max(receptive, 0.0)
        _add(force, is_recorded, -receptive)
    return total


@routine
def chosen_other(receptive: Floats, is_infected: Flags, cases: int, mark: float) -> int:
    """Whom a route infects. Only rounding can leave it with nobody, and then this is -1."""
    for person in range(cases, len(receptive)):
        mark -= 0.0 if is_infected[person] else receptive[person]
        if mark < 0:
            return person
    return -1
