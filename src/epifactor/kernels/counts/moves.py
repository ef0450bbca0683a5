"""Move one particle through one step, event by event.

Hidden flows run at their true rates times the guide's tilts. The recorded flow has its exact
times, or else a hazard that makes its interval's count come out right. The weight is the true
density of the events over the density with which they were proposed:

    product of (true rate / proposed rate) at the events x exp(integral of proposed - true rates)

So the estimate is unbiased whatever the guide says, but for a particle that is dropped once it has
a hundred times the events expected of its step. Golightly and Sherlock (arXiv 1809.07139)
guide the hazards of a jump process in a like way.
"""

import math
from typing import NamedTuple

from epifactor.arrays import Floats, Integers
from epifactor.kernels.counts.costs import share_of_start
from epifactor.kernels.counts.force import decayed_force, opening_force, stretch_at
from epifactor.kernels.counts.layout import (
    INFECTION,
    TRACED,
    Guide,
    Points,
    Problem,
    Swarm,
    find_sizes,
)
from epifactor.kernels.counts.noise import log_chance_of_count, log_chance_unseen
from epifactor.kernels.counts.steering import (
    is_open_to_outside,
    recorded_boost,
    retilt,
    steer,
    urgency,
    usual_size,
)
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.randomness import uniform
from epifactor.kernels.vectors import dot

_QUICK = 0.5  # stays in the recorded flow's source in one step, above which its inflow is urged
_CROWD = 40  # people in that source, among whom one more makes no odds
_RUNAWAY, _LEAST_RUNAWAY = 100, 5000  # times the events that the guide expects of a step


class _Next(NamedTuple):
    """The next recorded event. From the time `since`, its hazard is `pace` / (horizon - t), and it
    is `due` once the integral of that comes to `clock`, a unit exponential."""

    due: float
    pace: float
    since: float
    clock: float


@inlined
def _hazard_used(upcoming: _Next, horizon: float, time: float) -> float:
    if not upcoming.pace:
        return 0.0
    return upcoming.pace * math.log((horizon - upcoming.since) / (horizon - time))


@inlined
def _scheduled(pace: float, clock: float, horizon: float, time: float, swarm: Swarm) -> _Next:
    """With what is left of an earlier `clock`, if anything is."""
    if not pace:
        return _Next(math.inf, 0.0, time, clock)
    clock = clock if clock > 0 else -math.log(uniform(swarm.random))
    return _Next(horizon - (horizon - time) * math.exp(-clock / pace), pace, time, clock)


@inlined
def _hidden_flow(problem: Problem, swarm: Swarm, infecting: float, total: float) -> int:
    """Chosen by its share of the total proposed rate; -1 if the choice fell on rounding error."""
    flow, mark = INFECTION, uniform(swarm.random) * total - infecting
    for later in range(1, len(problem.flows) - 1):
        flow += mark >= 0
        mark -= swarm.paces[later] * swarm.sizes[problem.flows[later].source]
    return flow if mark < 0 else -1


@routine
def move(
    problem: Problem,
    points: Points,
    row: int,
    guide: Guide,
    swarm: Swarm,
    step: int,
    totals: Integers,
    stray: Floats,
    time: float,
) -> float:
    """Advance the flows' `totals` from this time to the step's end, and return the log weight.

    It is Gillespie's algorithm, with the next recorded event kept on a clock of its own.
    """
    settings, node, flows = problem.settings[0], problem.nodes[step], problem.flows
    sizes, leaving, is_infective = swarm.sizes, swarm.leaving, problem.is_infective
    find_sizes(problem, totals, sizes)
    steer(problem, points, row, guide, swarm, step, stray)
    # The true and the proposed rate of all the flows but infection, kept up event by event.
    true_rate, proposed_rate = dot(leaving[0], sizes), dot(leaving[1], sizes)
    infective = int(dot(is_infective, sizes))

    length, began = guide.times[step + 1] - guide.times[step], time
    is_endless = settings.is_open_after and step == len(guide.times) - 2
    end = math.inf if is_endless else guide.times[step + 1]
    stretch = stretch_at(points, row, swarm, guide.times[step], time, end)

    # The interval's remaining recorded events are spread evenly up to a horizon. That is its end
    # if this is its last step, and otherwise lies as far off as gives this step its share.
    recorded, is_closing = settings.recorded, node.closing == step + 1
    source, recorded_rate = flows[recorded].source, points.rates[row, recorded]
    horizon = end if is_closing else end + length / max(swarm.tilts[recorded], 1e-6)
    usual = usual_size(problem, guide, step, totals, recorded_rate * length)
    upcoming, is_stale = _Next(math.inf, 0.0, time, 0.0), not settings.is_noisy
    feeder, is_exact, wanted = recorded - 1, node.is_exact, node.total
    is_urged = recorded_rate * length > _QUICK and wanted > totals[recorded] and not is_exact
    feeder_tilt, first_urgency = swarm.tilts[feeder], 0.0

    log_weight, ratios = 0.0, 1.0  # the weight is exp(log_weight) x ratios
    clock = -math.log(uniform(swarm.random))  # a unit exponential, which the hidden rates use up
    for _ in range(
        int(_RUNAWAY * expected_events(problem, guide, step, step + 1)) + _LEAST_RUNAWAY
    ):
        is_reached = is_open_to_outside(problem, step, totals)
        force = opening_force(problem, points, row, swarm, stretch, infective, is_reached)

        # Look again at the next recorded event, whenever its source has changed.
        if is_stale and is_exact:
            due = problem.exact_times[totals[recorded]] if totals[recorded] < wanted else math.inf
            upcoming = _Next(due, 0.0, time, 0.0)
        elif is_stale:
            left, span, size = wanted - totals[recorded], horizon - time, sizes[source]
            used = _hazard_used(upcoming, horizon, time)
            pace = left * recorded_boost(size, usual, recorded_rate * span) if left else 0.0
            upcoming = _scheduled(pace, upcoming.clock - used, horizon, time, swarm)
            log_weight += used
            if is_urged and size < _CROWD:
                rate = force if feeder == INFECTION else points.rates[row, feeder]
                inflow = rate * sizes[flows[feeder].source] * feeder_tilt
                urged = urgency(left, size, inflow, recorded_rate, span)
                first_urgency = first_urgency or urged  # which the guide has allowed for already
                urged /= 1 + (first_urgency - 1) / (1 + recorded_rate * (time - began))
                proposed_rate += retilt(problem, swarm, feeder, feeder_tilt * urged, rate)
        is_stale = False

        # Wait for a hidden event, a recorded one, or the end of the stretch.
        susceptible, infecting = sizes[flows[INFECTION].source], 0.0
        if totals[INFECTION] < flows[INFECTION].most:
            infecting = force * susceptible * swarm.tilts[INFECTION]
        total, stop = infecting + proposed_rate, min(upcoming.due, stretch.ends)
        if is_endless and not is_reached and not dot(problem.is_infected, sizes):
            break
        is_hidden = total * (stop - time) > clock
        wait = clock / total if is_hidden else stop - time
        exposure, last_force = force * wait, force
        if stretch.has_decay:
            exposure, last_force = decayed_force(
                problem, swarm, stretch, infective, is_reached, time, wait
            )
        log_weight += (total - true_rate) * wait - susceptible * exposure

        if is_hidden:
            time, clock = time + wait, -math.log(uniform(swarm.random))
            flow = _hidden_flow(problem, swarm, infecting, total)
            if flow < 0:
                proposed_rate = dot(leaving[1], sizes)
                continue
            ratios *= (last_force / force if flow == INFECTION else 1.0) / swarm.tilts[flow]
        elif upcoming.due <= stretch.ends:
            time, clock, flow = stop, clock - total * wait, recorded
            ratios *= recorded_rate * sizes[source]
            if not is_exact:
                ratios *= (horizon - time) / upcoming.pace
                log_weight, upcoming = log_weight + upcoming.clock, _Next(math.inf, 0.0, time, 0.0)
        elif stop < end:
            time, clock = stop, clock - total * wait
            stretch = stretch_at(points, row, swarm, guide.times[step], time, end)
            continue
        else:
            break
        if not 1e-100 < ratios < 1e100:
            if not ratios > 0:
                return -math.inf
            log_weight, ratios = log_weight + math.log(ratios), 1.0

        leaves, enters = flows[flow].source, flows[flow].target
        totals[flow] += 1
        sizes[leaves] -= 1
        sizes[enters] += 1
        true_rate += leaving[0, enters] - leaving[0, leaves]
        proposed_rate += leaving[1, enters] - leaving[1, leaves]
        infective += int(is_infective[enters] - is_infective[leaves])
        if not settings.is_noisy:
            is_stale = flow == recorded or (source in (leaves, enters) and sizes[source] < _CROWD)
        elif node.count < 0 and problem.counted[flow]:
            log_weight += log_chance_unseen(problem, points, row, step, totals, time, 1.0)
        if swarm.tallies[TRACED] >= 0:
            keep_event(swarm, flow, time)
    else:
        return -math.inf  # so far from the guide that its weight is nothing
    if is_closing and settings.is_noisy:
        log_weight += log_chance_of_count(problem, guide, step, totals) if node.count >= 0 else 0.0
    elif is_closing and totals[recorded] != wanted:
        return -math.inf
    return log_weight + _hazard_used(upcoming, horizon, end) + math.log(ratios)


@routine
def take_dose(
    problem: Problem, dose: float, guide: Guide, swarm: Swarm, totals: Integers, time: float
) -> float:
    """Infect each person with chance 1 - exp(-dose), and one at least. Returns the log weight.

    It is Gillespie's algorithm again, with the dose in the place of time.
    """
    tilt, left, log_weight = 0.0, dose, 0.0
    for step in range(max(problem.settings[0].last_start, 0) + 1):
        tilt += share_of_start(guide.path, step) * guide.tilt[step, INFECTION]
    susceptible, log_tilt = problem.initial[problem.flows[INFECTION].source], math.log(tilt)
    chance = -math.expm1(-tilt * susceptible * dose)  # of the first, which is forced
    log_weight = math.log(chance)
    while totals[INFECTION] < problem.flows[INFECTION].most:
        wait = min(-math.log1p(-chance * uniform(swarm.random)) / (tilt * susceptible), left)
        log_weight += (tilt - 1) * susceptible * wait
        if wait == left and totals[INFECTION]:
            return log_weight
        totals[INFECTION] += 1
        left, susceptible, chance, log_weight = (
            left - wait,
            susceptible - 1,
            1.0,
            log_weight - log_tilt,
        )
        if swarm.tallies[TRACED] >= 0:
            keep_event(swarm, INFECTION, time)
    return log_weight - susceptible * left


@routine
def expected_events(problem: Problem, guide: Guide, first: int, last: int) -> float:
    """On the guide's path, between these nodes."""
    total = 0.0
    for flow in range(guide.path.shape[1]):
        if problem.flows[flow].source != problem.flows[flow].target:
            total += guide.path[last, flow] - guide.path[first, flow]
    return total


@routine
def keep_event(swarm: Swarm, flow: int, time: float) -> None:
    """Events past the room for them are only counted."""
    place = swarm.tallies[TRACED]
    if place < len(swarm.event_flows):
        swarm.event_flows[place], swarm.event_times[place] = flow, time
    swarm.tallies[TRACED] = place + 1
