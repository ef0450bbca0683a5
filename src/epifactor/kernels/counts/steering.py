"""How the guide steers one particle. None of it can bias the estimate, only add to its variance."""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.counts.layout import INFECTION, Guide, Points, Problem, Swarm
from epifactor.kernels.jit import inlined, routine

_MOST_STEERING = 3.0
_TAIL_DEGREES = 12.0


@routine
def promise(problem: Problem, guide: Guide, step: int, totals: Integers, stray: Floats) -> float:
    """The guide's log chance of the rest of the record, up to a constant. Leaves in `stray` how far
    to steer.

    A quadratic falls too fast where there are more people than the guide expects, and far from the
    path. So it is bent to the shape of a gamma density, and given the tails of Student's t.
    """
    count, gains = len(stray), problem.infected_gains
    infected = extra = linear = square = 0.0
    for flow in range(count):
        stray[flow] = own = totals[flow] - guide.path[step, flow]
        infected, extra = infected + gains[flow] * totals[flow], extra + gains[flow] * own
        linear += guide.gradient[step, flow] * own
        bend = guide.curvature[step, flow, flow] * own
        for other in range(flow):
            bend += 2 * guide.curvature[step, flow, other] * stray[other]
        square += bend * own
    if not infected and _is_stranded(problem, step, totals):
        return -math.inf
    ratio = (infected + 0.5) / max(infected - extra + 0.5, 0.5)
    square = max(square, 0.0) * 3 / (1 + 2 * ratio)
    degrees = _TAIL_DEGREES + count
    damping = degrees / (degrees + square) / ratio
    for flow in range(count):
        stray[flow] *= damping
    return -(linear + degrees / 2 * math.log1p(square / degrees)) * problem.settings[0].trust


@routine
def _is_stranded(problem: Problem, step: int, totals: Integers) -> bool:
    """With nobody infected: whether there are cases still to come, and no way to have them."""
    settings = problem.settings[0]
    is_owed = totals[settings.recorded] < settings.cases or step <= settings.last_needed
    return is_owed and not is_open_to_outside(problem, step, totals)


@inlined
def is_open_to_outside(problem: Problem, step: int, totals: Integers) -> bool:
    settings = problem.settings[0]
    is_ended = settings.is_noisy and not problem.nodes[step].has_outside
    return totals[settings.outside_flow] < settings.outside_total and not is_ended


@routine
def steer(
    problem: Problem, points: Points, row: int, guide: Guide, swarm: Swarm, step: int, stray: Floats
) -> None:
    """Set each flow's tilt for a particle that has strayed, and so the rates of leaving."""
    flows, leaving = problem.flows, swarm.leaving
    recorded, trust = problem.settings[0].recorded, problem.settings[0].trust
    leaving[:] = 0.0
    for flow in range(len(flows) - 1):
        push = 0.0
        for other in range(len(flows)):
            push += guide.feedback[step, flow, other] * stray[other]
        factor = 1 + min(abs(push), _MOST_STEERING)  # like exp(push), but gentler
        tilt = guide.tilt[step, flow] * (factor if push > 0 else 1 / factor)
        tilt = tilt**trust if trust < 1 else tilt
        rate = points.rates[row, flow]
        swarm.tilts[flow], swarm.paces[flow] = tilt, 0.0 if flow == recorded else rate * tilt
        leaving[0, flows[flow].source] += rate
        leaving[1, flows[flow].source] += swarm.paces[flow]


@routine
def usual_size(problem: Problem, guide: Guide, step: int, totals: Integers, turns: float) -> float:
    """The mean size of the recorded flow's source over the step, for a particle with these totals.
    The more `turns` it takes in the step, the less the particle's own size at the start matters."""
    source, strayed = problem.flows[problem.settings[0].recorded].source, 0.0
    for flow in range(len(problem.flows) - 1):
        strayed += (totals[flow] - guide.path[step, flow]) * problem.changes[source, flow]
    usual = guide.occupancy[step]
    return max(usual + strayed / (1 + turns / 2), 0.3 * usual, 0.01)


@inlined
def recorded_boost(size: float, usual: float, turns: float) -> float:
    """Multiplies the even hazard of the recorded events that are left, given the source's size.

    With many `turns` of the source still to come, the hazard follows its size. With none, those in
    it now must supply the events, however many they are.
    """
    if size == 0:
        return 0.0
    memory = 1 / (1 + 0.6 * turns)
    return min(size / (usual + (size - usual) * memory), 1 + 0.4 * turns)


@inlined
def urgency(left: float, size: float, inflow: float, rate: float, span: float) -> float:
    """Multiplies the flow into the recorded flow's source, so that it supplies the events that are
    `left` within this span of time. That matters if people pass through the source quickly."""
    turns = rate * span
    leaves = 1 - 1 / (1 + turns * (1 + turns / 2 * (1 + turns / 3)))  # about 1 - exp(-turns)
    passing = inflow * (span - leaves / rate)
    variance = size * leaves * (1 - leaves) + passing + 0.1
    return min(max(1 + leaves * (left - size * leaves - passing) / variance, 1.05 - leaves), 8.0)


@inlined
def retilt(problem: Problem, swarm: Swarm, flow: int, tilt: float, rate: float) -> float:
    """Change one flow's tilt within a step. Returns what that adds to the proposed rate of all the
    flows but infection."""
    swarm.tilts[flow] = tilt
    if flow == INFECTION:
        return 0.0
    source, more = problem.flows[flow].source, rate * tilt - swarm.paces[flow]
    swarm.paces[flow] += more
    swarm.leaving[1, source] += more
    return more * swarm.sizes[source]
