"""What traced links add to the pilot. A case's `level` is its expected multiplier."""

import math

from epifactor.kernels.jit import routine
from epifactor.kernels.particles.layout import AWAITED, GAIN, TRACED, Pilot, Plan, Problem
from epifactor.kernels.particles.links import log_offspring
from epifactor.kernels.particles.risk import infective_stretch

_STRENGTH = 0.3  # in cases: the pull of the whole outbreak's traced share on each cell's


@routine
def begin_links(problem: Problem, plan: Plan, pilot: Pilot) -> None:
    settings, shape = problem.settings[0], plan.grid[0].dispersion
    for case in range(settings.cases):
        pool = plan.pools[case]
        pool.bare_scale, pool.level = pool.scale, 1.0
        if settings.dispersion >= 0:
            pool.level = (shape + pool.bursts) / (shape + settings.links / settings.cases)
        for place in range(plan.members.shape[1] - 1):
            pilot.bare_weights[case, place] = math.log(plan.members[case, place].weight)


@routine
def feel_infector(problem: Problem, plan: Plan, pilot: Pilot, case: int) -> None:
    """The force on a traced case, given that its infector is infective."""
    row = min(case, pilot.risk.shape[1] - 1)
    for cell in range(plan.grid[0].cells):
        force = 0.0
        for number in range(len(problem.routes)):
            pull = plan.link_weights[number, case] * plan.susceptibility[number, case]
            force += pilot.curves[GAIN + number, cell] * pull * pilot.risk[number, row, cell]
        pilot.tilt[case, cell] = force


@routine
def add_up_harm(problem: Problem, plan: Plan, pilot: Pilot) -> None:
    """Keep the share of each cell's harm that no untraced case makes up for, and sum over time."""
    settings, grid, curves = problem.settings[0], plan.grid[0], pilot.curves
    usual = _STRENGTH * settings.links / settings.cases
    for cell in range(grid.cells):
        before, after = max(cell - 1, 0), min(cell + 1, grid.cells - 1)
        traced = curves[TRACED, before] - curves[TRACED, after] + usual
        share = traced / (curves[AWAITED, before] - curves[AWAITED, after] + _STRENGTH)
        for number in range(len(plan.harm)):
            plan.harm[number, cell + 1] *= share
            plan.harm[number, cell + 1] += plan.harm[number, cell]
    for case in range(settings.cases if settings.dispersion >= 0 else 0):
        pool, harm = plan.pools[case], 0.0
        for number in range(len(plan.harm)):
            own = plan.outgoing[number, case] * problem.routes[number].is_superspread / pool.level
            for cell in range(grid.cells):
                rise = plan.harm[number, cell + 1] - plan.harm[number, cell]
                harm += own * rise * pilot.infective[case, cell]
        pool.level = max((grid.dispersion + pool.bursts) / (grid.dispersion + harm), 1e-100)


@routine
def weigh_offspring(problem: Problem, plan: Plan, pilot: Pilot, case: int) -> None:
    """Put `log_offspring` into each member, in place of what an earlier round put there."""
    members, pool, top = plan.members[case], plan.pools[case], -math.inf
    for place in range(len(members) - 1):
        member = members[place]
        member.weight = pilot.bare_weights[case, place]
        if member.weight > -math.inf:
            begins, ends = infective_stretch(
                problem, case, member.infection, member.onset, member.removal
            )
            member.weight += log_offspring(problem, plan, case, begins, ends)
        top = max(top, member.weight)
    top = top if top > -math.inf else 0.0
    for place in range(len(members) - 1):
        members[place].weight = math.exp(members[place].weight - top)
    plan.grid[0].log_scale += pool.bare_scale + top - pool.scale
    pool.scale = pool.bare_scale + top
