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
from epifactor.kernels.series.layout import Lanes, Problem
from epifactor.kernels.series.machine import copy, fill, find_leaving, find_rates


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
        log_weights[lane] -= counts[lane] * quick_log(tilts[lane])


@routine
def event_by_event(problem: Problem, lanes: Lanes, most: int, width: int) -> int:
    """Exactly, by Gillespie's method: each round gives one event to every lane that has time left.
    Returns the number of rounds, and stops at `most`. The rates are in hand."""
    flows, registers, left, log_weights = (
        problem.flows, lanes.registers, lanes.durations, lanes.log_weights
    )  # fmt: skip
    tilted, plain, waits, picks = lanes.spare[0], lanes.spare[1], lanes.spare[2], lanes.spare[3]
    for number in range(len(flows)):
        fill(lanes.counts[number], 0.0, width)
    rounds = 0
    while rounds < most:
        fill(tilted, 0.0, width)
        fill(plain, 0.0, width)
        for number in range(len(flows)):
            rates, tilts = lanes.rates[number], lanes.tilts[number]
            for lane in range(width):
                plain[lane] += rates[lane]
                tilted[lane] += rates[lane] * tilts[lane]
                rates[lane] = tilted[lane]  # the running sum, from which a flow is picked
        fill_uniform(lanes.random, waits, width)
        fill_uniform(lanes.random, picks, width)
        for lane in range(width):
            waits[lane] = -quick_log(waits[lane]) / tilted[lane]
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
        for number in range(len(flows)):
            sums, counts = lanes.rates[number], lanes.counts[number]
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
def leap(problem: Problem, lanes: Lanes, width: int) -> None:
    """Two halves of Poisson counts, at the rates r(start) and then 2 r(middle) - r(start). The
    error is of the second order in the move's length. The rates are in hand."""
    flows, registers, durations = problem.flows, lanes.registers, lanes.durations
    means, drawn, log_weights = lanes.spare[4], lanes.spare[5], lanes.log_weights
    for number in range(len(flows)):
        copy(lanes.earlier_rates[number], lanes.rates[number], width)
        fill(lanes.counts[number], 0.0, width)
    for half in range(2):
        if half:
            find_rates(problem, lanes, width)
        for number in range(len(flows)):
            rates, earlier = lanes.rates[number], lanes.earlier_rates[number]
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
def discrete_step(problem: Problem, lanes: Lanes, length: float, width: int) -> None:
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
                _undo_tilt(lanes, number, counts, width)
                for lane in range(width):
                    staying[lane] -= counts[lane]
    for number in range(len(flows)):
        flow = flows[number]
        _shift(registers[flow.source], registers[flow.target], lanes.counts[number], width)
