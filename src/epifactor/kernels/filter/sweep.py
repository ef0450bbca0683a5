"""Carry a distribution of counts through one step, by uniformisation.

With jumps at a common rate, the distribution after a time is the sum over n of Poisson(n) p P^n,
where P is the chance of each move at a jump. Counters only rise, so states are visited once, in
order of their keys, and each gets all its terms from those of the states that lead to it. A move
that carries next to no mass is not followed, so the states visited follow the mass.
"""

import math
from typing import Any

from epifactor.arrays import Floats
from epifactor.kernels.filter.lanes import (
    Lanes,
    all_lanes,
    any_above,
    get,
    multiply_add,
    put,
    where_above,
)
from epifactor.kernels.filter.layout import (
    AFTER,
    BUSY,
    FASTEST,
    FIRST_FLOW,
    FIRST_LEVEL,
    FIRST_STAGE,
    INFECTION,
    INSTANT,
    SCALE,
    START,
    STRETCH,
    THRESHOLD,
    TOO_FAST,
    TOO_LARGE,
    Chain,
    Points,
    Workspace,
    count_of,
    has_reached,
)
from epifactor.kernels.jit import inlined, routine

LEAST_THRESHOLD = 1e-280
STATE_COST = 40.0  # of visiting a state, in terms of its series
_FLOOR = 1e-298  # added to every term, since subnormal numbers are a hundred times slower
_SLACK = 300.0
_NO_KEY = (1 << 63) - 1


@routine
def fill_weights(weights: Floats, kind: int, jumps: float, threshold: float) -> int:
    """The chance of each number of jumps, and of more. Returns how many terms are needed."""
    terms, weights[0, 0], weights[1, 0] = 2, 0.0, 1.0
    if kind == STRETCH:
        terms, weights[0, 0] = 1, math.exp(-jumps)
        while terms < jumps + 2 or weights[terms - 1, 0] > threshold:
            weights[terms, 0] = weights[terms - 1, 0] * jumps / terms
            terms += 1
    more = 0.0
    for term in range(terms - 1, -1, -1):
        weights[term, 1] = more
        more += weights[term, 0]
    return terms


@inlined
def _fill_flows(
    chain: Chain, rates: Floats, response: Floats, settings: Floats, lanes: Floats, key: int
) -> tuple[Lanes, int, bool]:
    """The rate of each flow. Returns their sum, how many are infected, and if more may be."""
    loss, infective, infected = all_lanes(0.0), 0, 0
    for number in range(len(chain.stages)):
        stage = chain.stages[number]
        present = count_of(key, chain.counters[stage.counter])
        present -= count_of(key, chain.counters[stage.counter + 1])
        flow = get(rates, FIRST_STAGE + number) * present
        put(lanes, FIRST_FLOW + FIRST_STAGE + number, flow)
        loss, infected = loss + flow, infected + present
        infective += present * stage.is_infective
    force, routes = all_lanes(0.0), len(chain.is_outside)
    has_ended = chain.outside_ends >= 0 and has_reached(key, chain.outside_ends, chain.spare_bits)
    is_open = key != 0 and not has_ended
    for route in range(routes):
        if is_open or not chain.is_outside[route]:
            level = get(settings, FIRST_LEVEL + route)
            force = multiply_add(level, get(response, infective * routes + route), force)
    flow = force * (chain.susceptible - count_of(key, chain.counters[0]))
    put(lanes, FIRST_FLOW + INFECTION, flow)
    put(lanes, FIRST_FLOW + START, get(rates, START) * (1.0 if key == 0 else 0.0))
    return loss + flow, infected, is_open or key == 0


@inlined
def _larger(one: Lanes, other: Lanes) -> Lanes:
    return where_above(one, other, one, other)


@routine
def sweep(
    chain: Chain,
    points: Points,
    block: int,
    work: Workspace,
    step: Any,
    settings: Floats,
) -> tuple[int, int]:
    """Write the new distribution after the old. Returns its end, and how many states were visited.

    Before and after the record no series is needed: a state's first term is the whole time spent
    in it, and its second the mass that began there.
    """
    epoch, states, series, sources = (
        chain.epochs[step.epoch],
        work.states,
        work.series,
        work.sources,
    )
    rates, shares = points.rates[block], points.shares[block]
    response = points.response[block if len(points.response) > 1 else 0]
    scale, threshold = get(settings, SCALE), get(settings, THRESHOLD)
    moves, spare_bits, weights = len(chain.moves), chain.spare_bits, work.weights
    terms = step.terms
    zeros, merged_row, top = 0, terms, 2 * terms
    for term in range(terms):
        put(series, zeros + term, all_lanes(0.0))
    for move in range(moves):
        sources[move] = 0
    fastest, busy = all_lanes(0.0), all_lanes(0.0)
    most_busy = chain.most_work / (terms + STATE_COST)
    count, reused, given, end = 0, 0, step.first, step.last
    while True:
        # Each move leads to rising keys, so the next state comes from merging sorted lists.
        key, oldest = work.keys[given] if given < step.last else _NO_KEY, count
        for move in range(moves):
            source = sources[move]
            while source < count and not states[source].open_moves >> move & 1:
                source += 1
            sources[move] = source
            if source < count:
                key = min(key, states[source].key + chain.moves[move].change)
                oldest = min(oldest, source)
        if key == _NO_KEY:
            return end, count
        if reused < oldest and not step.keeps_terms:
            row, reused = states[reused].row, reused + 1
        else:
            row, top = top + moves + 1, top + moves + 1 + terms
        is_full = top > len(series) or max(count, end) >= len(states)
        if (
            is_full
            or any_above(busy, most_busy)
            or count_of(key, chain.counters[0]) >= chain.ceiling
        ):
            return TOO_LARGE, count

        term_now = all_lanes(0.0)
        if given < step.last and work.keys[given] == key:
            term_now, given = get(work.mass, given), given + 1
        one, other, one_rate, other_rate = zeros, zeros, all_lanes(0.0), all_lanes(0.0)
        for move in range(moves):
            source = sources[move]
            if source < count and states[source].key + chain.moves[move].change == key:
                if one == zeros:
                    one, one_rate = other, other_rate
                else:
                    for term in range(terms):
                        part = multiply_add(one_rate, get(series, one + term), _FLOOR)
                        part = multiply_add(other_rate, get(series, other + term), part)
                        put(series, merged_row + term, part)
                    one, one_rate = merged_row, all_lanes(1.0)
                other, sources[move] = states[source].row, source + 1
                other_rate = get(series, other - 2 - move)

        loss, infected, may_grow = _fill_flows(chain, rates, response, settings, work.lanes, key)
        loss = loss + (epoch.start_rate if key else 0.0)
        if epoch.kind == STRETCH or epoch.kind == INSTANT:
            stay = _larger((1.0 if epoch.kind == STRETCH else 0.0) - loss * scale, all_lanes(0.0))
            mass, visits = all_lanes(_FLOOR), all_lanes(_FLOOR)
            for term in range(terms):
                put(series, row + term, term_now)
                mass = multiply_add(weights[term, 0], term_now, mass)
                visits = multiply_add(weights[term, 1], term_now, visits)
                inflow = multiply_add(one_rate, get(series, one + term), _FLOOR)
                inflow = multiply_add(other_rate, get(series, other + term), inflow)
                term_now = multiply_add(stay, term_now, inflow)
            put(series, row - 1, stay)
            presence = mass + visits
        else:
            presence = term_now + one_rate * get(series, one) + other_rate * get(series, other)
            mass = visits = where_above(loss, 0.0, presence / loss, presence)
            put(series, row - 1, loss)
            put(series, row, mass)
            put(series, row + 1, term_now)
        fastest = _larger(where_above(presence, threshold, loss, 0.0), fastest)
        busy = busy + where_above(presence, threshold, 1.0, 0.0)
        put(work.lanes, FASTEST, fastest)
        put(work.lanes, BUSY, busy)
        # A state that is left faster than the jumps come may lag, if it barely matters.
        pace = scale
        if epoch.kind == STRETCH and any_above(loss * scale, 1.0):
            if any_above(where_above(presence, _SLACK * threshold, loss * scale, 0.0), 1.0):
                return TOO_FAST, count
            pace = scale / _larger(loss * scale, all_lanes(1.0))

        open_moves = 0
        for move in range(moves):
            chance = get(work.lanes, FIRST_FLOW + chain.moves[move].flow) * get(shares, move) * pace
            put(series, row - 2 - move, chance)
            reached = key + chain.moves[move].change
            is_allowed = not reached & spare_bits and has_reached(epoch.most, reached, spare_bits)
            if is_allowed and any_above(visits * chance, threshold):
                open_moves |= 1 << move
        states[count].key, states[count].row, states[count].open_moves = key, row, open_moves
        count += 1
        is_live = epoch.kind != AFTER and (infected > 0 or may_grow)
        is_over = infected == 0 and has_reached(key, chain.complete, spare_bits)
        if (is_live or is_over) and any_above(mass, threshold):
            work.keys[end] = key
            put(work.mass, end, where_above(mass, threshold, mass, 0.0))
            end += 1
