"""The exact likelihood of removal times when every period is exponential.

The hidden state is the number ever infected and, for SEIR, how many of those are still latent.
It is stored at `infected * width + latent + 1`, where `width` is 1 for SIR. Between removals the
state's distribution is advanced by uniformisation, within a window that holds all but a
negligible part of its mass.
"""

import math
from typing import NamedTuple

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import kernel, routine, vectorised

BETA, DECAY, FIRST_STEP = range(3)  # columns of `routes`; each step has a time and a factor
MASS, TERM, NEXT_TERM, LOSS, BIRTH, PROGRESS = range(6)  # rows of `states`
STATE_ROWS = 6

_MOST_JUMPS = 40.0  # expected in one series; more would only lengthen it
_LARGEST_EXPONENT = 200.0


class Filter(NamedTuple):
    removals: Floats  # sorted, with the first at 0
    population: float
    width: int
    lead_rate: float  # psi, or 0 for a flat start
    survives: bool  # whether infection can go on with nobody infected
    tolerance: float  # relative mass below which a state or a term is dropped
    fineness: float  # multiplies the number of pieces into which a decay is cut
    most_work: float


class Points(NamedTuple):
    """The values of the parameters, with a first axis for the points."""

    removal_rate: Floats
    latent_rate: Floats
    routes: Floats  # (point, route, column)
    response: Floats  # (point, or 1 for all; route; number infective): the force if beta is 1


@routine
def _fill_force(
    routes: Floats,
    response: Floats,
    start: float,
    length: float,
    half: int,
    force: Floats,
    top: int,
) -> None:
    """The force on a susceptible for each number infective, over one half of a piece of time.

    The two halves match a decay's integral and first moment, which makes the error fourth order.
    """
    for count in range(top + 1):
        force[count] = 0.0
    for route in range(len(routes)):
        middle, fall = start + length / 2, min(routes[route, DECAY] * length / 2, 1.4)
        level = routes[route, BETA] * math.exp(
            min(-routes[route, DECAY] * middle, _LARGEST_EXPONENT)
        )
        if fall > 0:
            level *= math.sinh(fall) / fall * (1 + (1 - 2 * half) * 2 * fall / 3)
        for column in range(FIRST_STEP, routes.shape[1], 2):
            level *= routes[route, column + 1] if middle > routes[route, column] else 1.0
        for count in range(top + 1):
            force[count] += level * response[route, count]


@routine
def _fill_rates(
    chain: Filter,
    states: Floats,
    force: Floats,
    rates: tuple[float, float, float],
    removed: int,
    low: int,
    top: int,
) -> tuple[float, float]:
    """Each state's rate of being left, and of being entered by an infection or an onset.

    Returns the greatest rate of leaving, and the least among states that can still infect.
    """
    removal_rate, latent_rate, extra_loss = rates
    width, fastest, slowest = chain.width, 0.0, math.inf
    source = 1 if width == 1 else width + 1
    for state in range(low * width + 1, (top + 1) * width + 1):
        states[LOSS, state] = states[BIRTH, state] = states[PROGRESS, state] = 0.0
    for infected in range(low, top + 1):
        susceptible = chain.population - infected
        for latent in range(min(width, infected - removed + 1)):
            state, infective = infected * width + latent + 1, infected - latent - removed
            births = susceptible * force[infective]
            loss = births + removal_rate * infective + latent_rate * latent + extra_loss
            states[LOSS, state], states[BIRTH, state + source] = loss, births
            if latent > 0:
                states[PROGRESS, state - 1] = latent_rate * latent
            fastest = loss if loss > fastest else fastest
            slowest = loss if loss < slowest and susceptible > 0 else slowest
    return fastest, slowest


@vectorised
def _next_term(
    term: Floats,
    born: Floats,
    later: Floats,
    states: Floats,
    first: int,
    out: Floats,
    fastest: float,
    scale: float,
) -> float:
    """One more term of the series, added to the mass. The first three are views of the last."""
    loss, birth, progress = states[LOSS, first:], states[BIRTH, first:], states[PROGRESS, first:]
    mass, total = states[MASS, first:], 0.0
    for state in range(len(out)):
        value = (fastest - loss[state]) * term[state] + birth[state] * born[state]
        value = (value + progress[state] * later[state]) * scale
        out[state] = value
        mass[state] += value
        total += value
    return total


@routine
def _advance(
    chain: Filter,
    states: Floats,
    low: int,
    high: int,
    top: int,
    fastest: float,
    length: float,
    inflow: float,
) -> tuple[int, int]:
    """Multiply the mass by exp(length x (generator + fastest)), with index cases arriving at
    the rate `inflow`. Returns the new top of the window and the work done."""
    width = chain.width
    first, source = low * width + 1, 1 if width == 1 else width + 1
    total, work, order, old, new = inflow * length, 0, 0, TERM, NEXT_TERM
    for state in range(first - source, (top + 1) * width + 2):
        states[TERM, state], states[NEXT_TERM, state] = states[MASS, state], 0.0
        total += states[MASS, state]
    while True:
        order += 1
        high, scale = min(high + 1, top), length / order
        out, term = states[new, first : (high + 1) * width + 1], states[old]
        added = _next_term(
            term[first:],
            term[first - source :],
            term[first + 1 :],
            states,
            first,
            out,
            fastest,
            scale,
        )
        if inflow > 0:
            out[0] += inflow * scale
            states[MASS, first] += inflow * scale
            added, inflow = added + inflow * scale, inflow * fastest * scale
        total, work, old, new = total + added, work + len(out) + 32, new, old
        if order >= fastest * length and not added > chain.tolerance * total:
            return high, work


@routine
def _trim(
    chain: Filter, mass: Floats, low: int, high: int, keeps_low: bool
) -> tuple[int, int, float]:
    """Rescale the mass to a peak of 1 and narrow the window. Returns it, and the old peak."""
    width, peak = chain.width, 0.0
    for state in range(low * width, (high + 1) * width):
        peak = mass[state] if mass[state] > peak else peak
    first, last = (high + 1) * width, low * width
    for state in range(low * width, (high + 1) * width):
        mass[state] /= peak
        if mass[state] > chain.tolerance:
            first, last = min(first, state), state
        else:
            mass[state] = 0.0
    return (low if keeps_low else first // width), last // width, peak


@routine
def _next_change(
    routes: Floats, time: float, end: float, fastest: float, fineness: float
) -> tuple[float, int]:
    """Where the next piece of time ends, and in how many halves it must be taken."""
    decay = 0.0
    for route in range(len(routes)):
        for column in range(FIRST_STEP, routes.shape[1], 2):
            end = routes[route, column] if time < routes[route, column] < end else end
        if routes[route, DECAY] * time < 40:  # after that the route is spent
            decay = max(decay, routes[route, DECAY])
    if decay == 0:
        return end, 1
    fall = decay * (end - time)
    pieces = fineness * max(fall / 0.3, (fall * (fastest * (end - time)) ** 3) ** 0.25 / 4)
    return (end if pieces <= 1 else time + (end - time) / math.ceil(min(pieces, 1e9))), 2


@routine
def _earliest_time(
    chain: Filter,
    routes: Floats,
    response: Floats,
    states: Floats,
    force: Floats,
    rates: tuple[float, float, float],
) -> float:
    """A time before which the rates were constant, or whatever they did has been forgotten."""
    cases, decay, first_step = len(chain.removals), 0.0, 0.0
    for route in range(len(routes)):
        decay = max(decay, routes[route, DECAY])
        for column in range(FIRST_STEP, routes.shape[1], 2):
            first_step = min(first_step, routes[route, column])
    time, memory, top = 0.0, (10 + math.log(cases)) * chain.fineness, min(cases, 200)
    while memory > 0 and (decay > 0 or time > first_step) and decay * time > -_LARGEST_EXPONENT:
        _fill_force(routes, response, time, 0.0, 0, force, top)
        _, slowest = _fill_rates(chain, states, force, rates, 0, 1, top)
        if slowest == math.inf:
            break
        length = min(2 / slowest, 0.3 / decay)
        time, memory = time - length, memory - length * slowest
    return time if decay > 0 or time > first_step else first_step


@routine
def _log_likelihood(
    chain: Filter,
    routes: Floats,
    response: Floats,
    removal_rate: float,
    latent_rate: float,
    states: Floats,
    force: Floats,
    stop: Integers,
) -> float:
    cases, width, mass = len(chain.removals), chain.width, states[MASS]
    source, reach = 1 if width == 1 else width + 1, int(60 - 1.6 * math.log(chain.tolerance))
    for row in range(STATE_ROWS):
        for state in range(states.shape[1]):
            states[row, state] = 0.0
    # Until time 0 index cases arrive at a steady rate, and the start's density acts as a loss.
    # The mass begins at the balance between the two.
    rates = removal_rate, latent_rate, chain.lead_rate
    time = _earliest_time(chain, routes, response, states, force, rates)
    _fill_force(routes, response, time, 0.0, 0, force, cases)
    _fill_rates(chain, states, force, rates, 0, 1, cases)
    for infected in range(1, cases + 1):
        for latent in range(min(width, infected) - 1, -1, -1):
            state = infected * width + latent + 1
            inflow = 1.0 if infected == 1 else states[BIRTH, state] * mass[state - source]
            mass[state] = (inflow + states[PROGRESS, state] * mass[state + 1]) / states[LOSS, state]
    low, high, peak = _trim(chain, mass[1:], 1, cases, True)
    log_scale, work, fastest = math.log(peak), 0.0, 0.0

    for removed in range(cases):
        rates = removal_rate, latent_rate, 0.0 if removed else chain.lead_rate
        while time < chain.removals[removed]:
            end, halves = _next_change(
                routes, time, chain.removals[removed], fastest, chain.fineness
            )
            for half in range(halves):
                left = (end - time) / halves
                while left > 0:
                    top = min(cases, high + reach)
                    _fill_force(routes, response, time, end - time, half, force, top - removed)
                    fastest, _ = _fill_rates(chain, states, force, rates, removed, low, top)
                    length = min(left, _MOST_JUMPS / fastest)
                    inflow = 0.0 if removed else math.exp(-log_scale)
                    high, done = _advance(chain, states, low, high, top, fastest, length, inflow)
                    low, high, peak = _trim(chain, mass[1:], low, high, removed == 0)
                    log_scale += math.log(peak) - fastest * length
                    left, work = left - length, work + done
                    if work > chain.most_work or stop[0] or not 0 < peak < math.inf:
                        return math.nan
            time = end
        for infected in range(low, high + 1):
            ended = infected == removed + 1 < cases and not chain.survives
            for latent in range(width):
                infective = 0 if ended else max(infected - latent - removed, 0)
                mass[infected * width + latent + 1] *= removal_rate * infective
        low, high, peak = _trim(chain, mass[1:], low, high, False)
        if not peak > 0:
            return -math.inf
        log_scale += math.log(peak)
    return log_scale


@kernel
def filter_points(
    chain: Filter, points: Points, states: Floats, force: Floats, results: Floats, stop: Integers
) -> None:
    """The log-likelihood of the counts at each point, or NaN where it would be too much work."""
    for point in range(len(results)):
        response = points.response[point if len(points.response) > 1 else 0]
        removal_rate, latent_rate = points.removal_rate[point], points.latent_rate[point]
        results[point] = _log_likelihood(
            chain, points.routes[point], response, removal_rate, latent_rate, states, force, stop
        )
