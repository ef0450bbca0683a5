"""Each route's numbers for one row of values."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, pasted, routine
from epifactor.kernels.particles.layout import Plan, Problem
from epifactor.kernels.routes import LINEAR, set_factors, shape
from epifactor.kernels.schedule import set_schedule


@pasted
def pair_weights(problem: Problem, plan: Plan, values: Floats, number: int, person: int) -> Floats:
    """From one person to each of their neighbours. A kernel is worked out on first use."""
    route, near = problem.routes[number], problem.neighbours[number, person]
    if route.kind != LINEAR and not plan.is_weighed[number, person]:
        plan.is_weighed[number, person] = True
        for pair in range(near.offset, near.offset + near.count):
            plan.pair_weights[pair] = shape(route, values, problem.pair_values[pair])
    weights = problem.pair_values if route.kind == LINEAR else plan.pair_weights
    return weights[near.offset : near.offset + near.count]


@routine
def prepare_routes(problem: Problem, plan: Plan, values: Floats) -> None:
    """People's factors, the schedules, and the *epochs* within which no late cell ends."""
    settings, grid, epochs = problem.settings[0], plan.grid[0], plan.epochs
    for number in range(len(problem.routes)):
        for person in range(plan.is_weighed.shape[1]):
            plan.is_weighed[number, person] = False
        susceptibility, infectiousness = plan.susceptibility[number], plan.infectiousness[number]
        set_factors(problem.factors, values, number, susceptibility, infectiousness)
        plan.rates[number] = values[problem.routes[number].rate]
        for case in range(settings.cases if settings.imports else 0):
            susceptibility[case] *= 1 - problem.cases[case].is_imported
        for person in range(len(susceptibility)):
            plan.usual[number, person] = susceptibility[person]
        set_schedule(problem.pieces[number], values, settings.clock_zero, plan.schedules[number])
    begin, cell, count = -math.inf, grid.late_cells - 1, 0
    while begin < settings.until:
        while settings.until - plan.late_edges[cell] <= begin:
            cell -= 1
        end = settings.until - plan.late_edges[cell]
        late = plan.late_chances[cell, grid.late_bins]
        epochs[count].end, epochs[count].late_cell = end, cell
        epochs[count].unrecorded = 1 - grid.reporting + grid.reporting * late
        begin, count = end, count + 1
    grid.epochs = count


@inlined
def epoch_after(epochs: Records, count: int, time: float) -> int:
    epoch = 0
    while epoch < count - 1 and epochs[epoch].end <= time:
        epoch += 1
    return epoch
