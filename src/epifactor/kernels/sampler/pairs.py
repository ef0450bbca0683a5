"""Routes with a rate for each pair of cases. The never infected are summed ahead of time."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, vectorised
from epifactor.kernels.sampler.homogeneous import set_force
from epifactor.kernels.sampler.layout import INFECTION, REMOVAL, START, Problem, Workspace
from epifactor.kernels.sampler.rates import clock, profile


@vectorised
def received(
    rates: Floats,
    factors: Floats,
    times: Floats,
    clocks: Floats,
    time: float,
    since: float,
    until: float,
) -> tuple[float, float]:
    """The force on one person at a time, and their exposure between two clock readings."""
    force = exposure = 0.0
    for source in range(len(rates)):
        rate = rates[source] * factors[source]
        start, end = clocks[START, source], clocks[REMOVAL, source]
        low, high = (since if since > start else start), (until if until > start else start)
        exposure += rate * ((high if high < end else end) - (low if low < end else end))
        force += rate if (times[START, source] < time) & (time <= times[REMOVAL, source]) else 0.0
    return force, exposure


@vectorised
def _given(rates: Floats, factors: Floats, infections: Floats, old: float, new: float) -> float:
    """How much more exposure a case gives when its start moves between two clock readings."""
    exposure = 0.0
    for target in range(len(rates)):
        infection = infections[target]
        gained = (old if old < infection else infection) - (new if new < infection else infection)
        exposure += rates[target] * factors[target] * gained
    return exposure


@inlined
def compute_pair_route(problem: Problem, work: Workspace, number: int) -> None:
    """The route's exposure and forces for beta = 1."""
    route, rate, steps = problem.routes[number], work.rates[number], work.steps[number]
    times, clocks, factors = work.times, work.clocks[number], work.infectiousness[number]
    for kind in range(3):
        for case in range(problem.cases):
            time = times[kind, case]
            clocks[kind, case] = clock(rate, steps, time) if route.timed else time
    exposure = 0.0
    for case in range(problem.cases):
        time, rates = times[INFECTION, case], work.matrices[route.incoming, case]
        force, suffered = received(
            rates, factors, times, clocks, time, -math.inf, clocks[INFECTION, case]
        )
        susceptibility = work.susceptibility[number, case]
        gain = susceptibility * (profile(rate, steps, time) if route.timed else 1.0)
        work.gain[number, case], work.unit_force[number, case] = gain, gain * force
        infectious_for = clocks[REMOVAL, case] - clocks[START, case]
        exposure += susceptibility * suffered
        exposure += factors[case] * work.escaped[number, case] * infectious_for
    rate.exposure = exposure


@inlined
def move_pairs(problem: Problem, work: Workspace, case: int, old_start: float) -> tuple[float, int]:
    """Bring the pair routes up to date with a case's new `times`, in O(cases).

    Returns the change in the log-likelihood and in the number of orphans.
    """
    times, routes, row = work.times, problem.routes, problem.homogeneous_routes
    infection, start = times[INFECTION, case], times[START, case]
    change = own_force = 0.0
    for number in range(row, len(routes)):
        route, rate, clocks = routes[number], work.rates[number], work.clocks[number]
        infected, started = infection, start
        susceptibility, factors = work.susceptibility[number], work.infectiousness[number]
        if route.timed:
            steps = work.steps[number]
            infected, started = clock(rate, steps, infection), clock(rate, steps, start)
            work.gain[number, case] = susceptibility[case] * profile(rate, steps, infection)
        rates, before = work.matrices[route.incoming, case], clocks[INFECTION, case]
        force, suffered = received(rates, factors, times, clocks, infection, before, infected)
        own_force += rate.beta * work.gain[number, case] * force
        exposure = susceptibility[case] * suffered
        if start != old_start:
            rates, before = work.matrices[route.outgoing, case], clocks[START, case]
            given = _given(rates, susceptibility, clocks[INFECTION], before, started)
            exposure += factors[case] * (given + work.escaped[number, case] * (before - started))
        clocks[INFECTION, case], clocks[START, case] = infected, started
        change -= rate.beta * exposure
    ratio, orphans = set_force(work.parts, work.force, row, case, own_force)

    low, high, sign = (start, old_start, 1.0) if start < old_start else (old_start, start, -1.0)
    affected = 0
    for target in range(problem.cases if start != old_start else 0):
        work.scratch[affected] = target
        affected += (low < times[INFECTION, target]) & (times[INFECTION, target] <= high)
    for entry in range(affected):
        target = work.scratch[entry]
        part = old = work.parts[row, target]
        for number in range(row, len(routes)):
            pair = work.matrices[routes[number].outgoing, case, target]
            scale = work.rates[number].beta * work.infectiousness[number, case]
            part += sign * scale * pair * work.gain[number, target]
        if part < 1e-7 * old:  # too little is left for the subtraction to be trusted
            part, time = 0.0, times[INFECTION, target]
            for number in range(row, len(routes)):
                rates = work.matrices[routes[number].incoming, target]
                force, _ = received(
                    rates, work.infectiousness[number], times, times, time, 0.0, 0.0
                )
                part += work.rates[number].beta * work.gain[number, target] * force
        if not 1e-60 < ratio < 1e60:
            change, ratio = change + math.log(ratio), 1.0
        factor, orphaned = set_force(work.parts, work.force, row, target, part)
        ratio *= factor
        orphans += orphaned
    return change + math.log(ratio), orphans
