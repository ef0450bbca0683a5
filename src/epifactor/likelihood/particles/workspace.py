"""The arrays that one thread of the particle filter writes to."""

from functools import cache

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.particles import layout
from epifactor.kernels.particles.layout import Pilot, Plan, Problem, Swarm
from epifactor.model.schedule import ROW

_MOST_EVENTS = 6_000_000  # pending in all the particles together; untouched memory costs nothing


@cache
def _generator(size: int) -> int:
    """Of a Korobov lattice, by the mean of a product of Bernoulli polynomials over its points."""
    trials = np.unique(np.linspace(1, size // 2, 200).astype(np.int64))[:, None]
    points = np.tile(np.arange(size), (len(trials), 1))
    merit = np.ones(points.shape)
    for importance in (1.0, 1.0, 0.5, 0.3, 0.2, 0.2):
        merit = merit * (1 + 3 * importance * ((points / size - 0.5) ** 2 - 1 / 12))
        points = points * trials % size
    return int(trials[np.mean(merit, axis=1).argmin(), 0])


@cache
def _strides(size: int, dimensions: int) -> Floats:
    return np.array([pow(_generator(size), power, size) / size for power in range(dimensions)])


def workspace(problem: Problem, count: int, traced: int) -> tuple[Plan, Pilot, Swarm]:
    """For one thread with this many particles, which must be prime, and room to trace histories."""
    settings = problem.settings[0]
    cases, (routes, people) = int(settings["cases"]), problem.neighbours.shape
    width = min(layout.MOST_CELLS, 64 + 8 * cases) + 2
    epochs, dimensions = layout.MOST_LATE_CELLS + 1, 3 * cases + 3
    agenda = (
        2 * cases
        + min(int(settings["others"]), int(settings["limit"]))
        + int(settings["index_cases"])
        + 4
    )
    sources, pieces = int(settings["sources"]), problem.own_pieces.shape[2]
    changes = 0
    if sources or pieces:  # at most 4 for an exposure, 1 at the outset and 1 for each piece
        changes = routes * (1 if settings["is_anonymous"] else people) * (4 + pieces)
    plan = Plan(
        grid=np.zeros(1, layout.GRID),
        tables=np.zeros(3, layout.TABLE),
        rates=np.empty(routes),
        susceptibility=np.empty((routes, people)),
        usual=np.empty((routes, people)),
        infectiousness=np.empty((routes, people)),
        pair_weights=np.empty(len(problem.pair_values)),
        is_weighed=np.empty((routes, people), bool),
        late_edges=np.empty(layout.MOST_LATE_CELLS + 1),
        late_chances=np.empty((layout.MOST_LATE_CELLS, layout.MOST_LATE_BINS + 1)),
        epochs=np.empty(epochs, layout.EPOCH),
        schedules=np.empty(problem.pieces.shape, ROW),
        members=np.empty((cases, count * (1 + sources) + 1), layout.MEMBER),
        pools=np.zeros(cases, layout.POOL),
        in_play=np.empty(cases, np.int64),
        escape_credit=np.empty(cases),
        survival=np.empty((cases, width)),
        credit=np.empty(width),
        worth=np.empty(width),
        infective=np.empty(width),
        start_chances=np.empty(layout.START_CELLS + 1),
        timeline=np.empty(changes + 1, layout.CHANGE),
        own_schedules=np.empty((routes, pieces), ROW),
        doses=np.zeros(routes, layout.DOSE),
        link_weights=np.empty((routes, cases)),
        harm=np.zeros((routes, width)),
        outgoing=np.empty((routes, cases)),
    )
    pilot = Pilot(
        infective=np.empty((cases, width)),
        waiting=np.empty((cases, width)),
        tilt=np.empty((cases, width)),
        incoming=np.empty((routes, cases + 1)),
        timing=np.empty((routes, width)),
        risk=np.ones((routes, cases + 1 if pieces else 1, width)),
        curves=np.zeros((layout.GAIN + routes, width)),
        bare_weights=np.empty(plan.members.shape if settings["links"] else (0, 0)),
        narrowed=np.empty(1, layout.CASE),
        unsorted=np.empty(count, layout.MEMBER),
        unsorted_changes=np.empty(changes, layout.EVENT),
        counts=np.empty(2 * count + 1, np.int64),
    )
    swarm = Swarm(
        particles=np.zeros((2, count), layout.PARTICLE),
        is_infected=np.empty((2, count, people), bool),
        events=np.empty((2, min(count * agenda, _MOST_EVENTS)), layout.EVENT),
        ancestors=np.empty((width, count), np.int64),
        lineage=np.empty(width, np.int64),
        weights=np.empty(count),
        shifts=np.empty(dimensions),
        strides=_strides(count, dimensions),
        ways=np.empty((cases + 2, int(settings["index_cases"]) + 2)),
        forces=np.zeros(routes, layout.FORCE),
        pressure=np.ones((routes, people)),
        sources=np.empty((routes, people), np.int64),
        random=np.zeros(1, np.uint64),
        trace=np.empty(traced, layout.CASE_HISTORY),
        births=np.zeros(1, np.int64),
        traced=np.zeros(1, np.int64),
    )
    return plan, pilot, swarm
