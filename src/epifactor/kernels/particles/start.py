"""When the outbreak started, and who the index cases were.

Given a start, every recorded case has odds of being an index case rather than infected later.
Elementary symmetric polynomials sum these over all sets of the right size, and draw one set.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records, bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.courses import next_time
from epifactor.kernels.particles.grid import position
from epifactor.kernels.particles.layout import (
    DELAY,
    INDEX,
    INFECTION,
    MOST_CREDIT,
    ONSET,
    PERIOD,
    REMOVAL,
    SPREAD,
    START_CELLS,
    Plan,
    Problem,
    Swarm,
)
from epifactor.kernels.particles.lengths import survival
from epifactor.kernels.particles.links import log_offspring
from epifactor.kernels.particles.pools import first_after
from epifactor.kernels.particles.risk import infective_stretch
from epifactor.kernels.particles.sources import dose_before, set_out_doses
from epifactor.kernels.randomness import lattice

START, CHOICE, FIRST_CASE = range(3)  # dimensions of the lattice; each case then has three


@inlined
def index_lateness(tables: Records, settings: Records, start: float) -> float:
    """The table's chance that an index case has not been recorded by `until`."""
    if settings.until == math.inf or settings.first_kind == INFECTION:
        return 0.0
    if settings.first_kind == REMOVAL:
        return survival(tables[PERIOD], settings.late_from - start)
    return 0.0 if settings.is_seir else survival(tables[DELAY], settings.late_from - start)


@inlined
def credit_at(plan: Plan, time: float) -> float:
    grid = plan.grid[0]
    cells = (time - grid.left) / grid.width
    cell = int(min(max(cells, 0.0), grid.cells - 1))
    credit = plan.credit[cell] + (cells - cell) * (plan.credit[cell + 1] - plan.credit[cell])
    return min(max(credit, -MOST_CREDIT), 2 * MOST_CREDIT)


@inlined
def first_member(problem: Problem, plan: Plan, case: int, start: float) -> int:
    """The first that a case can take after this start, which does not bind an import."""
    if problem.cases[case].is_imported:
        return 0
    return first_after(plan.members[case], start + problem.settings[0].start_slack)


@routine
def weigh_start(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, start: float, point: int
) -> tuple[float, int]:
    """The log weight of a start, and how many index cases are left to choose.

    It leaves each case's odds, infinite if it must be one, and the sums in `ways`.
    """
    settings, ways, tolerance = problem.settings[0], swarm.ways, problem.settings[0].tolerance
    cases, free = settings.cases, settings.index_cases - settings.named_others
    reporting, unnamed = plan.grid[0].reporting, free
    for number in range(cases):
        unnamed -= problem.cases[number].is_named
    hidden = 1 - reporting + reporting * index_lateness(plan.tables, settings, start)
    hidden *= 1 + cases / max(settings.others, 1)  # as for the unrecorded cases that come later
    others = settings.others - settings.named_others
    edge = int(position(plan.grid[0], start))
    log_weight = settings.named_others * math.log(hidden) if settings.named_others else 0.0
    product, total = 1.0, others * hidden
    for number in range(cases):
        case, pool, members = problem.cases[number], plan.pools[number], plan.members[number]
        later = 0.0 if case.is_named else members[first_member(problem, plan, number, start)].tail
        if case.infector >= 0:  # its pool is part of its infector's
            later = 1.0
        if settings.sources and start > settings.earliest_start and not case.is_imported:
            set_out_doses(problem, plan, values, number)  # what came before the start is lost
            later *= math.exp(dose_before(settings, plan, start, SPREAD))
        earliest, latest = case.earliest[INDEX, INFECTION], case.latest[INDEX, INFECTION]
        end, own = latest + tolerance if earliest == latest else latest - tolerance, 0.0
        may_be_index = case.is_possible[INDEX] and (unnamed > 0 or case.is_named > 0)
        if may_be_index and earliest - tolerance <= start <= end:
            origin, weight = start, -pool.scale
            for kind in (ONSET, REMOVAL):
                place = FIRST_CASE + 3 * number + kind
                u = lattice(swarm.shifts[place], swarm.strides[place], point)
                table = plan.tables[kind - 1]
                pool.onset = origin
                origin, part = next_time(
                    table, case, INDEX, kind, origin, 1, u, tolerance, plan.grid[0]
                )
                weight += part
            pool.removal = origin
            if settings.links:
                begins, ends = infective_stretch(problem, number, start, pool.onset, origin)
                weight += log_offspring(problem, plan, number, begins, ends)
            own = bounded_exp(weight) if -math.inf < weight < math.inf else 0.0
        if later > 0:
            pool.escaped = plan.survival[number, edge]
            pool.odds = own / later * pool.escaped
            total += pool.odds
        elif own > 0 and free:
            pool.odds, later, free = math.inf, own, free - 1
        else:
            return -math.inf, 0
        product *= later
        if not 1e-60 < product < 1e60:
            log_weight, product = log_weight + math.log(product), 1.0
    if free and not 0 < total < math.inf:
        return -math.inf, 0
    scale = free / total if free else 1.0  # keeps the sums in range
    ways[cases, 0] = 1.0
    for count in range(1, free + 1):
        ways[cases, count] = ways[cases, count - 1] * max(others - count + 1, 0) / count
        ways[cases, count] *= hidden * scale
    for number in range(cases - 1, -1, -1):
        odds = plan.pools[number].odds
        odds, ways[number, 0] = odds * scale if odds < math.inf else 0.0, 1.0
        for count in range(1, free + 1):
            ways[number, count] = ways[number + 1, count] + odds * ways[number + 1, count - 1]
    log_weight += math.log(product * ways[0, free]) - free * math.log(scale)
    return log_weight - settings.lead_rate * (settings.lead_zero - start), free


@inlined
def _measure(settings: Records) -> float:
    """Of the last window. A point counts as 1, since a fixed length has no density."""
    return settings.window if settings.window > 0 else 1.0


@routine
def plan_starts(problem: Problem, plan: Plan, swarm: Swarm, values: Floats) -> None:
    """A proposal for the start. Some case's record may tie it to a last window, or to a point,
    which gets a share of its own. Before that, the lead is scale x v / (1 - v), and v has a
    piecewise constant density."""
    settings, grid, chances = problem.settings[0], plan.grid[0], plan.start_chances
    longest = settings.latest_start - settings.window - settings.earliest_start
    grid.lead_scale = scale = 2 * grid.generation + max(settings.latest_start - grid.left, 0.0) / 4
    grid.lead_limit = limit = longest / (scale + longest) if longest < math.inf else 1.0
    grid.window_share = 1.0
    if longest <= 0:
        return
    cells = grid.start_cells = int(
        min(4 + 2 * START_CELLS * limit, START_CELLS, 6 + 2 * settings.cases)
    )
    for place in range(len(swarm.shifts)):
        swarm.shifts[place] = 0.5
    top = -math.inf
    for cell in range(-settings.has_window, cells):
        v = limit * (cell + 0.5) / cells if cell >= 0 else 0.0
        lead = settings.window + scale * v / (1 - v) if cell >= 0 else settings.window / 2
        start = settings.latest_start - lead
        height = weigh_start(problem, plan, swarm, values, start, 0)[0] + credit_at(plan, start)
        # The Jacobian is left out: the pilot is too kind to very early starts.
        height += math.log(scale * limit / cells if cell >= 0 else _measure(settings))
        chances[cell + 1] = height = height if height < math.inf else -math.inf
        top = max(top, height)
    top = top if top > -math.inf else 0.0
    last = math.exp(chances[0] - top) if settings.has_window else 0.0
    chances[0] = before = total = 0.0
    for cell in range(cells):
        own = math.exp(chances[cell + 1] - top)
        after = math.exp(chances[min(cell + 2, cells)] - top)
        chances[cell + 1] = total = total + own + 0.15 * max(before, after) + 0.05 / cells
        before = own
    for cell in range(cells):
        chances[cell + 1] /= total
    grid.window_share = min(max(last / (last + total), 0.1), 0.9) if settings.has_window else 0.0


@inlined
def draw_start(settings: Records, grid: Records, chances: Floats, u: float) -> tuple[float, float]:
    """A start and its log weight."""
    if u <= grid.window_share:
        start = settings.latest_start - settings.window * u / grid.window_share
        return start, math.log(_measure(settings) / grid.window_share)
    u, cell = (u - grid.window_share) / (1 - grid.window_share), 0
    while cell < grid.start_cells - 1 and chances[cell + 1] < u:
        cell += 1
    share, width = chances[cell + 1] - chances[cell], grid.lead_limit / grid.start_cells
    v = min((cell + (u - chances[cell]) / share) * width, 1 - 1e-12)
    weight = grid.lead_scale * width / (share * (1 - grid.window_share) * (1 - v) ** 2)
    lead = settings.window + grid.lead_scale * v / (1 - v)
    return settings.latest_start - lead, math.log(weight)
