"""Draw paths of the hidden chain given the record, by going back through the filter's sweeps.

Given the state y after a jump, that before it is x with chance proportional to p(x) P(x, y), where
p is what the forward filter held just then, and P is the chance of each move at a jump.
"""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.filter.layout import (
    AFTER,
    BEFORE,
    BEGINS,
    FIRST_LEVEL,
    LENGTH,
    Chain,
    Paths,
    Points,
    Records,
    Workspace,
    count_of,
)
from epifactor.kernels.filter.sweep import fill_weights, sweep
from epifactor.kernels.jit import kernel, routine


@routine
def _find(states: Records, count: int, key: int) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if states[middle].key < key else (low, middle)
    return low if low < count and states[low].key == key else -1


@routine
def _find_sources(chain: Chain, work: Workspace, count: int, key: int) -> int:
    """Note where each state that leads to this one keeps its terms. Returns where it does."""
    for move in range(len(chain.moves)):
        source = _find(work.states, count, key - chain.moves[move].change)
        is_open = source >= 0 and work.states[source].open_moves >> move & 1
        work.sources[move] = work.states[source].row if is_open else -1
    return work.states[_find(work.states, count, key)].row


@routine
def _choose_move(
    work: Workspace, moves: int, lane: int, term: int, no_move: float, chance: float
) -> int:
    """The move that led here, in proportion to the mass that it brought; -1 for none."""
    total, chosen = no_move, -1
    for move in range(moves):
        row = work.sources[move]
        if row >= 0:
            mass = work.series[row + term, lane] * work.series[row - 2 - move, lane]
            total += mass
            # One uniform number serves every choice in turn, once it is stretched back to size.
            if chance * total < mass:
                chosen, chance = move, chance * total / mass
            elif mass > 0:
                chance = (chance * total - mass) / (total - mass)
    return chosen


@routine
def _walk_back(
    chain: Chain,
    work: Workspace,
    step: Records,
    settings: Floats,
    count: int,
    paths: Paths,
    draw: Records,
    random: np.random.Generator,
) -> None:
    """Take one draw from the end of a sweep to its beginning."""
    kind, series, lane = chain.epochs[step.epoch].kind, work.series, draw.lane
    row, first = _find_sources(chain, work, count, draw.key), draw.first
    is_series, jumps, fraction, time = BEFORE < kind < AFTER, np.int64(0), 1.0, 0.0
    if is_series:
        total = 0.0
        for term in range(step.terms):
            total += work.weights[term, 0] * series[row + term, lane]
        total *= random.random()
        while (
            jumps < step.terms - 1 and total >= work.weights[jumps, 0] * series[row + jumps, lane]
        ):
            total, jumps = total - work.weights[jumps, 0] * series[row + jumps, lane], jumps + 1
    while jumps > 0 or not is_series:
        if is_series:
            # The jumps fall uniformly in the sweep, so this is the latest of those that are left.
            fraction, jumps = fraction * random.random() ** (1 / jumps), jumps - 1
            time = fraction * settings[LENGTH, lane]
            no_move = series[row - 1, lane] * series[row + jumps, lane]
        else:
            loss, no_move = series[row - 1, lane], series[row + 1, lane]
            time += math.log(1 - random.random()) / loss if loss > 0 else 0.0
        move = _choose_move(work, len(chain.moves), lane, int(jumps), no_move, random.random())
        if move >= 0:
            draw.key, draw.first = draw.key - chain.moves[move].change, draw.first - 1
            paths.moves[draw.first], paths.times[draw.first] = move, time
            row = _find_sources(chain, work, count, draw.key)
        elif not is_series:
            break
    for event in range(draw.first, first):
        paths.times[event] += settings[BEGINS, lane] - (time if kind == AFTER else 0.0)


@kernel
def run_backward(
    chain: Chain,
    points: Points,
    block: int,
    work: Workspace,
    sweeps: int,
    paths: Paths,
    used: int,
    random: np.random.Generator,
) -> int:
    """Fill in these draws, once the filter has recorded its sweeps for their block.

    Their events are put after the first `used`. Returns how many then are, or -1 for too many.
    """
    ending, rows = work.sweeps[sweeps], FIRST_LEVEL + len(chain.is_outside)
    for number in range(len(paths.draws)):
        draw, left = paths.draws[number], random.random()
        for row in range(ending.first, ending.last):
            if left >= 0 and work.mass[row, draw.lane] > 0:
                draw.key, left = work.keys[row], left - work.mass[row, draw.lane]
        for counter in range(len(chain.counters)):
            used += count_of(draw.key, chain.counters[counter])  # every move adds to some counter
        draw.first = draw.last = used
    if used > len(paths.times):
        return -1
    for number in range(sweeps - 1, -1, -1):
        step, settings = work.sweeps[number], work.settings[number * rows :]
        fill_weights(work.weights, chain.epochs[step.epoch].kind, step.jumps, step.threshold)
        step.keeps_terms = True
        end, count = sweep(chain, points, block, work, step, settings)
        if end < 0:
            return -1
        for each in range(len(paths.draws)):
            _walk_back(chain, work, step, settings, count, paths, paths.draws[each], random)
    return used


@kernel
def name_people(
    paths: Paths,
    steps: Records,
    first_steps: Integers,
    next_case: Integers,
    pools: Integers,
    people: Records,
    random: np.random.Generator,
) -> None:
    """Say who made each move: anyone in the stage that it leaves, with equal chance.

    `pools` has a row for each stage: how many are in it, and then who. `next_case` has a row for
    each draw: the place in the record that each track fills next.
    """
    count = 0
    for number in range(len(paths.draws)):
        draw = paths.draws[number]
        for stage in range(len(pools)):
            pools[stage, 0] = 0
        for event in range(draw.first, draw.last):
            move = paths.moves[event]
            for row in range(first_steps[move], first_steps[move + 1]):
                step = steps[row]
                if step.source < 0:
                    who, count = count, count + 1
                    people[who].is_index = step.is_start
                else:
                    pool = pools[step.source]
                    place = 1 + int(random.random() * pool[0])
                    who, pool[place], pool[0] = pool[place], pool[pool[0]], pool[0] - 1
                if step.target >= 0:
                    pools[step.target, 0] += 1
                    pools[step.target, pools[step.target, 0]] = who
                if step.track >= 0:
                    people[who].case = next_case[number, step.track]
                    next_case[number, step.track] += 1
                for kind in range(step.first_kind, step.last_kind):
                    people[who].times[kind] = paths.times[event]
        draw.people = count
