"""The force of infection on one particle, as its number infective and the schedules change."""

import math
from typing import NamedTuple

from epifactor.arrays import Floats
from epifactor.kernels.counts.layout import DECAY, END, FILLED, LEVEL, Points, Problem, Swarm
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.routes import OUTSIDE, drive
from epifactor.kernels.schedule import faded_length, stretch_after


class Stretch(NamedTuple):
    """From `begins` to `ends` no route's schedule jumps. The levels are in one `table`."""

    table: int
    begins: float
    ends: float
    has_decay: bool


@routine
def open_stretches(points: Points, row: int, time: float, stretches: Floats) -> None:
    """Each route's level just after this time, its rate of decay, and when those next change."""
    for route in range(len(stretches)):
        stretch = stretch_after(points.schedules[row, route], time)
        stretches[route, LEVEL] = min(points.strengths[row, route] * stretch.factor, 1e100)
        stretches[route, DECAY], stretches[route, END] = stretch.decay, stretch.end


@routine
def stretch_at(
    points: Points, row: int, swarm: Swarm, step_begins: float, time: float, step_ends: float
) -> Stretch:
    """The one with which the step opens is shared by all the particles. Any other is looked up."""
    table, begins = 0, step_begins
    for route in range(swarm.stretches.shape[1]):
        if not step_begins <= time < swarm.stretches[0, route, END]:
            table, begins = 1, time
    if table:
        open_stretches(points, row, time, swarm.stretches[1])
    ends, has_decay = step_ends, False
    for route in range(swarm.stretches.shape[1]):
        ends = min(ends, swarm.stretches[table, route, END])
        has_decay |= swarm.stretches[table, route, DECAY] > 0
    return Stretch(table, begins, ends, has_decay)


@routine
def _fill_responses(problem: Problem, points: Points, row: int, swarm: Swarm, most: int) -> None:
    for infective in range(swarm.tallies[FILLED], most + 1):
        for number in range(len(problem.routes)):
            felt = drive(problem.routes[number], points.slots[row], infective, 1.0 * infective)
            swarm.responses[number, infective] = min(felt, 1e100)
    swarm.tallies[FILLED] = most + 1


@inlined
def opening_force(
    problem: Problem,
    points: Points,
    row: int,
    swarm: Swarm,
    stretch: Stretch,
    infective: int,
    is_reached: bool,
) -> float:
    """On one susceptible, at the levels with which the stretch opens. Infection from outside
    counts if it still reaches them."""
    if infective >= swarm.tallies[FILLED]:
        _fill_responses(problem, points, row, swarm, infective)
    force = 0.0
    for route in range(len(problem.routes)):
        if is_reached or problem.routes[route].reach != OUTSIDE:
            force += (
                swarm.stretches[stretch.table, route, LEVEL] * swarm.responses[route, infective]
            )
    return force


@inlined
def decayed_force(
    problem: Problem,
    swarm: Swarm,
    stretch: Stretch,
    infective: int,
    is_reached: bool,
    time: float,
    wait: float,
) -> tuple[float, float]:
    """The force's integral over this wait from this time, and its value at the end."""
    integral = last = 0.0
    for route in range(len(problem.routes)):
        if is_reached or problem.routes[route].reach != OUTSIDE:
            level = swarm.stretches[stretch.table, route, LEVEL] * swarm.responses[route, infective]
            decay = swarm.stretches[stretch.table, route, DECAY]
            level *= math.exp(-decay * (time - stretch.begins))
            faded = faded_length(decay, wait)
            integral, last = integral + level * faded, last + level * max(1 - decay * faded, 0.0)
    return integral, last
