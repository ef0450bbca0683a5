"""Counts that are drawn around the true events, rather than equal to them.

An interval with x true events has a negative binomial count y, of mean

    gain x + base,    gain = day's weight x reporting,    base = weight x background x length.

A Poisson count is one of huge dispersion. All the flows are then hidden. One more, the *tally*,
moves nobody: its total is the true events so far as they stood when the interval opened. Before the
record and after it every count is 0, and steps do not follow the intervals, so there each event is
weighed as it comes.
"""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.counts.layout import (
    BACKGROUND,
    BASE,
    DISPERSION,
    GAIN,
    REPORTING,
    UNSTARTED,
    Guide,
    Points,
    Problem,
)
from epifactor.kernels.jit import routine

_LEAST_MEAN = 1e-12


@routine
def _log_chance(count: int, mean: float, dispersion: float) -> float:
    """Less the terms that do not involve the mean."""
    rest = -(dispersion + count) * math.log1p(mean / dispersion)
    if not count:
        return rest
    return rest + count * math.log(mean) if mean > 0 else -math.inf


@routine
def _weight(problem: Problem, points: Points, row: int, begins: float, ends: float) -> float:
    """The mean of the weekdays' weights between two times."""
    monday, total = problem.settings[0].monday, 0.0
    if math.isnan(monday) or not 0 < ends - begins < 60:
        return 1.0
    for day in range(math.floor(begins - monday), math.ceil(ends - monday)):
        within = min(ends, monday + day + 1) - max(begins, monday + day)
        total += within * points.weekdays[row, day % 7]
    return total / (ends - begins)


@routine
def lay_out_noise(problem: Problem, points: Points, row: int, guide: Guide) -> None:
    """Fill in `guide.noise`, once its times are known."""
    noise, unstarted = points.noise[row], 0.0
    for step in range(len(problem.nodes) - 1):
        node, own = problem.nodes[step], guide.noise[step]
        begins, ends, own[DISPERSION] = node.begins, node.ends, noise[DISPERSION]
        if node.count < 0:  # to the guide, the step's intervals share its events evenly
            begins, ends = guide.times[step], guide.times[step + 1]
            own[DISPERSION] *= (ends - begins) / problem.settings[0].width
        weight = _weight(problem, points, row, begins, ends)
        own[GAIN], own[UNSTARTED] = weight * noise[REPORTING], unstarted
        own[BASE] = weight * noise[BACKGROUND] * (ends - begins) * node.is_listed
        if node.closing == step + 1:
            unstarted += _log_chance(max(node.count, 0), own[BASE], own[DISPERSION])


@routine
def true_events(problem: Problem, totals: Floats | Integers) -> float:
    total = 0.0
    for flow in range(len(problem.counted)):
        total += problem.counted[flow] * totals[flow]
    return total


@routine
def log_chance_of_count(problem: Problem, guide: Guide, step: int, totals: Integers) -> float:
    """For a particle at the end of an interval of the record."""
    own = guide.noise[step]
    events = true_events(problem, totals) - totals[problem.settings[0].recorded]
    return _log_chance(problem.nodes[step].count, own[GAIN] * events + own[BASE], own[DISPERSION])


@routine
def log_chance_unseen(
    problem: Problem, points: Points, row: int, step: int, totals: Integers, time: float, new: float
) -> float:
    """That these `new` events, outside the record, leave their interval's count at 0.

    The last of `totals` holds the number of the interval that the tally is for.
    """
    edge, width = problem.nodes[step].time, problem.settings[0].width
    tally, events = problem.settings[0].recorded, true_events(problem, totals)
    interval = math.floor(min(max((time - edge) / width, -1e15), 1e15))
    if interval != totals[len(totals) - 1]:
        totals[len(totals) - 1], totals[tally] = interval, int(events - new)
    begins, noise = edge + interval * width, points.noise[row]
    gain = noise[REPORTING] * _weight(problem, points, row, begins, begins + width)
    events -= totals[tally]
    after = _log_chance(0, gain * events, noise[DISPERSION])
    return after - _log_chance(0, gain * (events - new), noise[DISPERSION])


@routine
def carry_tally(problem: Problem, path: Floats, step: int) -> None:
    """Set a path's tally at the step's end."""
    tally = problem.settings[0].recorded
    opens = problem.nodes[step].opens
    path[step + 1, tally] = true_events(problem, path[step]) if opens else path[step, tally]


@routine
def count_cost(
    problem: Problem, guide: Guide, path: Floats, step: int
) -> tuple[float, float, float]:
    """For the guide: minus the log chance of any count that the step closes, with its slope and
    curvature by the true events. The curvature leaves out what could make it negative."""
    node, own = problem.nodes[step], guide.noise[step]
    if node.closing != step + 1:
        return 0.0, 0.0, 0.0
    events = true_events(problem, path[step + 1]) - path[step + 1, problem.settings[0].recorded]
    count, gain, dispersion = max(node.count, 0), own[GAIN], own[DISPERSION]
    mean = gain * max(events, 0.0) + own[BASE] + _LEAST_MEAN
    slope = gain * ((dispersion + count) / (dispersion + mean) - count / mean)
    curvature = (gain / mean) ** 2 * count * dispersion / (dispersion + mean)
    return -_log_chance(count, mean, dispersion), slope, curvature


@routine
def add_count(problem: Problem, guide: Guide, step: int, is_steering: bool) -> None:
    """Add the count's cost to the guide's matrix, and substitute for the tally at the step's end,
    which follows from the totals at its start."""
    matrix, count, node = guide.matrix, len(problem.flows), problem.nodes[step]
    tally, slopes = problem.settings[0].recorded, guide.slopes[0]
    for flow in range(count):  # those of the true events in the interval so far
        slopes[flow] = problem.counted[flow]
        slopes[count + flow] = -(problem.counted[flow] if node.opens else 1.0 * (flow == tally))
    _, slope, curvature = count_cost(problem, guide, guide.path, step)
    if node.closing != step + 1:
        slope = -(guide.gradient[step + 1, tally] if is_steering else matrix[tally, 2 * count])
        curvature, matrix[tally, tally], matrix[tally, 2 * count] = matrix[tally, tally], 0.0, 0.0
        for flow in range(count):
            low, high = min(flow, tally), max(flow, tally)
            for other in range(count, 2 * count):
                matrix[flow, other] -= matrix[low, high] * slopes[other]
            matrix[low, high] = slopes[flow] = 0.0
    for first in range(2 * count):
        if not slopes[first]:
            continue
        if not is_steering:
            matrix[first, 2 * count] += slope * slopes[first]
        elif first >= count:
            guide.gradient[step, first - count] += slope * slopes[first]
        for second in range(first, 2 * count):
            matrix[first, second] += curvature * slopes[first] * slopes[second]
