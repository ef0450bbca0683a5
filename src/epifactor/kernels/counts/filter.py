"""The filter itself: start particles, move them step by step, and resample by weight and promise.

The estimate of the likelihood is the sum of the particles' weights at the end. Resampling favours
those that promise well for the rest of the record, and divides that promise out again.
"""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.counts.force import open_stretches
from epifactor.kernels.counts.guide import find_guide
from epifactor.kernels.counts.layout import FILLED, TRACED, UNSTARTED, Guide, Points, Problem, Swarm
from epifactor.kernels.counts.moves import expected_events, keep_event, move, take_dose
from epifactor.kernels.counts.noise import log_chance_unseen, true_events
from epifactor.kernels.counts.steering import promise
from epifactor.kernels.jit import kernel, routine
from epifactor.kernels.pointers import by_address
from epifactor.kernels.randomness import restart, uniform

MOST_MULTIPLE = 12  # of the effort, in particles for a step that costs next to nothing
_STEP_OVERHEAD = 6.0  # in events
_RESAMPLE_BELOW = 0.75  # the effective share of the particles
_UNGUIDED = 0.04
_EVEN_STARTS = 0.15  # the share of new particles that is spread evenly over the possible steps
_NO_INTERVAL = -1 << 62  # see `noise.log_chance_unseen`
_RESAMPLING = 1 << 40  # names a step's stream of random numbers, beside those of its particles


@kernel
def estimate(
    problem: Problem,
    points: Points,
    guide: Guide,
    swarm: Swarm,
    first_path: Floats,
    effort: int,
    seeds: Any,
    found: Floats,
    wanted: Integers,
    ends: Integers,
    stop: Integers,
) -> None:
    """For each row of `points`, with its own one of `seeds`.

    `found` (row, 3) gets the guide's approximate log-likelihood, the events that it expects, and,
    unless `effort` is 0, the log of an unbiased estimate: NaN if no guide was found, or if it
    would take too many events.
    `first_path` (node, flow) is where each search for the guide begins. A row with an estimate
    above 0 traces `wanted` histories into the swarm's events, and `ends` gets where each ends.
    """
    problem, points, guide, swarm = (
        by_address(problem), by_address(points), by_address(guide), by_address(swarm)
    )  # fmt: skip
    traced = histories = 0
    for row in range(len(found)):
        if stop[0]:
            return
        found[row, 0] = find_guide(problem, points, row, guide, first_path, effort > 0)
        found[row, 1] = expected_events(problem, guide, 0, len(guide.path) - 1)
        is_guided = math.isfinite(found[row, 0])
        if not (effort and is_guided and found[row, 1] < problem.settings[0].most_events):
            continue
        swarm.tallies[FILLED], swarm.tallies[TRACED] = 0, -1
        size, found[row, 2] = _filter(problem, points, row, guide, swarm, effort, seeds[row])
        for draw in range(wanted[row] if found[row, 2] > -math.inf else 0):
            swarm.tallies[TRACED] = traced
            _trace(problem, points, row, guide, swarm, effort, seeds[row], size, draw)
            ends[histories] = traced = swarm.tallies[TRACED]
            histories += 1


@routine
def _step_size(problem: Problem, guide: Guide, effort: int, step: int) -> int:
    """Every step adds about as much variance, so the cheap ones get more particles."""
    steps = len(guide.path) - 1
    usual, own = (
        expected_events(problem, guide, 0, steps) / steps,
        expected_events(problem, guide, step, step + 1),
    )
    multiple = math.sqrt((usual + _STEP_OVERHEAD) / (own + _STEP_OVERHEAD))
    return max(int(effort * min(multiple, MOST_MULTIPLE)), 2)


@routine
def _newcomers(problem: Problem, guide: Guide, effort: int, step: int) -> int:
    """How many particles have their start in this step."""
    settings, start = problem.settings[0], guide.path.shape[1] - 1
    if settings.first_start < 0:
        return _step_size(problem, guide, effort, 0) if step == 0 else 0
    if not settings.first_start <= step <= settings.last_start:
        return 0
    guided = (1 - _EVEN_STARTS) * settings.trust
    share = guided * (guide.path[step + 1, start] - guide.path[step, start])
    share += (1 - guided) / (settings.last_start - settings.first_start + 1)
    return math.ceil(2 * share * _step_size(problem, guide, effort, step))


@routine
def _begin(
    problem: Problem,
    points: Points,
    row: int,
    guide: Guide,
    swarm: Swarm,
    step: int,
    share: float,
    totals: Integers,
) -> tuple[float, float]:
    """Start a particle, `share` of the way through the step. Returns its time and log weight."""
    settings, time, log_weight = problem.settings[0], guide.times[step], 0.0
    start = len(problem.flows) - 1
    totals[:] = 0
    totals[start], totals[start + 1] = 1, _NO_INTERVAL
    if settings.first_start >= 0:
        end, length = guide.times[step + 1], guide.times[step + 1] - time
        if step == 0 and settings.is_open_before:
            time, log_weight = end + length * math.log(share), math.log(length / share)
        else:
            time, log_weight = end - length * share, math.log(length)
        log_weight -= settings.lead_rate * (settings.latest_start - time)
        log_weight = log_weight if time >= settings.earliest_start else -math.inf
    if swarm.tallies[TRACED] >= 0:
        keep_event(swarm, start, time)
    if points.doses[row] > 0:
        log_weight += take_dose(problem, points.doses[row], guide, swarm, totals, time)
    if settings.is_noisy:
        log_weight += guide.noise[step, UNSTARTED]
        if problem.nodes[step].count < 0:
            new = problem.counted[start]
            log_weight += log_chance_unseen(problem, points, row, step, totals, time, new)
    if settings.starts_recorded and settings.unrecorded >= 0:
        recorded, unrecorded = settings.recorded, settings.unrecorded
        chance = points.rates[row, recorded]
        chance /= chance + points.rates[row, unrecorded]
        for _ in range(settings.index_cases):
            if totals[recorded] == problem.nodes[step].total:
                log_weight += math.log1p(-chance)
            elif uniform(swarm.random) < chance:
                # The start has already moved this case, so the twin flows' sum must stay at 0.
                totals[recorded] += 1
                totals[unrecorded] -= 1
                if swarm.tallies[TRACED] >= 0:
                    keep_event(swarm, -1, time)
    return time, log_weight


@routine
def _advance(
    problem: Problem,
    points: Points,
    row: int,
    guide: Guide,
    swarm: Swarm,
    seed: Any,
    step: int,
    place: int,
    newcomers: int,
    totals: Integers,
    parent: Any,
) -> float:
    """One particle's step, from a stream of its own so that it can be replayed. The first
    `newcomers` places are for those that start in it. Its `parent`'s stray is known, unless -1."""
    restart(swarm.random, seed, step, place)
    time, log_weight = guide.times[step], 0.0
    if place < newcomers:
        share = (place + uniform(swarm.random)) / newcomers
        time, log_weight = _begin(problem, points, row, guide, swarm, step, share, totals)
        log_weight -= math.log(newcomers)
    elif problem.nodes[step].opens and problem.nodes[step].count >= 0:
        totals[problem.settings[0].recorded] = int(true_events(problem, totals))
    stray = swarm.strays[parent]
    if parent < 0 and promise(problem, guide, step, totals, stray) == -math.inf:
        return -math.inf
    return log_weight + move(problem, points, row, guide, swarm, step, totals, stray, time)


@routine
def _filter(
    problem: Problem, points: Points, row: int, guide: Guide, swarm: Swarm, effort: int, seed: Any
) -> tuple[int, float]:
    """Returns the number of particles at the end, and the log estimate."""
    size, steps, settings = 0, len(guide.path) - 1, problem.settings[0]
    for step in range(steps):
        newcomers = _newcomers(problem, guide, effort, step)
        wanted = _step_size(problem, guide, effort, step)
        if step <= settings.last_start:  # few early starts come to anything
            wanted = 2 + int(wanted * min(2 * guide.path[step, guide.path.shape[1] - 1], 1.0))
        restart(swarm.random, seed, step, _RESAMPLING)
        size = newcomers + _resample(problem, guide, swarm, step, size, wanted, newcomers)
        if size == 0 and step >= settings.last_start:
            return 0, -math.inf
        open_stretches(points, row, guide.times[step], swarm.stretches[0])
        log_weights, totals = swarm.log_weights[step % 2], swarm.totals[step % 2]
        for place in range(size):
            parent = np.int64(swarm.parents[min(step, len(swarm.parents) - 1), place])
            gain = _advance(
                problem,
                points,
                row,
                guide,
                swarm,
                seed,
                step,
                place,
                newcomers,
                totals[place],
                parent,
            )
            log_weights[place] = gain + (log_weights[place] if place >= newcomers else 0.0)
    return size, _shares(swarm.log_weights[(steps - 1) % 2][:size], swarm.shares)[0]


@routine
def _shares(logs: Floats, shares: Floats) -> tuple[float, float]:
    """Fill in each one's share of the sum. Returns the log of the sum, and the effective number."""
    top, total, squares = -math.inf, 0.0, 0.0
    for log in logs:
        top = log if log > top else top
    if top == -math.inf:
        return top, 0.0
    for place in range(len(logs)):
        shares[place] = math.exp(logs[place] - top) if logs[place] > -math.inf else 0.0
        total, squares = total + shares[place], squares + shares[place] ** 2
    for place in range(len(logs)):
        shares[place] /= total
    return top + math.log(total), total**2 / squares


@routine
def _resample(
    problem: Problem, guide: Guide, swarm: Swarm, step: int, size: int, wanted: int, offset: int
) -> int:
    """Carry the last step's particles into this one's places from `offset`. Returns how many.

    If they are too uneven, or far from the number wanted, it is by systematic resampling.
    """
    old, new, shares, scores = 1 - step % 2, step % 2, swarm.shares, swarm.scores
    parents = swarm.parents[min(step, len(swarm.parents) - 1)]
    parents[:offset] = -1
    log_weights = swarm.log_weights[old]
    for place in range(size):
        scores[place] = log_weights[place]
        if scores[place] > -math.inf:
            totals, stray = swarm.totals[old, place], swarm.strays[place]
            scores[place] += promise(problem, guide, step, totals, stray)
    effective = _shares(scores[:size], shares)[1]
    is_kept = effective >= _RESAMPLE_BELOW * wanted and size < 1.4 * wanted
    if effective and not is_kept:
        # A few places go by weight alone, in case the guide has the wrong ones promising well.
        for place in range(size):
            scores[place] = log_weights[place] if scores[place] > -math.inf else -math.inf
        _shares(scores[:size], scores)
        for place in range(size):
            shares[place] += _UNGUIDED * (scores[place] - shares[place])
    count, mark = 0, uniform(swarm.random)
    for place in range(size if effective else 0):
        log_weight, copies = log_weights[place], int(scores[place] > -math.inf)
        if not is_kept:
            mark += shares[place] * wanted
            copies, mark = int(mark), mark - int(mark)
            log_weight -= math.log(shares[place] * wanted) if copies else 0.0
        for _ in range(copies):
            for flow in range(swarm.totals.shape[2]):
                swarm.totals[new, offset + count, flow] = swarm.totals[old, place, flow]
            swarm.log_weights[new, offset + count], parents[offset + count] = log_weight, place
            count += 1
    return count


@routine
def _trace(
    problem: Problem,
    points: Points,
    row: int,
    guide: Guide,
    swarm: Swarm,
    effort: int,
    seed: Any,
    size: int,
    draw: int,
) -> None:
    """Choose a last particle by its weight, and replay its ancestors to keep their events."""
    steps, line = len(guide.path) - 1, swarm.line
    restart(swarm.random, seed, steps, draw)
    mark, step = uniform(swarm.random), steps - 1
    for place in range(size):
        if swarm.shares[place] > 0 and mark > 0:
            line[step], mark = place, mark - swarm.shares[place]
    while swarm.parents[step, line[step]] >= 0:
        line[step - 1] = swarm.parents[step, line[step]]
        step -= 1
    for later in range(step, steps):
        open_stretches(points, row, guide.times[later], swarm.stretches[0])
        newcomers, place = _newcomers(problem, guide, effort, later), line[later]
        totals = swarm.totals[0, 0]
        _advance(
            problem, points, row, guide, swarm, seed, later, place, newcomers, totals, np.int64(-1)
        )
