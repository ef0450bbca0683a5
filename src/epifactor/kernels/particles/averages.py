"""What the pilot knows of exposures and of changing risks, cell by cell."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine
from epifactor.kernels.particles.grid import position, ramp
from epifactor.kernels.particles.layout import ANONYMOUS, Pilot, Plan, Problem
from epifactor.kernels.particles.risk import lasting_dose, look_at, seek, swap

_LEAST_RISK = 1e-3  # of a case in a cell, since the outer cells stand for all time beyond them


@routine
def average_risks(problem: Problem, plan: Plan, pilot: Pilot) -> None:
    """Fill in `pilot.risk`: the mean of each case's own schedule, and then of the others'."""
    grid, cases, people = plan.grid[0], len(plan.pools), plan.susceptibility.shape[1]
    for number in range(len(problem.routes)):
        for row in range(cases + 1):
            for cell in range(grid.cells + 2):
                pilot.risk[number, row, cell] = 0.0
    while plan.timeline[grid.reached].time < math.inf:
        change = plan.timeline[grid.reached]
        rise, grid.reached = swap(plan, change), grid.reached + 1
        ramp(pilot.risk[change.route, min(change.person, cases)], position(grid, change.time), rise)
    seek(plan, -math.inf)
    for number in range(len(problem.routes)):
        for row in range(cases + 1):
            risk, usual, level = pilot.risk[number, row], 1e-300, 1.0
            for person in range(row, row + 1 if row < cases else people):
                usual += plan.usual[number, person]
            for cell in range(grid.cells):
                level += risk[cell] / usual
                risk[cell] = max(level, _LEAST_RISK if row < cases else 0.0)


@routine
def allow_for_stay(problem: Problem, plan: Plan, force: Floats, case: int) -> None:
    """A pool has only times at which its case was present, however small a part of a cell."""
    grid = plan.grid[0]
    entry, leaving = position(grid, problem.stays[case, 0]), position(grid, problem.stays[case, 1])
    for cell in range(grid.cells):
        force[cell] /= max(min(leaving, cell + 1.0) - max(entry, 1.0 * cell), _LEAST_RISK)


@routine
def share_exposed(problem: Problem, plan: Plan, values: Floats, curve: Floats) -> None:
    """Fill in the share of the others whom exposures would infect in each cell."""
    settings, grid, level = problem.settings[0], plan.grid[0], 0.0
    first, last = settings.cases, plan.susceptibility.shape[1]
    if settings.is_anonymous:
        first, last = ANONYMOUS, ANONYMOUS + 1
    for cell in range(grid.cells + 2):
        curve[cell] = 0.0
    for number in range(len(problem.routes)):
        for person in range(first, last if problem.routes[number].is_source else first):
            look_at(problem, plan, values, number, person)
            dose = plan.doses[number]
            amount = dose.amount * (dose.begins < settings.until)
            if dose.begins < dose.ends:
                amount = lasting_dose(settings, plan, number, settings.until)
            begins = 1.0 * min(int(position(grid, dose.begins)), grid.cells - 1)
            ends = max(position(grid, dose.ends), begins + 1)
            share = -math.expm1(-amount) / (last - first) / (ends - begins)
            ramp(curve, begins, share)
            ramp(curve, ends, -share)
    for cell in range(grid.cells):
        level += curve[cell]
        curve[cell] = min(level, 1 - 1e-9) if level > 1e-14 else 0.0
