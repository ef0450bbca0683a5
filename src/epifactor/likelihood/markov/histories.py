"""Exact draws of the history, given the parameters and the record."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from epifactor.arrays import Integers
from epifactor.kernels.filter import layout as arrays
from epifactor.kernels.filter.backward import name_people, run_backward
from epifactor.kernels.filter.forward import run_forward
from epifactor.kernels.filter.lanes import LANES
from epifactor.kernels.filter.layout import Chain, Paths, Points, Records, Workspace
from epifactor.likelihood.markov.chain import Layout
from epifactor.likelihood.markov.record import CountedRecord
from epifactor.likelihood.target import Target
from epifactor.numerics.mode import OutOfReach
from epifactor.record.history import History

_MOST_EVENTS = 30_000_000
_TOO_LARGE = "its histories would take too much memory"


def draw_histories(
    target: Target,
    layout: Layout,
    chain: Chain,
    blocks: Iterable[tuple[int, Points]],
    order: Integers,
    count: int,
    work: Workspace,
    random: np.random.Generator,
    stop: Integers,
) -> tuple[History, ...]:
    """`order` has the row in each lane. The draws take the rows in turn."""
    lanes = np.resize(np.argsort(order), count)
    by_lane = np.argsort(lanes, kind="stable")
    draws = np.zeros(count, dtype=arrays.DRAW)
    draws["lane"] = lanes[by_lane] % LANES
    edges = np.searchsorted(lanes[by_lane], np.arange(0, len(order) + LANES, LANES)).tolist()
    room = min(_MOST_EVENTS, count * len(chain.counters) * (layout.most_infected + 1))
    paths, used = Paths(draws, np.empty(room, np.int64), np.empty(room)), 0
    results = np.empty((1, 2, LANES))
    for first, points in blocks:
        for block in range(len(points.rates)):
            own = paths._replace(draws=draws[edges[first + block] : edges[first + block + 1]])
            sweeps = run_forward(chain, points, block, work, results, True, stop)
            if not results[0, 0].min() > -np.inf:
                raise OutOfReach(_TOO_LARGE)
            used = run_backward(chain, points, block, work, sweeps, own, used, random)
            if used < 0:
                raise OutOfReach(_TOO_LARGE)
    found = named_histories(
        target, layout.record, _people(layout, paths, random), draws["people"], random
    )
    return tuple(found[place] for place in np.argsort(by_lane))


def _people(layout: Layout, paths: Paths, random: np.random.Generator) -> Records:
    """Everyone infected, draw by draw, with the place in the record of those who have one."""
    steps = np.array([step for move in layout.moves for step in move.steps], dtype=arrays.STEP)
    first_steps = np.cumsum([0, *(len(move.steps) for move in layout.moves)])
    first_cases = np.cumsum([0, *layout.record.track_sizes])
    events = int((paths.draws["last"] - paths.draws["first"]).sum())
    most = min(
        events + len(paths.draws) * layout.index_cases, len(paths.draws) * layout.most_infected
    )
    people = np.empty(most, dtype=arrays.PERSON)
    people["case"], people["times"] = -1, np.inf
    pools = np.empty((len(layout.stages), layout.most_infected + 1), np.int64)
    next_case = np.tile(first_cases, (len(paths.draws), 1))
    name_people(paths, steps, first_steps, next_case, pools, people, random)
    return people[: paths.draws["people"][-1]]


def named_histories(
    target: Target,
    record: CountedRecord,
    people: Records,
    ends: Integers,
    random: np.random.Generator,
) -> list[History]:
    """Give each window's events to its cases in any order, and the rest to anyone else."""
    outbreak, count = target.outbreak, len(ends)
    sizes = np.diff(ends, prepend=0)
    draw, is_recorded = np.repeat(np.arange(count), sizes), people["case"] >= 0
    counts = np.array([window.cases for window in record.windows], np.int64)
    windows = np.repeat(np.arange(len(counts)), counts)
    shuffled = record.rows[np.argsort(windows + random.random((count, record.cases)), axis=1)]
    person = np.empty(len(people), np.int64)
    person[is_recorded] = shuffled[draw[is_recorded], people["case"][is_recorded]]

    named = np.array([row for row in outbreak.index if row >= record.cases], np.int64)
    is_named = ~is_recorded & (people["is_index"] > 0) & (len(named) > 0)
    person[is_named] = random.permuted(np.tile(named, (count, 1)), axis=1).ravel()
    is_other = ~is_recorded & ~is_named
    others = np.bincount(draw[is_other], minlength=count)
    free = record.cohorts[0].size - record.cohorts[0].cases
    ranks = [random.choice(free, size, replace=False) for size in others.tolist() if size]
    rows = record.cases + np.concatenate([np.zeros(0, np.int64), *ranks])
    for row in np.sort(named):
        rows += rows >= row
    person[is_other] = rows

    order = np.lexsort([person, draw])
    times = np.ascontiguousarray(people["times"][order].T) + target.observation.clock_zero
    columns: list[Any] = [person[order], *times, people["is_index"][order] > 0, np.ones(len(order))]
    spans = zip((ends - sizes).tolist(), ends.tolist(), strict=True)
    return [History(*(column[first:last] for column in columns)) for first, last in spans]
