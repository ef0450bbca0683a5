"""The force of infection in the particle that is being moved.

A route's force on a person is its `rate` times their susceptibility times the `pressure` on them,
which is 1, or for pairs the sum over the infectives who reach them. `recorded` and `other` total
the product of the last two over those who are still susceptible.
"""

import math

from epifactor.arrays import Flags, Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine, vectorised
from epifactor.kernels.particles.layout import (
    ANONYMOUS,
    INFECTIVE,
    NOBODY,
    Plan,
    Problem,
    Swarm,
    as_integer,
)
from epifactor.kernels.particles.routes import pair_weights
from epifactor.kernels.routes import OUTSIDE, PAIRS, drive
from epifactor.kernels.schedule import factor_at, faded_length, integral, stretch_after


@inlined
def restore(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, particle: Records,
    is_infected: Flags, agenda: Records,
) -> None:  # fmt: skip
    """Work the forces out afresh, which saves storing them with each particle."""
    settings = problem.settings[0]
    for number in range(len(problem.routes)):
        force, pressure = swarm.forces[number], swarm.pressure[number]
        force.on_cases = 1 - problem.routes[number].is_source
        force.load, force.recorded, force.other = 0.0, particle.awaited, particle.others
        if settings.is_anonymous:
            continue
        force.recorded = force.other = 0.0
        if problem.routes[number].reach == PAIRS:
            for person in range(len(pressure)):
                pressure[person], swarm.sources[number, person] = 0.0, 0
        else:
            risks, cases = plan.susceptibility[number], settings.cases
            force.recorded = total_if_uninfected(risks[:cases], is_infected[:cases])
            force.other = total_if_uninfected(risks[cases:], is_infected[cases:])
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
                as_integer(entry.person),
                entry.level,
                1,
            )


@vectorised
def total_if_uninfected(amounts: Floats, is_infected: Flags) -> float:
    total = 0.0
    for person in range(len(amounts)):
        total += amounts[person] * (1 - is_infected[person])
    return total


@inlined
def add_susceptibility(force: Records, is_recorded: bool, amount: float) -> None:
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
    pressure, sources = swarm.pressure[number], swarm.sources[number]
    first, recorded, other = problem.neighbours[number, person].first, 0.0, 0.0
    for place in range(len(weights)):
        target = problem.targets[first + place]
        if not is_infected[target] and weights[place] > 0:
            sources[target] += sign
            # The last infective to go leaves no rounding behind.
            change = amount * weights[place] if sources[target] else -pressure[target]
            pressure[target] += change
            change *= plan.susceptibility[number, target]
            recorded += change if target < cases else 0.0
            other += 0.0 if target < cases else change
    swarm.forces[number].recorded += recorded
    swarm.forces[number].other += other


@inlined
def _receptive(plan: Plan, swarm: Swarm, is_anonymous: bool, number: int, person: int) -> float:
    if is_anonymous:
        return 1.0
    return swarm.pressure[number, person] * plan.susceptibility[number, person]


@inlined
def force_on(plan: Plan, swarm: Swarm, is_anonymous: bool, case: int) -> float:
    total = 0.0
    for number in range(len(swarm.forces)):
        receptive = max(_receptive(plan, swarm, is_anonymous, number, case), 0.0)
        total += swarm.forces[number].rate * swarm.forces[number].on_cases * receptive
    return total


@inlined
def withdraw(plan: Plan, swarm: Swarm, is_anonymous: bool, is_recorded: bool, person: int) -> None:
    """Take a person out of the susceptibles."""
    for number in range(len(swarm.forces)):
        receptive = _receptive(plan, swarm, is_anonymous, number, person)
        add_susceptibility(swarm.forces[number], is_recorded, -receptive)


@inlined
def set_rates(
    problem: Problem, plan: Plan, forces: Records, values: Floats, particle: Records, time: float
) -> tuple[float, float]:
    """Bring each route's rate up to date. Returns a bound on the total force on the others, and
    the time until which that holds if no one's state changes."""
    is_open = problem.settings[0].until < math.inf or particle.awaited + particle.abroad > 0
    bound, holds_until = 0.0, math.inf
    for number in range(len(forces)):
        force, route = forces[number], problem.routes[number]
        force.load = force.load if particle.infective else 0.0  # leave no rounding behind
        rate = plan.rates[number] * drive(route, values, particle.infective, force.load)
        if route.reach == OUTSIDE and not (
            is_open or route.is_source or time < particle.last_removal
        ):
            rate = 0.0
        force.rate = ceiling = rate
        if plan.schedules.shape[1]:
            stretch = stretch_after(plan.schedules[number], time)
            force.unscheduled, force.decay, force.change = rate, stretch.decay, stretch.end
            force.rate, ceiling = rate * stretch.factor, rate * stretch.ceiling
            holds_until = min(holds_until, stretch.pattern_end)
        bound += ceiling * max(force.other, 0.0)
    return bound, holds_until


@inlined
def wait(plan: Plan, forces: Records, time: float, end: float, share: float) -> float:
    """Carry the rates on to `end`. Returns the force escaped, less this share of that on others."""
    exposure = 0.0
    for number in range(len(forces)):
        force = forces[number]
        if plan.schedules.shape[1] == 0:
            dose = force.rate * (end - time)
        elif end <= force.change:
            dose = force.rate * faded_length(force.decay, end - time)
            force.rate = max(force.rate - dose * force.decay, 0.0)
        else:
            dose = force.unscheduled * integral(plan.schedules[number], time, end)
            force.rate = force.unscheduled * factor_at(plan.schedules[number], end)
        recorded = max(force.recorded, 0.0) * force.on_cases
        exposure += dose * (recorded + max(force.other, 0.0) * (1 - share))
    return exposure


@inlined
def chosen_other(
    settings: Records, plan: Plan, swarm: Swarm, is_infected: Flags, mark: float
) -> tuple[int, int]:
    """The other on whom the cumulative force passes the mark, or nobody; and on which route."""
    for number in range(len(swarm.forces)):
        force = swarm.forces[number]
        part = force.rate * max(force.other, 0.0)
        if mark < part:
            if settings.is_anonymous:
                return ANONYMOUS, number
            mark /= force.rate
            for person in range(settings.cases, len(is_infected)):
                receptive = swarm.pressure[number, person] * plan.susceptibility[number, person]
                mark -= 0.0 if is_infected[person] else receptive
                if mark < 0:
                    return person, number
            force.other -= mark  # only rounding is left
            return NOBODY, number
        mark -= part
    return NOBODY, 0
