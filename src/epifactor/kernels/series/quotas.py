"""Where a series counts one flow closely, settle that flow's events before the last move.

A tilt alone would often miss: a value of 1 needs an event, and an exact value needs just so many.
So each lane draws a *quota* k with chance q(k), in proportion to

    Poisson(k | the events that it expects) x the measurement's density given k more events,

and its weight is divided by q(k). The move then has exactly those events.
"""

import math

from epifactor.kernels.jit import routine
from epifactor.kernels.randomness import uniform
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import LANES, Guide, Lanes, Points, Problem, Records
from epifactor.kernels.series.machine import fill
from epifactor.kernels.series.measuring import AMOUNTS, DENSITIES, find_densities, read

# Quotas are drawn where the value and the lane both call for fewer events than this in the
# interval. The chance of `LANES` or more, which they leave out, is then below one in a billion.
_MOST_EVENTS = 22.0
_LEAST_SLOPE = 0.25  # of the amount, for each event. Below it a tilt does as well
_NEGLIGIBLE = 1e-9
_LEAST_MEAN = 0.02


@routine
def prepare_quotas(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, at: int, count: int
) -> int:
    """For the marks that follow this move. Returns the step after those, or 0 if no quota is due.

    It fills `lanes.exact` with the total that each flow must reach; or with infinity, and
    `lanes.fits` with the density given each total; or else with -1.
    """
    fill(lanes.exact, -1.0, len(problem.flows))
    is_due, after = False, at + 1
    while after < count and guide.steps[after].kind not in (layout.MOVE, layout.RESET):
        mark = problem.marks[guide.steps[after].mark]
        if mark.kind == layout.MEASURE and problem.series[mark.number].flow >= 0:
            is_due |= _tabulate(problem, points, row, lanes, mark)
        after += 1
    return after if is_due else 0


@routine
def _tabulate(problem: Problem, points: Points, row: int, lanes: Lanes, mark: Records) -> bool:
    series, fault, amounts = problem.series[mark.number], lanes.fault[0], lanes.spare[AMOUNTS]
    for lane in range(LANES):
        lanes.registers[problem.flows[series.flow].counter, lane] = lane
    read(problem, points, row, lanes, mark, 2)
    slope, least = amounts[1] - amounts[0], amounts[0]
    if series.kind == layout.EXACT:
        if not (slope > 0 and 0 <= (mark.value - least) / slope + 0.5 < 1e15):
            return False
        lanes.exact[series.flow] = ((mark.value - least) / slope + 0.5) // 1
        return True
    if points.leap_above[row] == math.inf:  # the move is too long for its count to be foreseen
        return False
    scale = lanes.registers[series.noise, 0] if series.kind == layout.BINOMIAL else 1.0
    if not (slope * scale > _LEAST_SLOPE and mark.value / scale - least < _MOST_EVENTS * slope):
        return False
    if lanes.exact[series.flow] >= 0:  # another series has that flow already
        return True
    read(problem, points, row, lanes, mark, LANES)
    find_densities(problem, lanes, mark, LANES)
    lanes.fault[0], densities, top = fault, lanes.spare[DENSITIES], -math.inf
    for lane in range(LANES):
        top = max(top, densities[lane])
    if top == -math.inf:
        return False
    for lane in range(LANES):
        lanes.fits[series.flow, lane] = math.exp(densities[lane] - top)
    lanes.exact[series.flow] = math.inf
    return True


@routine
def draw_quotas(
    problem: Problem, lanes: Lanes, guide: Guide, at: int, after: int, count: int, width: int
) -> None:
    """Into `lanes.quotas`, with -1 for none. The lanes' strays are in hand."""
    for number in range(len(problem.flows)):
        flow, quotas, exact = problem.flows[number], lanes.quotas[number], lanes.exact[number]
        fill(quotas, -1.0, width)
        if exact < 0:
            continue
        means, so_far = lanes.spare[0], lanes.registers[flow.counter]
        if exact == math.inf:
            _expect(problem, lanes, guide, at, after, count, number, width)
        for lane in range(width):
            if not lanes.durations[lane] > 0:
                continue
            if exact < math.inf:
                quotas[lane] = max(exact - so_far[lane], 0.0)
            elif so_far[lane] + means[lane] < _MOST_EVENTS:
                quotas[lane] = _draw(lanes, number, lane, int(so_far[lane]), means[lane])


@routine
def _expect(
    problem: Problem, lanes: Lanes, guide: Guide, at: int, after: int, count: int, number: int,
    width: int,
) -> None:  # fmt: skip
    """In `spare[0]`, each lane's mean count, tilted by the outlook after the measurement."""
    means, slopes, flow = lanes.spare[0], lanes.spare[1], problem.flows[number]
    usual = guide.means[at, number]
    fill(means, usual, width)
    fill(slopes, 0.0, width)
    if after < count:
        fill(slopes, guide.gradient[after, flow.target] - guide.gradient[after, flow.source], width)
    for place in range(problem.settings[0].compartments):
        sizes, strays, centre = lanes.registers[place], lanes.strays[place], guide.path[at, place]
        rise, bend = guide.slopes[at, number, place], 0.0
        if after < count:
            bend = guide.curvature[after, flow.target, place]
            bend -= guide.curvature[after, flow.source, place]
        for lane in range(width):
            means[lane] += rise * (sizes[lane] - centre)
            slopes[lane] -= bend * strays[lane]
    for lane in range(width):
        tilt = 1 + min(max(slopes[lane], -0.5), 1.0)
        means[lane] = max(means[lane], _LEAST_MEAN * (1 + usual)) * tilt


@routine
def _draw(lanes: Lanes, number: int, lane: int, so_far: int, mean: float) -> float:
    fits, terms = lanes.fits[number], lanes.spare[2]
    chance, total, last = 1.0, 0.0, 0
    for quota in range(LANES - so_far):
        terms[quota], last = chance * fits[so_far + quota], quota
        total += terms[quota]
        chance *= mean / (quota + 1)
        if chance < _NEGLIGIBLE * total and quota > mean:
            break
    if not total > 0:
        return -1.0
    left, chosen = total * uniform(lanes.random), 0
    for quota in range(last + 1):
        if terms[quota] > 0:
            left, chosen = left - terms[quota], quota
            if left <= 0:
                break
    lanes.log_weights[lane] -= math.log(terms[chosen] / total)
    return float(chosen)
