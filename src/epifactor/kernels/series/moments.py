"""A Gaussian likeness of the filter, which costs the same for any number of people.

It carries the state's mean z and covariance P. A move with expected counts n(z), of variances W,
makes them z + V n(z) and A P A' + B W B', where V has each flow's effect on the state, A is the
slope of the new mean, and B is V carried on through the rest of the move. A measurement is scored
by its mean and variance, and moves z and P by linear regression.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.series import layout
from epifactor.kernels.series.agenda import time_of_rates
from epifactor.kernels.series.layout import Guide, Lanes, Points, Problem
from epifactor.kernels.series.machine import copy, fill, find_leaving, find_rates, set_time
from epifactor.kernels.series.measuring import AMOUNTS, NOISES, log_constant, log_kernel, read
from epifactor.kernels.vectors import dot

_NUDGE = 0.25, 1e-5  # to find a slope: part of a person, as a root is steep at 0; and of a size
_KEPT = 0.05  # no change takes away more than the rest of a size, so none turns negative
_GRAIN = 0.15  # the least variance of a measurement, for each person that it counts
_SMALL_COUNT = 30.0
_LEAST_COUNT = 0.4  # added to a count's mean, to keep its variance off 0


@inlined
def _nudge(size: float) -> float:
    return _NUDGE[0] + _NUDGE[1] * size


@routine
def _spread_out(state: Floats, lanes: Lanes, count: int) -> None:
    """The first lane gets the state, and each of the next `count` has one entry nudged."""
    for place in range(len(state)):
        fill(lanes.registers[place], state[place], count + 1)
        if place < count:
            lanes.registers[place, place + 1] += _nudge(state[place])


@routine
def _expected_counts(problem: Problem, lanes: Lanes, length: float, width: int) -> None:
    """At the present rates. A source that would be emptied more than once is slowed."""
    find_rates(problem, lanes, width)
    find_leaving(problem, lanes, length, width)
    is_discrete = problem.settings[0].step > 0
    for number in range(len(problem.flows)):
        leaving = lanes.leaving[problem.flows[number].source]
        for lane in range(width):
            turns = max(leaving[lane], 1e-100)
            share = -math.expm1(-turns) / turns if is_discrete else 1 / max(turns, 1.0)
            lanes.counts[number, lane] = lanes.rates[number, lane] * length * share


@routine
def linearise_move(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, at: int, length: float
) -> None:
    """The move's expected counts and their slopes, at the guide's path and tilts."""
    flows, state, places = problem.flows, guide.path[at], problem.settings[0].compartments
    is_discrete, registers = problem.settings[0].step > 0, lanes.registers
    set_time(problem, points, row, lanes, time_of_rates(problem, guide.steps[at]))
    _spread_out(state, lanes, places)
    _expected_counts(problem, lanes, length, places + 1)
    if not is_discrete:  # the rates are those of the middle of the move
        for number in range(len(flows)):
            for lane in range(places + 1):
                half = lanes.counts[number, lane] * guide.tilts[at, number] / 2
                half = min(half, (1 - _KEPT) * registers[flows[number].source, lane])
                registers[flows[number].source, lane] -= half
                registers[flows[number].target, lane] += half
        _expected_counts(problem, lanes, length, places + 1)
    for number in range(len(flows)):
        counts, source = lanes.counts[number], max(state[flows[number].source], 1e-100)
        guide.means[at, number] = counts[0]
        guide.chances[at, number] = min(counts[0] / source, 1 - 1e-9) if is_discrete else 0.0
        for place in range(places):
            guide.slopes[at, number, place] = (counts[place + 1] - counts[0]) / _nudge(state[place])


@inlined
def tilted_share(tilt: float, chance: float) -> float:
    """The factor on a mean count that a tilt brings about, which is less if people run out."""
    return tilt / (1 + chance * (tilt - 1))


@routine
def advance(problem: Problem, guide: Guide, at: int, state: Floats) -> None:
    """Add the move's tilted mean counts to a state."""
    for number in range(len(problem.flows)):
        share = tilted_share(guide.tilts[at, number], guide.chances[at, number])
        add_flow(problem, number, guide.means[at, number] * share, state)


@routine
def keep_positive(state: Floats, before: Floats) -> None:
    for place in range(len(state)):
        state[place] = max(state[place], _KEPT * before[place])


@inlined
def add_flow(problem: Problem, number: int, count: float, state: Floats) -> None:
    flow = problem.flows[number]
    state[flow.source] -= count
    state[flow.target] += count
    if flow.counter >= 0:
        state[flow.counter] += count


@routine
def find_effects(problem: Problem, guide: Guide, at: int, carried: Floats) -> None:
    """A' in `carried`, and B' in `guide.effects`, under the tilts of the guide's anchors."""
    flows, settings, effects = problem.flows, problem.settings[0], guide.effects
    for place in range(settings.states):
        fill(carried[place], 0.0, settings.states)
        carried[place, place] = 1.0
    for number in range(len(flows)):
        anchor, share = guide.anchors[at, number], 1.0
        if anchor:
            share = tilted_share(math.exp(anchor), guide.chances[at, number])
        for place in range(settings.compartments):
            add_flow(problem, number, share * guide.slopes[at, number, place], carried[place])
    for number in range(len(flows)):
        source, target = flows[number].source, flows[number].target
        fill(effects[number], 0.0, settings.states)
        add_flow(problem, number, 1.0, effects[number])
        if settings.step == 0:  # an event comes half way through, on average
            for place in range(settings.states):
                onward = carried[target, place] - carried[source, place]
                effects[number, place] += (onward - (place == target) + (place == source)) / 2


@routine
def mark_map(problem: Problem, kind: int, carried: Floats) -> None:
    """A' for a reset or a hold."""
    settings = problem.settings[0]
    first_held = settings.compartments + settings.counters
    for place in range(settings.states):
        fill(carried[place], 0.0, settings.states)
        is_counter, is_held = settings.compartments <= place < first_held, place >= first_held
        if is_held and kind == layout.HOLD:
            carried[problem.held[place - first_held], place] = 1.0
        elif not (is_counter and kind == layout.RESET):
            carried[place, place] = 1.0


@routine
def carry(carried: Floats, state: Floats, result: Floats) -> None:
    """A z, given A'."""
    for place in range(len(state)):
        total = 0.0
        for other in range(len(state)):
            total += carried[other, place] * state[other]
        result[place] = total


@routine
def sandwich(outer: Floats, middle: Floats, half: Floats, is_turned: bool) -> None:
    """`middle` M, which is symmetric, becomes X M X', where X is `outer` or its transpose. `half`
    is left with X M."""
    size = len(middle)
    for line in range(size):
        fill(half[line], 0.0, size)
        for inner in range(size):
            factor = outer[inner, line] if is_turned else outer[line, inner]
            if factor:
                for column in range(size):
                    half[line, column] += factor * middle[inner, column]
    for line in range(size):
        for column in range(line + 1):
            total = 0.0
            for inner in range(size):
                factor = outer[inner, column] if is_turned else outer[column, inner]
                total += half[line, inner] * factor
            middle[line, column] = middle[column, line] = total


@routine
def add_square(matrix: Floats, vector: Floats, factor: float) -> None:
    for line in range(len(vector)):
        scaled = factor * vector[line]
        if scaled:
            for column in range(len(vector)):
                matrix[line, column] += scaled * vector[column]


@routine
def linearise_measurement(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, at: int, added: Floats
) -> float:
    """Its mean, variance and slopes at the guide's path. Returns its noise.

    A small count's variance is taken without what the tilts `added` to the counters. Otherwise
    the higher values would count for less, and the path would run too low.
    """
    state, mark = guide.path[at], problem.marks[guide.steps[at].mark]
    kind, slopes = problem.series[mark.number].kind, guide.slopes[at, 0]
    _spread_out(state, lanes, len(state))
    read(problem, points, row, lanes, mark, len(state) + 1)
    means, noises, steepest = lanes.spare[AMOUNTS], lanes.spare[NOISES], 0.0
    if kind == layout.BINOMIAL:
        for lane in range(len(state) + 1):
            means[lane] *= noises[lane]
    mean, noise = means[0], noises[0]
    for place in range(len(state)):
        slopes[place] = (means[place + 1] - mean) / _nudge(state[place])
        steepest = max(steepest, abs(slopes[place]))
    count = max(mean - dot(slopes, added) / (1 + abs(mean) / _SMALL_COUNT), 0.0) + _LEAST_COUNT
    variance = 0.0
    if kind == layout.POISSON:
        variance = count
    elif kind == layout.NEGATIVE_BINOMIAL:
        variance = count + count**2 / noise
    elif kind == layout.BINOMIAL:
        variance = count * (1 - noise)
    elif kind == layout.GAUSSIAN:
        variance = noise**2
    variance = max(variance, _GRAIN * steepest**2, 1e-100)
    if not abs(mean) + variance + dot(slopes, slopes) < math.inf:  # out of range: pass it over
        mean, variance = mark.value, 1e100
        fill(slopes, 0.0, len(state))
    guide.readings[at, 0], guide.readings[at, 1] = mean, variance
    return noise


@routine
def _update(problem: Problem, guide: Guide, at: int, noise: float) -> float:
    """Take a measurement in. Returns its log density."""
    state, shared, covariance = guide.vectors[0], guide.vectors[1], guide.matrices[0]
    mark, slopes = problem.marks[guide.steps[at].mark], guide.slopes[at, 0]
    kind, mean, variance = (
        problem.series[mark.number].kind,
        guide.readings[at, 0],
        guide.readings[at, 1],
    )
    carry(covariance, slopes, shared)
    doubt = max(dot(slopes, shared), 0.0)
    dispersion = noise if kind == layout.NEGATIVE_BINOMIAL and noise > 0 else math.inf
    variance += doubt * (1 + 1 / dispersion)
    for place in range(len(state)):
        state[place] += shared[place] * (mark.value - mean) / variance
    keep_positive(state, guide.path[at])
    add_square(covariance, shared, -1 / variance)
    if kind > layout.NEGATIVE_BINOMIAL:
        return -((mark.value - mean) ** 2 / variance + math.log(2 * math.pi * variance)) / 2
    mean, kind = max(mean, 0.0) + 1e-6, layout.NEGATIVE_BINOMIAL
    size = 1 / (1 / dispersion + doubt * (1 + 1 / dispersion) / mean**2)
    return log_constant(kind, mark.value, size) + log_kernel(kind, mark.value, mean, size)


@routine
def filter_moments(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide,
    first: int, stop: int, start: float, doubt: float,
) -> float:  # fmt: skip
    """Carry `vectors[0]` and `matrices[0]` through these steps, and leave the guide linearised
    along the way. Returns the log density of their measurements.

    The first move begins at `start`, give or take the variance `doubt`.
    """
    state, drift, covariance = guide.vectors[0], guide.vectors[1], guide.matrices[0]
    carried, total, size = guide.matrices[1], 0.0, len(state)
    for at in range(first, stop):
        step = guide.steps[at]
        copy(guide.path[at], state, size)
        if step.kind == layout.MOVE:
            length = min(step.length, step.time + step.length - start)
            fill(guide.tilts[at], 1.0, len(problem.flows))
            fill(guide.anchors[at], 0.0, len(problem.flows))
            linearise_move(problem, points, row, lanes, guide, at, length)
            find_effects(problem, guide, at, carried)
            advance(problem, guide, at, state)
            keep_positive(state, guide.path[at])
            sandwich(carried, covariance, guide.matrices[2], True)
            for number in range(len(problem.flows)):
                variance = guide.means[at, number] * (1 - guide.chances[at, number])
                add_square(covariance, guide.effects[number], variance)
            if at == first and doubt:
                for place in range(size):
                    drift[place] = (state[place] - guide.path[at, place]) / length
                add_square(covariance, drift, doubt)
        elif step.kind == layout.MEASURE:
            fill(drift, 0.0, size)
            noise = linearise_measurement(problem, points, row, lanes, guide, at, drift)
            total += _update(problem, guide, at, noise)
        elif step.kind in (layout.RESET, layout.HOLD):
            mark_map(problem, step.kind, carried)
            carry(carried, guide.path[at], state)
            sandwich(carried, covariance, guide.matrices[2], True)
    return total
