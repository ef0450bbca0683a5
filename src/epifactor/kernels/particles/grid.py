"""The cells of time that the pilot works on, and the stages that the particles move in."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records, bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.layout import INFECTED, SPREAD, Pilot, Plan, Problem
from epifactor.kernels.particles.risk import infective_stretch
from epifactor.kernels.schedule import integral

_CELLS_PER_GENERATION, _STAGES_PER_GENERATION = 6, 2
LEAST_CASES_FOR_STAGES = 5


@inlined
def lay_grid(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    settings, grid = problem.settings[0], plan.grid[0]
    left, right = _extent(problem, plan)
    finest = min(grid.generation / _CELLS_PER_GENERATION, grid.infectious / 1.5)
    wanted = max((right - left) / finest, 8 + settings.cases**0.5)
    cells = int(min(wanted, pilot.tilt.shape[1] - 2))
    grid.cells, grid.left, grid.width = cells, left, (right - left) / cells
    may_hide = settings.others > 20 and plan.epochs[grid.epochs - 1].unrecorded > 0
    has_stages = settings.cases >= LEAST_CASES_FOR_STAGES or may_hide or grid.patience < 1
    stride = min(max(grid.generation / _STAGES_PER_GENERATION / grid.width, 1), cells / 4)
    grid.stride = int(stride + 0.5) if has_stages else cells + 1
    grid.stages = cells // grid.stride + 1
    _place(problem, plan, pilot, values)


@routine
def _extent(problem: Problem, plan: Plan) -> tuple[float, float]:
    """The stretch of time in which the recorded cases are at all likely to have been infected."""
    settings, grid = problem.settings[0], plan.grid[0]
    left = right = settings.latest_start if settings.has_start else 0.0
    for number in range(settings.cases):
        members, is_dated = plan.members[number], problem.cases[number].anchor[INFECTED] >= 0
        first = _quantile(members, grid.generation, 0.02 if is_dated else 0.45)
        if first < math.inf:
            last = _quantile(members, grid.generation, 1.0 if is_dated else 0.8)
            left, right = min(left, first), max(right, min(last, 2 * settings.span))
    if settings.earliest_start < settings.latest_start:
        # Index cases must start before an exposure if it is to act at all.
        left = left - grid.generation if settings.sources else max(left, grid.wave_from)
    left = max(left, settings.earliest_start, -settings.span - 100 * grid.generation)
    return left, max(min(right, settings.until), left + 1e-3 * grid.generation)


@routine
def _quantile(members: Records, generation: float, share: float) -> float:
    """Of the times of infection in a pool; infinite if it has no weight. The weights of spread
    have yet to be multiplied by a rate, for which one per generation stands."""
    total, time = 0.0, math.inf
    for place in range(len(members) - 1):
        total += members[place].weight * (1.0 if members[place].cause == SPREAD else generation)
    left = share * total
    for place in range(len(members) - 1):
        weight = members[place].weight * (1.0 if members[place].cause == SPREAD else generation)
        if weight > 0 and (left > 0 or time == math.inf):
            time, left = members[place].infection, left - weight
    return time


@routine
def _place(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Put the pools' members on the grid, and each route's rate in each cell."""
    settings, grid = problem.settings[0], plan.grid[0]
    for number in range(settings.cases):
        for place in range(plan.members.shape[1] - 1):
            member = plan.members[number, place]
            member.cell = min(int(position(grid, member.infection)), grid.cells - 1)
            begins, ends = infective_stretch(
                problem, number, member.infection, member.onset, member.removal
            )
            member.begins, member.ends = position(grid, begins), position(grid, max(begins, ends))
    for cell in range(grid.cells):
        begin = grid.left + cell * grid.width
        for number in range(len(problem.routes)):
            schedule, faded = plan.schedules[number], 0.0
            mean = integral(schedule, begin, begin + grid.width) / grid.width
            for place in range(len(schedule)):
                piece, middle = schedule[place], begin + grid.width / 2
                faded += piece.decay * (middle - piece.origin) if middle > piece.start else 0.0
            floor = 1e-3 * bounded_exp(-faded)  # a route that is off here may be on off the grid
            rate = 0.0 if problem.routes[number].is_source else values[problem.routes[number].rate]
            pilot.timing[number, cell] = rate * (mean + floor)


@inlined
def position(grid: Records, time: float) -> float:
    """In cells from the left, and within the grid."""
    cells = (time - grid.left) / grid.width
    return min(cells, grid.cells) if cells > 0 else 0.0


@inlined
def ramp(changes: Floats, position: float, size: float) -> None:
    """Add a step to a curve that is held as its changes, averaged over the step's own cell."""
    cell = int(position)
    changes[cell] += size * (cell + 1 - position)
    changes[cell + 1] += size * (position - cell)
