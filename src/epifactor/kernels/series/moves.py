"""Take a block of lanes through one move, in one of three ways.

Each draws with every rate r multiplied by its tilt m, and adds to the lane's log weight the log of
the path's chance without the tilts over its chance with them. In continuous time that is

    sum over flows of (m - 1) x the integral of r  -  log(m) x the number of events.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.series.arithmetic import quick_exp, quick_log
from epifactor.kernels.series.draws import draw_binomial, draw_poisson, fill_uniform
from epifactor.kernels.series.layout import BINOMIAL, Lanes, Problem
from epifactor.kernels.series.machine import copy, fill, find_leaving, find_rates
from epifactor.kernels.series.measuring import log_constant, log_kernel


@inlined
def _shift(source: Floats, target: Floats, counts: Floats, width: int) -> None:
    for lane in range(width):
        source[lane] -= counts[lane]
    for lane in range(width):
        target[lane] += counts[lane]


@routine
def _undo_tilt(lanes: Lanes, flow: int, counts: Floats, width: int) -> None:
    log_weights, tilts = lanes.log_weights, lanes.tilts[flow]
    for lane in range(width):
        log_weights[lane] -= counts[lane] * quick_log(tilts[lane] if tilts[lane] > 0 else 1.0)


@routine
def event_by_event(problem: Problem, lanes: Lanes, most: int, has_quotas: bool, width: int) -> int:
    """Exactly, by Gillespie's method: each round gives one event to every lane that has time left.
    Returns the number of rounds, and stops at `most`. The rates are in hand."""
    flows, registers, left, log_weights = (
        problem.flows, lanes.registers, lanes.durations, lanes.log_weights
    )  # fmt: skip
    tilted, plain, waits, picks = lanes.spare[0], lanes.spare[1], lanes.spare[2], lanes.spare[3]
    for number in range(len(flows)):
        fill(lanes.counts[number], 0.0, width)
    if has_quotas:
        _begin_quotas(problem, lanes, width)
    rounds = 0
    while rounds < most:
        fill(tilted, 0.0, width)
        fill(plain, 0.0, width)
        for number in range(len(flows)):
            rates, tilts, sums = lanes.rates[number], lanes.tilts[number], lanes.sums[number]
            for lane in range(width):
                plain[lane] += rates[lane]
                sums[lane] = tilted[lane] = tilted[lane] + rates[lane] * tilts[lane]
        fill_uniform(lanes.random, waits, width)
        fill_uniform(lanes.random, picks, width)
        for lane in range(width):
            waits[lane] = -quick_log(waits[lane]) / tilted[lane]
        if has_quotas:
            _wait_for_quotas(problem, lanes, width)
        going = 0
        for lane in range(width):
            has_event = waits[lane] < left[lane]
            spent = waits[lane] if has_event else left[lane]
            log_weights[lane] += spent * (tilted[lane] - plain[lane])
            left[lane] -= spent
            picks[lane] = picks[lane] * tilted[lane] if has_event else math.inf
            going += has_event
        if not going:
            break
        if has_quotas:
            _meet_quotas(problem, lanes, width)
        for number in range(len(flows)):
            sums, counts = lanes.sums[number], lanes.counts[number]
            source, target = registers[flows[number].source], registers[flows[number].target]
            for lane in range(width):
                event = 1.0 if picks[lane] < sums[lane] else 0.0
                picks[lane] += event * 1e300
                counts[lane] += event
                source[lane] -= event
                target[lane] += event
        find_rates(problem, lanes, width)
        rounds += 1
    for number in range(len(flows)):
        _undo_tilt(lanes, number, lanes.counts[number], width)
    return rounds


@routine
def _begin_quotas(problem: Problem, lanes: Lanes, width: int) -> None:
    """A quota of k comes at k uniform times, which have the density k! / duration^k. Its flow has
    no other events, and each of these is weighed by the flow's rate."""
    for number in range(len(problem.flows)):
        quotas = lanes.quotas[number]
        for lane in range(width if lanes.exact[number] >= 0 else 0):
            if quotas[lane] > 0:
                lanes.log_weights[lane] += quotas[lane] * math.log(lanes.durations[lane])
                lanes.log_weights[lane] -= (
                    math.lgamma(quotas[lane] + 1) if quotas[lane] > 1 else 0.0
                )
            if quotas[lane] >= 0:
                lanes.tilts[number, lane] = 0.0
            quotas[lane] = max(quotas[lane], 0.0)


@routine
def _wait_for_quotas(problem: Problem, lanes: Lanes, width: int) -> None:
    """The first of the times still due cuts the wait short, if it is sooner. `spare[4]` is then
    left with a uniform place among those times, and otherwise with infinity."""
    due, chances, waits, picks = lanes.spare[4], lanes.spare[5], lanes.spare[2], lanes.spare[3]
    left = lanes.durations
    fill(due, 0.0, width)
    for number in range(len(problem.flows)):
        quotas = lanes.quotas[number]
        for lane in range(width if lanes.exact[number] >= 0 else 0):
            due[lane] += quotas[lane]
    fill_uniform(lanes.random, chances, width)
    for lane in range(width):
        chances[lane] = 1 - quick_exp(quick_log(chances[lane]) / max(due[lane], 1.0))
    for lane in range(width):
        wait = left[lane] * min(chances[lane], 1 - 1e-12)
        is_first = (due[lane] > 0) & (wait < waits[lane]) & (left[lane] > 0)
        waits[lane] = wait if is_first else waits[lane]
        due[lane] = due[lane] * picks[lane] if is_first else math.inf


@routine
def _meet_quotas(problem: Problem, lanes: Lanes, width: int) -> None:
    """Where one came first, it takes the place of the event that would have been picked."""
    places, picks, log_weights = lanes.spare[4], lanes.spare[3], lanes.log_weights
    for lane in range(width):
        picks[lane] = math.inf if places[lane] < math.inf else picks[lane]
    for number in range(len(problem.flows)):
        if lanes.exact[number] < 0:
            continue
        flow, quotas, rates, events = (
            problem.flows[number],
            lanes.quotas[number],
            lanes.rates[number],
            lanes.spare[5],
        )
        for lane in range(width):
            is_met = places[lane] < quotas[lane]
            places[lane] = math.inf if is_met else places[lane] - quotas[lane]
            quotas[lane] -= 1.0 if is_met else 0.0
            events[lane] = 1.0 if is_met else 0.0
        for lane in range(width):
            gain = quick_log(rates[lane]) if rates[lane] > 0 else -math.inf
            log_weights[lane] += gain if events[lane] > 0 else 0.0
            events[lane] = events[lane] if rates[lane] > 0 else 0.0
        counts = lanes.counts[number]
        for lane in range(width):
            counts[lane] += events[lane]
        _shift(lanes.registers[flow.source], lanes.registers[flow.target], events, width)


@routine
def leap(problem: Problem, lanes: Lanes, width: int) -> None:
    """Two halves of Poisson counts, at the rates r(start) and then 2 r(middle) - r(start). The
    error is of the second order in the move's length. The rates are in hand."""
    flows, registers, durations = problem.flows, lanes.registers, lanes.durations
    means, drawn, log_weights = lanes.spare[4], lanes.spare[5], lanes.log_weights
    for number in range(len(flows)):
        copy(lanes.sums[number], lanes.rates[number], width)
        fill(lanes.counts[number], 0.0, width)
    for half in range(2):
        if half:
            find_rates(problem, lanes, width)
        for number in range(len(flows)):
            rates, earlier = lanes.rates[number], lanes.sums[number]
            tilts, counts = lanes.tilts[number], lanes.counts[number]
            for lane in range(width):
                plain = max(2 * rates[lane] - earlier[lane], 0.0) * durations[lane] / 2
                means[lane] = plain * tilts[lane]
                log_weights[lane] += means[lane] - plain
            draw_poisson(lanes, means, drawn, width)
            _undo_tilt(lanes, number, drawn, width)
            source = registers[flows[number].source]
            for lane in range(width):
                drawn[lane] = min(drawn[lane], source[lane])
                counts[lane] += drawn[lane]
            _shift(source, registers[flows[number].target], drawn, width)


@routine
def discrete_step(
    problem: Problem, lanes: Lanes, length: float, has_quotas: bool, width: int
) -> None:
    """Each person leaves with chance 1 - exp(-their rate x length), shared between the flows, so a
    compartment's counts are multinomial. The rates are in hand."""
    flows, registers, log_weights = problem.flows, lanes.registers, lanes.log_weights
    scale, rest, staying, chances = lanes.spare[4], lanes.spare[5], lanes.spare[6], lanes.spare[7]
    durations = lanes.durations
    find_leaving(problem, lanes, length, width)
    for place in range(problem.settings[0].compartments):
        sizes, leaving, is_first = registers[place], lanes.leaving[place], True
        for number in range(len(flows)):
            if flows[number].source != place:
                continue
            if is_first:
                for lane in range(width):
                    turns = leaving[lane] if durations[lane] > length / 2 else 0.0
                    rest[lane] = quick_exp(-turns)
                    scale[lane] = (1 - rest[lane]) * length / max(turns * sizes[lane], 1e-200)
                is_first = False
            shares, tilts = lanes.rates[number], lanes.tilts[number]
            for lane in range(width):  # one person's chance of this move, times its tilt
                shares[lane] *= scale[lane] * tilts[lane]
                rest[lane] += shares[lane]
        if is_first:
            continue
        for lane in range(width):
            log_weights[lane] += sizes[lane] * quick_log(rest[lane])
        copy(staying, sizes, width)
        for number in range(len(flows)):
            if flows[number].source == place:
                shares, counts = lanes.rates[number], lanes.counts[number]
                for lane in range(width):
                    chances[lane] = min(shares[lane] / max(rest[lane], 1e-300), 1.0)
                    rest[lane] -= shares[lane]
                draw_binomial(lanes, staying, chances, counts, width)
                if has_quotas and lanes.exact[number] >= 0:
                    _impose_quotas(lanes, number, staying, chances, width)
                _undo_tilt(lanes, number, counts, width)
                for lane in range(width):
                    staying[lane] -= counts[lane]
    for number in range(len(flows)):
        flow = flows[number]
        _shift(registers[flow.source], registers[flow.target], lanes.counts[number], width)


@routine
def _impose_quotas(lanes: Lanes, number: int, sizes: Floats, chances: Floats, width: int) -> None:
    """Each takes the place of a binomial draw, and is weighed by its chance as one."""
    for lane in range(width):
        quota, size, chance = lanes.quotas[number, lane], sizes[lane], chances[lane]
        if quota >= 0:
            lanes.counts[number, lane] = min(quota, size)
            lanes.log_weights[lane] += log_constant(BINOMIAL, quota, chance)
            lanes.log_weights[lane] += log_kernel(BINOMIAL, quota, size, chance)
