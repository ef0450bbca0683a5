"""How unlikely a path of the totals is, one step at a time.

If a flow is expected to move m people in a step and moves f, the step costs

    f log(f / m) - f + m,

which is minus the log of a Poisson chance, by Stirling's formula. Each m is the flow's rate at the
step's mean sizes, times the step's length. The path of least cost is the saddle point of the
likelihood. It only guides the particles, so its approximations cost variance and never bias.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.counts.layout import INFECTION, Guide, Points, Problem, find_sizes
from epifactor.kernels.counts.noise import carry_tally, count_cost, lay_out_noise
from epifactor.kernels.jit import routine
from epifactor.kernels.routes import LINEAR, OUTSIDE, shape
from epifactor.kernels.schedule import integral

NOTHING = 1e-9  # a flow or a size that the record holds at zero
_LEAST_EXPECTED = 1e-12
_NUDGE = 1e-5


@routine
def lay_out_steps(problem: Problem, points: Points, row: int, guide: Guide) -> None:
    """The nodes' times, and all that a step's rates owe to the parameters alone."""
    nodes, times, flows = problem.nodes, guide.times, problem.flows
    for node in range(len(nodes)):
        reach = nodes[node].reach
        times[node] = nodes[node].time + reach * points.lengths[row, 1 if reach > 0 else 0]
    for step in range(len(nodes) - 1):
        for route in range(len(problem.routes)):
            length = integral(points.schedules[row, route], times[step], times[step + 1])
            is_off = problem.routes[route].reach == OUTSIDE and not nodes[step].has_outside
            guide.exposures[step, route] = 0.0 if is_off else points.strengths[row, route] * length
        # A compartment that turns over many times in a step soon forgets its size at the start.
        # This blend gives its exact mean size if its inflow is steady.
        blends = guide.blends[step]
        blends[:] = 0.0
        for flow in range(len(flows)):
            blends[flows[flow].source] += points.rates[row, flow] * (times[step + 1] - times[step])
        for compartment in range(len(blends)):
            turns = blends[compartment]
            blends[compartment] = (
                0.5 + turns / 12 if turns < 0.7 else -1 / math.expm1(-turns) - 1 / turns
            )
    if problem.settings[0].is_noisy:
        lay_out_noise(problem, points, row, guide)


@routine
def moved_in(problem: Problem, path: Floats, step: int, flow: int) -> float:
    settings = problem.settings[0]
    is_tally = settings.is_noisy and flow == settings.recorded
    return 0.0 if is_tally else path[step + 1, flow] - path[step, flow]


@routine
def expect(
    problem: Problem, points: Points, row: int, guide: Guide, path: Floats, step: int
) -> tuple[float, float, float]:
    """Fill in the step's sizes and each flow's m. Returns the slopes of the log of the force: by
    the number infective, by the share of the start that has come, and by the step's own share."""
    sizes, expected, flows = guide.sizes, guide.expected, problem.flows
    find_sizes(problem, path[step], sizes[0])
    find_sizes(problem, path[step + 1], sizes[1])
    infective = NOTHING
    for place in range(sizes.shape[1]):
        change = sizes[1, place] - sizes[0, place]
        sizes[2, place] = max(sizes[0, place] + guide.blends[step, place] * change, NOTHING)
        infective += problem.is_infective[place] * sizes[2, place]
    force, slope, outside = points.doses[row] * share_of_start(path, step), 0.0, 0.0
    begun = (path[step, len(flows) - 1] + path[step + 1, len(flows) - 1]) / 2
    for number in range(len(problem.routes)):
        route, exposure = problem.routes[number], guide.exposures[step, number]
        if route.reach == OUTSIDE:
            force, outside = force + exposure * begun, outside + exposure
        elif route.kind == LINEAR:
            force, slope = force + exposure * infective, slope + exposure
        else:  # a mean of Y infective is felt as one of them and about Y others
            each = shape(route, points.slots[row], 1 + infective) / (1 + infective)
            more = (1 + infective) * (1 + _NUDGE)
            bend = (shape(route, points.slots[row], more) / more - each) / (more - 1 - infective)
            force += exposure * each * infective
            slope += exposure * (each + bend * infective)
    settings, length = problem.settings[0], guide.times[step + 1] - guide.times[step]
    for flow in range(len(flows)):
        each = force if flow == INFECTION else points.rates[row, flow] * length
        expected[flow] = each * sizes[2, flows[flow].source] + _LEAST_EXPECTED
    lead = max(settings.latest_start - guide.times[step + 1], 0.0)
    expected[len(flows) - 1] = length * math.exp(-min(settings.lead_rate * lead, 200.0))
    force += _LEAST_EXPECTED / (sizes[2, flows[INFECTION].source] + 1)
    return slope / force, outside / force, points.doses[row] / force


@routine
def share_of_start(path: Floats, step: int) -> float:
    """That comes in this step. One that is known comes as the first step opens."""
    start = path.shape[1] - 1
    return max(path[step + 1, start] - (path[step, start] if step else 0.0), 0.0)


@routine
def path_cost(
    problem: Problem, points: Points, row: int, guide: Guide, path: Floats
) -> tuple[float, float]:
    """The cost, which is infinite if some flow runs backwards or some size is negative; and the
    sum of log(1 + 1 / x) over the flows and sizes, a barrier that keeps a search off zero."""
    total, barrier, start = 0.0, 0.0, len(problem.flows) - 1
    for step in range(len(path) - 1):
        if problem.settings[0].is_noisy:
            carry_tally(problem, path, step)
            total += count_cost(problem, guide, path, step)[0]
        expect(problem, points, row, guide, path, step)
        nearness = 1.0
        for flow in range(start + 1):
            moved, expected = moved_in(problem, path, step, flow), guide.expected[flow]
            if flow != start:  # the start has a flat prior, and no rate
                total += expected
            if moved > NOTHING:
                total += moved * (math.log(moved / expected) - 1)
                nearness *= 1 + 1 / moved
            elif moved < -NOTHING:
                return math.inf, 0.0
            if nearness > 1e200:
                barrier, nearness = barrier + math.log(nearness), 1.0
        for size in guide.sizes[1]:
            if size > NOTHING:
                nearness *= 1 + 1 / size
            elif size < -1e3 * NOTHING:
                return math.inf, 0.0
            if nearness > 1e200:
                barrier, nearness = barrier + math.log(nearness), 1.0
        barrier += math.log(nearness)
    return total, barrier


@routine
def flow_slopes(
    problem: Problem,
    guide: Guide,
    step: int,
    flow: int,
    force_slopes: tuple[float, float, float],
    slopes: Floats,
) -> None:
    """d log m / dF for one flow: by the totals at the step's end, then by those at its start."""
    flows, count = problem.flows, len(problem.flows)
    slopes[:] = 0.0
    if flow == count - 1:
        return
    source = flows[flow].source
    if flow == INFECTION:
        slopes[count - 1] = force_slopes[1] / 2 + force_slopes[2]
        slopes[2 * count - 1] = force_slopes[1] / 2 - force_slopes[2]
    for place in range(len(problem.initial)):
        slope = 1 / guide.sizes[2, place] if place == source else 0.0
        if flow == INFECTION:
            slope += force_slopes[0] * problem.is_infective[place]
        if slope:
            blend = guide.blends[step, place]
            for other in range(count):
                change = slope * problem.changes[place, other]
                slopes[other] += blend * change
                slopes[count + other] += (1 - blend) * change
