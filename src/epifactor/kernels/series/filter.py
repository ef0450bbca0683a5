"""A particle filter for series, which also draws paths. With no measurements it is a simulator."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import inlined, kernel, routine
from epifactor.kernels.pointers import by_address
from epifactor.kernels.randomness import restart, uniform
from epifactor.kernels.series import layout
from epifactor.kernels.series.agenda import make_agenda, time_of_rates
from epifactor.kernels.series.arithmetic import quick_exp
from epifactor.kernels.series.guide import find_guide, find_outlooks, find_strays, set_tilts
from epifactor.kernels.series.layout import LANES, Guide, Lanes, Points, Problem, Swarm
from epifactor.kernels.series.machine import copy, fill, find_rates, set_inputs, set_time
from epifactor.kernels.series.measuring import DENSITIES, apply_mark, find_densities, read
from epifactor.kernels.series.moves import discrete_step, event_by_event, leap
from epifactor.kernels.series.quotas import draw_quotas, prepare_quotas
from epifactor.kernels.series.starts import approximate, start_at

MOST_EVENTS = 400_000  # that one path may take one by one
# Before an unknown start's latest time, a path is dropped if one move has more events than the
# first of these, plus the second times all that the guide expects from start to end.
_RUNAWAY = 1000, 3.0
_EFFECTIVE_SHARE = 0.85  # of the particles, below which they are resampled


@kernel
def estimate(
    problem: Problem, points: Points, lanes: Lanes, guide: Guide, swarm: Swarm, particles: int,
    seeds: Any, found: Floats, wanted: Integers, paths: Floats, starts: Floats, stop: Integers,
) -> None:  # fmt: skip
    """For each row of `points`, the log of an unbiased estimate of

        p(values | parameters) = the mean, over starts and paths, of the product of the
                                 measurements' densities,

    or NaN if that costs too much. With no particles it gives only the Gaussian likeness.

    `found` is (row, `FINDINGS`). Each row draws `wanted[row]` paths given the values, into `paths`
    as (path, kept time, compartments and then flows' totals), with their `starts`.
    """
    problem, points = by_address(problem), by_address(points)
    lanes, guide, swarm = by_address(lanes), by_address(guide), by_address(swarm)
    settings, drawn = problem.settings[0], 0
    for row in range(len(found)):
        if stop[0]:
            return
        own, drawn = found[row], drawn + wanted[row]
        count = make_agenda(problem, points, row, guide.steps)
        if not count:
            continue
        set_inputs(problem, points, row, lanes)
        restart(lanes.random, seeds[row], 0, 0)
        guided_from, events = count, 0.0
        if len(problem.series):
            own[layout.APPROXIMATION], first, start = approximate(
                problem,
                points,
                row,
                lanes,
                guide,
                count,
                settings.merges > 0 and particles == 0,
            )
            wants_guide = particles > 0 and settings.most_passes > 0
            if wants_guide and find_guide(problem, points, row, lanes, guide, first, count, start):
                guided_from = first
            own[layout.EVENTS] = events = _expected_events(guide, first, count)
        leap_above = math.inf if events < settings.most_exact else points.leap_above[row]
        if not particles or (events > MOST_EVENTS and leap_above == math.inf and not settings.step):
            continue
        lanes.fault[0], own[layout.LEAPS] = 0, 0
        total = _filter(
            problem, points, row, lanes, guide, swarm, particles, count, guided_from, leap_above,
            wanted[row] > 0, own, stop,
        )  # fmt: skip
        own[layout.ESTIMATE], own[layout.FAULT] = total, lanes.fault[0]
        for path in range(drawn - wanted[row], drawn if total > -math.inf else 0):
            starts[path] = _trace(problem, swarm, particles, uniform(lanes.random), paths[path])


@routine
def _expected_events(guide: Guide, first: int, count: int) -> float:
    total = 0.0
    for at in range(first, count):
        if guide.steps[at].kind == layout.MOVE:
            for flow in range(guide.means.shape[1]):
                total += guide.means[at, flow] * guide.tilts[at, flow]
    return total


@routine
def _filter(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, swarm: Swarm,
    particles: int, count: int, guided_from: int, leap_above: float, traces: bool, found: Floats,
    stop: Integers,
) -> float:  # fmt: skip
    settings, blocks = problem.settings[0], (particles + LANES - 1) // LANES
    carried = settings.states + 1 + (len(problem.flows) if traces else 0)
    size = 4 * ((particles + 4 * blocks - 1) // (4 * blocks))  # of a block
    earliest, latest = _place_particles(problem, points, row, lanes, guide, swarm, particles)
    fill(swarm.outlooks, 0.0, particles)
    runaway = MOST_EVENTS
    if found[layout.EVENTS] < MOST_EVENTS:
        runaway = _RUNAWAY[0] + int(_RUNAWAY[1] * found[layout.EVENTS])
    total, budget, has_begun = 0.0, MOST_EVENTS * blocks, False
    for at in range(count):
        step = guide.steps[at]
        end, is_guided, after = step.time + step.length, at >= guided_from, 0
        if step.kind == layout.MOVE and end < earliest - _slack(problem):
            continue
        if not has_begun and end >= earliest - _slack(problem):
            has_begun = True
            _wake(problem, points, row, swarm, particles, -math.inf, step.time)
        if step.kind == layout.KEEP and traces:
            _keep(problem, swarm, particles, problem.marks[step.mark].number)
        if step.kind in (layout.KEEP, layout.PAUSE):
            continue
        if step.kind == layout.MOVE:
            if step.resamples and step.time >= latest and particles > 1:
                if is_guided:
                    _look_ahead(problem, lanes, guide, swarm, particles, at)
                total += _resample(swarm, lanes, particles, carried)
                if total == -math.inf:
                    return total
            if step.time < latest:
                _wake(problem, points, row, swarm, particles, step.time, end)
            if is_guided:
                after = prepare_quotas(problem, points, row, lanes, guide, at, count)
            set_time(problem, points, row, lanes, time_of_rates(problem, step))
        for first in range(0, particles, size):
            width = min(size, particles - first)
            _load(swarm, lanes, first, width, carried)
            if step.kind == layout.MOVE:
                most = min(budget, runaway) if step.time < latest else budget
                rounds = _move(
                    problem, lanes, guide, at, after, count, is_guided, leap_above, most, width
                )
                if step.time < latest and rounds >= runaway:
                    _drop_unfinished(problem, lanes, width)
                budget -= max(rounds, 0)
                found[layout.LEAPS] += rounds < 0
                if budget <= 0 or stop[0]:
                    return math.nan
            elif step.kind == layout.MEASURE:
                read(problem, points, row, lanes, problem.marks[step.mark], width)
                find_densities(problem, lanes, problem.marks[step.mark], width)
                _add(lanes.log_weights, lanes.spare[DENSITIES], width)
            else:
                apply_mark(problem, lanes, step.kind, width)
            _store(swarm, lanes, first, width, carried)
    fill(swarm.outlooks, 0.0, particles)
    return total + _weigh(swarm, particles)[0]


@routine
def _drop_unfinished(problem: Problem, lanes: Lanes, width: int) -> None:
    """A start that is far too early can infect everyone before the first row that is not 0."""
    for lane in range(width):
        if lanes.durations[lane] > 0:
            lanes.log_weights[lane] = -math.inf
            lanes.registers[problem.settings[0].states, lane] = math.inf


@inlined
def _slack(problem: Problem) -> float:
    """In discrete time a start lies on the edge of a step, but for rounding."""
    return problem.settings[0].step / 4


@inlined
def _add(row: Floats, more: Floats, width: int) -> None:
    for lane in range(width):
        row[lane] += more[lane]


@routine
def _load(swarm: Swarm, lanes: Lanes, first: int, width: int, carried: int) -> None:
    for place in range(carried):
        copy(lanes.registers[place], swarm.states[0, place, first:], width)
    copy(lanes.log_weights, swarm.log_weights[first:], width)


@routine
def _store(swarm: Swarm, lanes: Lanes, first: int, width: int, carried: int) -> None:
    for place in range(carried):
        copy(swarm.states[0, place, first:], lanes.registers[place], width)
    copy(swarm.log_weights[first:], lanes.log_weights, width)


@routine
def _place_particles(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, swarm: Swarm, count: int
) -> tuple[float, float]:
    """Each gets its start, and waits for it. Returns the earliest and the latest."""
    states, place_of_start = swarm.states[0], problem.settings[0].states
    for place in range(len(states)):
        fill(states[place], 0.0 if place else points.population[row], count)
    earliest, latest, shift = math.inf, -math.inf, uniform(lanes.random)
    for particle in range(count):
        start, log_weight = points.starts[row], 0.0
        if math.isnan(start):
            start, log_weight = start_at(problem, guide, (particle + shift) / count)
        states[place_of_start, particle], swarm.log_weights[particle] = start, log_weight
        earliest, latest = min(earliest, start), max(latest, start)
        swarm.origins[0, particle] = particle
    # Resampling must not wait on the starts that were drawn, but on those that could have been.
    return earliest, problem.settings[0].latest_start if math.isnan(points.starts[row]) else latest


@routine
def _wake(
    problem: Problem, points: Points, row: int, swarm: Swarm, count: int, after: float, until: float
) -> None:
    """Those that start between these times get the initial sizes."""
    states, settings = swarm.states[0], problem.settings[0]
    for particle in range(count):
        if after < states[settings.states, particle] - _slack(problem) <= until:
            for place in range(settings.compartments):
                states[place, particle] = points.initial[row, place]


@routine
def _move(
    problem: Problem, lanes: Lanes, guide: Guide, at: int, after: int, count: int, is_guided: bool,
    leap_above: float, budget: int, width: int,
) -> int:  # fmt: skip
    """Returns the rounds of single events that it took, or -1 for a leap. `after` is 0 unless
    quotas are due."""
    settings, flows, step = problem.settings[0], problem.flows, guide.steps[at]
    durations, starts, rounds = lanes.durations, lanes.registers[settings.states], 0
    length, end = step.length, step.time + step.length
    for lane in range(width):
        durations[lane] = max(min(end - starts[lane], length), 0.0)
    find_rates(problem, lanes, width)
    if is_guided:
        find_strays(problem, lanes, guide, at, width)
        set_tilts(problem, lanes, guide, at, width)
    else:
        for number in range(len(flows)):
            fill(lanes.tilts[number], 1.0, width)
    if after:
        draw_quotas(problem, lanes, guide, at, after, count, width)
    if settings.step > 0:
        discrete_step(problem, lanes, length, after > 0, width)
    elif (
        leap_above < math.inf
        and not after
        and _mean_rate(problem, lanes, width) * length > leap_above
    ):
        leap(problem, lanes, width)
        rounds = -1
    else:
        rounds = event_by_event(problem, lanes, budget, after > 0, width)
    for number in range(len(flows)):
        _add(lanes.registers[settings.states + 1 + number], lanes.counts[number], width)
        if flows[number].counter >= 0:
            _add(lanes.registers[flows[number].counter], lanes.counts[number], width)
    return rounds


@routine
def _mean_rate(problem: Problem, lanes: Lanes, width: int) -> float:
    total = 0.0
    for number in range(len(problem.flows)):
        for lane in range(width):
            total += lanes.rates[number, lane]
    return total / width


@routine
def _look_ahead(
    problem: Problem, lanes: Lanes, guide: Guide, swarm: Swarm, particles: int, at: int
) -> None:
    for first in range(0, particles, LANES):
        width = min(LANES, particles - first)
        _load(swarm, lanes, first, width, problem.settings[0].states)
        find_strays(problem, lanes, guide, at, width)
        find_outlooks(problem, lanes, guide, at, width)
        copy(swarm.outlooks[first:], lanes.spare[2], width)


@routine
def _weigh(swarm: Swarm, count: int) -> tuple[float, float]:
    """The log of the mean of weight x exp(outlook), and the effective number of those. They are
    left in `shares`, with a mean of 1."""
    shares, log_weights, outlooks, top = swarm.shares, swarm.log_weights, swarm.outlooks, -math.inf
    for particle in range(count):
        shares[particle] = score = log_weights[particle] + outlooks[particle]
        top = score if score > top else top
    if top == -math.inf:
        return top, 0.0
    for particle in range(count):
        shares[particle] = quick_exp(shares[particle] - top)
    total = squares = 0.0
    for particle in range(count):
        total += shares[particle]
        squares += shares[particle] ** 2
    for particle in range(count):
        shares[particle] *= count / total
    return top + math.log(total / count), total**2 / squares


@routine
def _resample(swarm: Swarm, lanes: Lanes, count: int, carried: int) -> float:
    """Systematically, if the weights call for it. Returns the log of the factor taken out."""
    log_mean, effective = _weigh(swarm, count)
    if log_mean == -math.inf:
        return log_mean
    if effective > _EFFECTIVE_SHARE * count:
        return 0.0
    shares, parents, origins = swarm.shares, swarm.origins[1], swarm.origins[0]
    last = count - 1
    while shares[last] == 0:
        last -= 1
    parent, reach = 0, shares[0] - uniform(lanes.random)
    for particle in range(count):
        while reach < particle and parent < last:
            parent += 1
            reach += shares[parent]
        parents[particle], swarm.log_weights[particle] = parent, -swarm.outlooks[parent]
    for place in range(carried):
        sizes, chosen = swarm.states[0, place], swarm.states[1, 0]
        for particle in range(count):
            chosen[particle] = sizes[np.uint64(parents[particle])]
        copy(sizes, chosen, count)
    for particle in range(count):
        parents[particle] = origins[parents[particle]]
    for particle in range(count):
        origins[particle] = parents[particle]
    return log_mean


@routine
def _keep(problem: Problem, swarm: Swarm, count: int, number: int) -> None:
    settings, kept = problem.settings[0], swarm.history[number]
    for place in range(len(kept)):
        skipped = (
            0 if place < settings.compartments else settings.states + 1 - settings.compartments
        )
        copy(kept[place], swarm.states[0, place + skipped], count)
    for particle in range(count):
        swarm.ancestors[number, particle] = swarm.origins[0, particle]
        swarm.origins[0, particle] = particle


@routine
def _trace(problem: Problem, swarm: Swarm, count: int, chance: float, path: Floats) -> float:
    """Follow one of the last particles back through its ancestors. Returns its start."""
    particle, left = 0, chance * count
    for other in range(count):
        if left > 0 and swarm.shares[other] > 0:
            particle, left = other, left - swarm.shares[other]
    start, particle = (
        swarm.states[0, problem.settings[0].states, particle],
        swarm.origins[0, particle],
    )
    for number in range(len(path) - 1, -1, -1):
        for place in range(path.shape[1]):
            path[number, place] = swarm.history[number, place, particle]
        particle = swarm.ancestors[number, particle]
    return start
