"""The cells of time that the pilot works on, and the stages that the particles move in."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import bounded_exp
from epifactor.kernels.jit import inlined, merged, routine
from epifactor.kernels.particles.layout import (
    DELAY,
    INFECTED,
    OUTSIDE,
    PAIRS,
    PERIOD,
    Pilot,
    Plan,
    Problem,
    Records,
)
from epifactor.kernels.particles.routes import epoch_after, pair_weights

_CELLS_PER_GENERATION, _STAGES_PER_GENERATION = 6, 2
LEAST_CASES_FOR_STAGES = 5


@merged
def lay_grid(problem: Problem, plan: Plan, pilot: Pilot, forces: Records, values: Floats) -> None:
    settings, grid = problem.settings[0], plan.grid[0]
    grid.contacts = _typical_pulls(problem, plan, pilot, values)
    _set_time_scales(settings, grid, plan.tables[DELAY].median, plan.tables[PERIOD].median)
    left, right = _extent(problem, plan, forces)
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


@inlined
def _set_time_scales(settings: Records, grid: Records, delay: float, period: float) -> None:
    """A rough time from one generation to the next, and a rough rate of early growth."""
    latent, infectious = (delay, period) if settings.is_seir else (0.0, delay + period)
    wait = 1 / (1 / min(infectious, 1e3 * settings.span) + grid.contacts / 3)
    grid.infectious = max(infectious, 1e-6 * settings.span)
    grid.generation = max(latent + wait, 1e-6 * settings.span)
    surplus = max(grid.contacts - 1 / max(infectious, 1e-300), 1e-300)
    grid.growth = surplus / math.sqrt(1 + 2 * surplus * latent)


@routine
def _extent(problem: Problem, plan: Plan, forces: Records) -> tuple[float, float]:
    """The stretch of time in which the recorded cases are at all likely to have been infected."""
    settings, grid = problem.settings[0], plan.grid[0]
    left, right, precision, centre = settings.latest_start, settings.latest_start, 1e-300, 0.0
    for number in range(settings.cases):
        members = plan.members[number]
        is_dated = problem.cases[number].anchor[INFECTED] >= 0
        first, last = (
            _quantile(members, 0.02 if is_dated else 0.45),
            _quantile(members, 1.0 if is_dated else 0.8),
        )
        if first < math.inf:
            left, right = min(left, first), max(right, min(last, 2 * settings.span))
            own = 16 / ((last - first) ** 2 + (1e-6 * settings.span) ** 2) if is_dated else 0.0
            precision, centre = precision + own, centre + own * _quantile(members, 0.5)
    # Quick growth rules out a long lead, unless it soon runs out of people. The whole wave can
    # then slide by about `slack`, and an early start is less of a mistake than it looks.
    slack, is_flat = 1 / math.sqrt(precision), settings.earliest_start < settings.latest_start
    growth = grid.growth
    for number in range(len(forces)):  # what decays was stronger before
        faster = bounded_exp(forces[number].decay * (2 * slack - settings.latest_start)) - 1
        growth = max(growth, grid.growth + min(faster, 10.0) * grid.contacts)
    grid.patience = min((growth * slack) ** -0.5, 1.0) if is_flat else 1.0
    lead = 8 / grid.growth + 4 * slack + 2 * grid.generation
    left = max(left, min(centre / precision, settings.latest_start) - lead) if is_flat else left
    left = max(left, settings.earliest_start, -settings.span - 100 * grid.generation)
    return left, max(min(right, settings.until), left + 1e-3 * grid.generation)


@routine
def _quantile(members: Records, share: float) -> float:
    """Of the times of infection in a pool; infinite if it has no weight."""
    total, time = 0.0, math.inf
    for place in range(len(members) - 1):
        total += members[place].weight
    left = share * total
    for place in range(len(members) - 1):
        if members[place].weight > 0 and (left > 0 or time == math.inf):
            time, left = members[place].infection, left - members[place].weight
    return time


@routine
def _place(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Put the pools' members on the grid, and each route's rate in each cell."""
    settings, grid = problem.settings[0], plan.grid[0]
    for number in range(settings.cases):
        for place in range(plan.members.shape[1] - 1):
            member = plan.members[number, place]
            member.cell = min(int(position(grid, member.infection)), grid.cells - 1)
            member.begins = position(grid, member.onset if settings.is_seir else member.infection)
            member.ends = position(grid, member.removal)
    for cell in range(grid.cells):
        begin = grid.left + cell * grid.width
        first = epoch_after(plan.epochs, grid.epochs, begin)
        last = epoch_after(plan.epochs, grid.epochs, begin + grid.width)
        for number in range(len(problem.routes)):
            rate = values[problem.routes[number].rate]
            mean = (plan.coefficients[first, number] + plan.coefficients[last, number]) / 2
            fading = bounded_exp(-values[problem.routes[number].decay] * (begin + grid.width / 2))
            pilot.timing[number, cell] = (mean + 1e-3 * rate) * fading


@inlined
def position(grid: Records, time: float) -> float:
    """In cells from the left, and within the grid."""
    cells = (time - grid.left) / grid.width
    return min(cells, grid.cells) if cells > 0 else 0.0


@routine
def _typical_pulls(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> float:
    """Fill in `incoming`, and return the rate at which a lone infective infects."""
    settings, contacts = problem.settings[0], 0.0
    cases, population = settings.cases, settings.cases + settings.others
    for number in range(len(problem.routes)):
        route, pull, mean = problem.routes[number], pilot.incoming[number], 1.0
        if route.reach == PAIRS:
            mean = 1e-6
            for case in range(cases):
                weights, pull[case] = pair_weights(problem, plan, values, number, case), 0.0
                first = problem.neighbours[number, case].first
                for place in range(len(weights)):
                    pull[case] += weights[place] * (problem.targets[first + place] != case)
                pull[case] /= population
                mean += pull[case] / cases
        for case in range(cases):
            own = pull[case] + 0.01 * mean if route.reach == PAIRS else 1.0
            pull[case] = own * plan.susceptibility[number, case]
        people, total = plan.susceptibility.shape[1], 0.0
        for person in range(cases, people):
            total += plan.susceptibility[number, person]
        pull[cases] = mean * (total / (people - cases) if people > cases else 1.0)
        if route.reach != OUTSIDE:
            contacts += values[route.rate] * pull[cases] * population
    return contacts
