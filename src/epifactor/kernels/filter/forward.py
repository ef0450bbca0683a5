"""The forward filter: the chance of a record, for a block of points at a time.

The numbers in each stage are a Markov chain. With p the row of its states' chances, Q its matrix of
rates less every move that the record rules out, and D the 0-or-1 diagonal of the states that fit
the record at the end of an epoch of length t,

    p <- p exp(Q t) D,

and the likelihood is the sum of the last p. An exactly timed event multiplies p by its rate
instead. `sweep.py` applies the exponential. Each point is a *lane*, which keeps its own clock,
since schedules cut time differently at each.
"""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.filter import clock
from epifactor.kernels.filter.lanes import LANES, all_lanes, get, put, where_above
from epifactor.kernels.filter.layout import (
    AFTER,
    BEFORE,
    BEGINS,
    BUSY,
    CUT,
    EPOCH_BEGINS,
    EPOCH_ENDS,
    FASTEST,
    FIRST_LEVEL,
    FORGETTING,
    HAS_HALF,
    INSTANT,
    LEFT,
    LENGTH,
    LOG_MASS,
    LOG_SURVIVAL,
    PACE,
    PIECE,
    SCALE,
    SPENT,
    START,
    STRETCH,
    THRESHOLD,
    TIME,
    TOO_FAST,
    TOO_LARGE,
    TOTAL,
    Chain,
    Points,
    Workspace,
    has_reached,
)
from epifactor.kernels.filter.sweep import LEAST_THRESHOLD, STATE_COST, fill_weights, sweep
from epifactor.kernels.jit import kernel, routine

_MOST_JUMPS = 80.0  # expected in one sweep; more would spread it over too many states
_MEMORY = 14.0
_SWEEP_COST = 300.0


@routine
def _begin_epoch(chain: Chain, points: Points, block: int, lanes: Floats, number: int) -> None:
    epoch = chain.epochs[number]
    for lane in range(LANES):
        begins, ends = lanes[EPOCH_BEGINS, lane], epoch.end
        if epoch.kind == BEFORE or ends == math.inf:
            ends = clock.horizon(
                points.strengths[block, :, lane],
                points.schedules[block, :, :, lane],
                points.response[block if len(points.response) > 1 else 0, :, lane],
                chain.susceptible,
                begins,
                -1.0 if epoch.kind == BEFORE else 1.0,
                points.rates[block, FORGETTING, lane] + epoch.start_rate,
                _MEMORY * max(chain.fineness, 1.0),
            )
        lanes[TIME, lane] = begins if epoch.kind == STRETCH or epoch.kind == AFTER else ends
        lanes[EPOCH_ENDS, lane] = ends if epoch.kind == STRETCH else lanes[TIME, lane]
        lanes[PIECE, lane] = lanes[HAS_HALF, lane] = lanes[LEFT, lane] = 0.0
        lanes[LOG_SURVIVAL, lane] = 0.0


@routine
def _plan(
    chain: Chain, points: Points, block: int, lanes: Floats, kind: int, settings: Floats
) -> tuple[float, float]:
    """Fill in the next sweep's settings. Returns its expected jumps and its least threshold."""
    jumps, least = 1e-3, 1.0
    for lane in range(LANES):
        strengths, schedules = points.strengths[block, :, lane], points.schedules[block, :, :, lane]
        time = lanes[TIME, lane]
        if lanes[CUT, lane] == math.inf or lanes[LOG_SURVIVAL, lane] == -math.inf:
            time, lanes[LEFT, lane], lanes[HAS_HALF, lane] = lanes[EPOCH_ENDS, lane], 0.0, 0.0
        elif lanes[LEFT, lane] == 0 and lanes[HAS_HALF, lane]:
            lanes[LEFT, lane], lanes[HAS_HALF, lane] = lanes[PIECE, lane] / 2, 0.0
        elif lanes[LEFT, lane] == 0 and time < lanes[EPOCH_ENDS, lane]:
            response = points.response[block if len(points.response) > 1 else 0, :, lane]
            speed = clock.contact_rate(strengths, schedules, response, chain.susceptible, time)
            speed += points.rates[block, START, lane]
            end = lanes[EPOCH_ENDS, lane]
            time, is_halved = clock.next_piece(schedules, time, end, speed, chain.fineness)
            lanes[PIECE, lane], lanes[HAS_HALF, lane] = time - lanes[TIME, lane], is_halved
            lanes[LEFT, lane] = lanes[PIECE, lane] / (1 + is_halved)
        lanes[TIME, lane], left, piece = time, lanes[LEFT, lane], lanes[PIECE, lane]
        length = left / (1 + left * lanes[PACE, lane] // _MOST_JUMPS) if left else 0.0
        settings[BEGINS, lane] = time - left - lanes[HAS_HALF, lane] * piece / 2
        settings[LENGTH, lane], settings[THRESHOLD, lane] = length, lanes[CUT, lane]
        settings[SCALE, lane] = 1 / points.rates[block, START, lane] if kind == INSTANT else 1.0
        if kind == AFTER:
            time += 1e-12 * abs(time) + 1e-300  # past a step that falls just then
        side = 2 * lanes[HAS_HALF, lane] - 1
        for route in range(len(strengths)):
            level = strengths[route]
            if schedules.shape[1]:
                level *= clock.factor_over(schedules[route], time - piece, piece, side)
            settings[FIRST_LEVEL + route, lane] = level if lanes[CUT, lane] < math.inf else 0.0
        if length:
            jumps = max(jumps, length * lanes[PACE, lane])
        least = min(least, lanes[CUT, lane])
    if kind == STRETCH:
        put(settings, SCALE, get(settings, LENGTH) / jumps)
    return jumps, least


@routine
def _account(
    chain: Chain, lanes: Floats, settings: Floats, kind: int, outcome: int, terms: int
) -> bool:
    """Charge each lane for a sweep, and set its pace. Returns whether the epoch is finished."""
    is_finished, busiest = outcome >= 0, 0.0
    for lane in range(LANES):
        busiest = max(busiest, lanes[BUSY, lane])
    for lane in range(LANES):
        jumps = lanes[FASTEST, lane] * settings[LENGTH, lane]
        if settings[LENGTH, lane] or kind != STRETCH:
            cost = min(terms, 2 * jumps) + STATE_COST
            lanes[SPENT, lane] += lanes[BUSY, lane] * cost + _SWEEP_COST
        is_culprit = outcome == TOO_LARGE and lanes[BUSY, lane] == busiest
        foreseen = lanes[BUSY, lane] * lanes[FASTEST, lane] * lanes[LEFT, lane] / 4
        if is_culprit or not lanes[SPENT, lane] + foreseen < chain.most_work:
            lanes[LOG_MASS, lane], lanes[CUT, lane], lanes[SPENT, lane] = math.nan, math.inf, 0.0
        elif outcome == TOO_FAST:
            lanes[PACE, lane] = max(
                lanes[PACE, lane], lanes[FASTEST, lane] * _headroom(jumps) * 1.2
            )
        elif outcome >= 0:
            if kind == BEFORE or settings[LENGTH, lane]:
                lanes[PACE, lane] = lanes[FASTEST, lane] * _headroom(jumps)
            lanes[LEFT, lane] -= settings[LENGTH, lane]
            is_left = lanes[LEFT, lane] + lanes[HAS_HALF, lane] > 0
            is_finished &= not (is_left or lanes[TIME, lane] < lanes[EPOCH_ENDS, lane])
    return is_finished


@routine
def _headroom(jumps: float) -> float:
    return 1.08 + 0.5 / math.sqrt(1 + jumps)


@routine
def _condition(chain: Chain, work: Workspace, first: int, last: int, place: int, least: int) -> int:
    """Keep the states that have reached `least`, as chances, from row `place` on."""
    total, end = all_lanes(0.0), place
    for row in range(first, last):
        if has_reached(work.keys[row], least, chain.spare_bits):
            total = total + get(work.mass, row)
    factor = where_above(total, 0.0, 1.0 / total, 0.0)
    for row in range(first, last):
        if has_reached(work.keys[row], least, chain.spare_bits):
            work.keys[end] = work.keys[row]
            put(work.mass, end, get(work.mass, row) * factor)
            end += 1
    put(work.lanes, TOTAL, total)
    return end


@routine
def _was_surprising(tolerance: float, lanes: Floats) -> bool:
    """If little mass survived an epoch, what was dropped may have mattered: lower the cut."""
    again = False
    for lane in range(LANES):
        cut, enough = lanes[CUT, lane], tolerance * math.exp(lanes[LOG_SURVIVAL, lane])
        if LEAST_THRESHOLD < cut < math.inf and cut > 1e5 * enough:
            lanes[CUT, lane], again = max(1e3 * enough, cut**3, LEAST_THRESHOLD), True
    return again


@kernel
def run_forward(
    chain: Chain,
    points: Points,
    first_block: int,
    work: Workspace,
    results: Floats,
    records: bool,
    stop: Integers,
) -> int:
    """Each point's log-likelihood, or NaN where it would be too much work; and the work done.

    `results` is (block, log-likelihood | work, lane), for the blocks from `first_block` on.
    If it `records`, every sweep of the one block is kept, and their number is returned. One more
    entry holds the last distribution.
    """
    lanes, rows = work.lanes, FIRST_LEVEL + len(chain.is_outside)
    sweeps = 0
    for block in range(first_block, first_block + len(results)):
        for row in range(len(lanes)):
            put(lanes, row, all_lanes(chain.epochs[0].end if row == EPOCH_BEGINS else 0.0))
        work.keys[0], first, last, sweeps = 0, 0, 1, 0
        put(work.mass, 0, all_lanes(1.0))
        for number in range(len(chain.epochs)):
            kind, before = chain.epochs[number].kind, (first, last, sweeps)
            cut = LEAST_THRESHOLD if kind == INSTANT else chain.tolerance
            put(lanes, CUT, where_above(get(lanes, LOG_MASS), -math.inf, cut, math.inf))
            is_finished, is_new = False, True
            while not is_finished:
                if stop[0] or (sweeps + 2) * rows > len(work.settings):
                    put(lanes, LOG_MASS, all_lanes(math.nan))
                    break
                if is_new:
                    _begin_epoch(chain, points, block, lanes, number)
                    (first, last, sweeps), is_new = before, False
                step, settings = work.sweeps[sweeps], work.settings[sweeps * rows :]
                jumps, least = _plan(chain, points, block, lanes, kind, settings)
                step.epoch, step.first, step.last, step.jumps = number, first, last, jumps
                step.terms, step.threshold = fill_weights(work.weights, kind, jumps, least), least
                step.keeps_terms = False
                end, _ = sweep(chain, points, block, work, step, settings)
                is_finished = _account(chain, lanes, settings, kind, end, step.terms)
                if end < 0:
                    continue
                place, least_key = last if records else before[1], chain.epochs[number].least
                first, last = (
                    place,
                    _condition(chain, work, last, end, place, least_key * is_finished),
                )
                sweeps += records
                for lane in range(LANES):
                    speed = points.rates[block, START, lane] if kind == INSTANT else 1.0
                    lanes[LOG_SURVIVAL, lane] += math.log(lanes[TOTAL, lane] * speed)
                if is_finished and _was_surprising(chain.tolerance, lanes):
                    is_finished, is_new = False, True
            put(lanes, LOG_MASS, get(lanes, LOG_MASS) + get(lanes, LOG_SURVIVAL))
            put(lanes, EPOCH_BEGINS, get(lanes, EPOCH_ENDS))
            if not records:
                for row in range(last - first):
                    work.keys[row] = work.keys[first + row]
                    put(work.mass, row, get(work.mass, first + row))
                first, last = 0, last - first
        work.sweeps[sweeps].first, work.sweeps[sweeps].last = first, last
        put(results, 2 * (block - first_block), get(lanes, LOG_MASS))
        put(results, 2 * (block - first_block) + 1, get(lanes, SPENT))
    return sweeps
