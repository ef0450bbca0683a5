"""The particle filter: stages of time, with resampling between them.

In each stage s, every particle i is moved on and multiplies its weight w(i) by the true density of
what it did over the density that it was proposed with. Resampling goes by w(i) h(i), where the
*twist* h is the pilot's guess at what a state is worth to the rest of the record. It then leaves
each survivor the weight mean(w h) / h. The last stage has h = 1, so that

    estimate = mean of the final w,

is unbiased for the likelihood whatever h is. docs/methods.md describes the proposals.
"""

import math
from typing import Any

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records, prepare_density
from epifactor.kernels.jit import inlined, kernel, routine
from epifactor.kernels.particles.arrivals import begin
from epifactor.kernels.particles.courses import tabulate_lateness
from epifactor.kernels.particles.grid import lay_grid
from epifactor.kernels.particles.layout import ESCAPE, RANDOM, Pilot, Plan, Problem, Swarm
from epifactor.kernels.particles.lengths import tabulate
from epifactor.kernels.particles.links import weigh_links
from epifactor.kernels.particles.pilot import fit_pilot
from epifactor.kernels.particles.pools import fill_pools, first_after
from epifactor.kernels.particles.risk import dose_after_recording, lay_timeline
from epifactor.kernels.particles.routes import prepare_routes
from epifactor.kernels.particles.scales import set_scales
from epifactor.kernels.particles.spread import advance
from epifactor.kernels.particles.start import FIRST_CASE, credit_at, plan_starts, weigh_start
from epifactor.kernels.pointers import by_address
from epifactor.kernels.randomness import restart, uniform

_LEAST_EFFECTIVE_SHARE = 0.7


@kernel
def estimate(
    shared: Problem, own: tuple[Plan, Pilot, Swarm], rows: Floats, seeds: Any, wanted: Integers,
    estimates: Floats, ends: Integers, stop: Integers,
) -> int:  # fmt: skip
    """Fill in each row's log estimate, which is NaN if a particle outgrew the limit.

    `rows` is (row, slot), and `seeds`, `wanted` and `estimates` have one entry for each row.
    Each row with a positive estimate also traces as many histories as are `wanted` of it, and
    `ends` has where each finishes. Returns how many rows were done before the trace filled up.
    """
    problem, plan = by_address(shared), by_address(own[0])
    pilot, swarm = by_address(own[1]), by_address(own[2])
    settings, used, histories = problem.settings[0], 0, 0
    longest = settings.cases + min(settings.others, settings.limit + 1)
    for row in range(len(rows)):
        if stop[0] or used + wanted[row] * longest > len(swarm.trace):
            return row
        swarm.traced[0], estimates[row], side = -1, -math.inf, 0
        if not _prepare(problem, plan, pilot, swarm, rows[row], seeds[row]):
            continue
        if settings.is_rough:
            estimates[row] = _guess(problem, plan, pilot, swarm, rows[row])
        else:
            estimates[row], side = _filter(problem, plan, swarm, rows[row], seeds[row], stop)
        for number in range(wanted[row] if estimates[row] > -math.inf else 0):
            swarm.traced[0] = used
            _replay(problem, plan, swarm, rows[row], seeds[row], side, number, wanted[row])
            ends[histories] = used = swarm.traced[0]
            histories += 1
    return len(rows)


@inlined
def _prepare(
    problem: Problem, plan: Plan, pilot: Pilot, swarm: Swarm, values: Floats, seed: Any
) -> bool:
    for number in range(len(plan.tables)):
        table = plan.tables[number]
        table.form, table.median = int(problem.lengths[number, 0]), problem.lengths[number, 1]
        if table.form == RANDOM:
            prepare_density(problem.laws[number], values, table)
            if not tabulate(table):
                return False
    settings, grid = problem.settings[0], plan.grid[0]
    grid.reporting, grid.dispersion = values[settings.reporting], values[settings.dispersion]
    grid.lift = values[settings.lift] if settings.has_opening else 1.0
    if settings.start >= 0:
        start = values[settings.start] - settings.clock_zero - 2 * settings.tolerance
        settings.earliest_start = settings.latest_start = start
        settings.window = 0.0
    tabulate_lateness(plan, settings)
    prepare_routes(problem, plan, values)
    lay_timeline(problem, plan, pilot, values)
    is_cut_short = settings.has_opening and values[settings.closes] >= settings.until
    grid.dose_to_come = dose_after_recording(problem, plan, values) if is_cut_short else 0.0
    if settings.links:
        weigh_links(problem, plan, values)
    set_scales(problem, plan, pilot, values)
    restart(swarm.random, seed, 0, 0)
    fill_pools(problem, plan, pilot, swarm, values)
    lay_grid(problem, plan, pilot, values)
    fit_pilot(problem, plan, pilot, values)
    plan_starts(problem, plan, swarm, values)
    return True


@routine
def _guess(problem: Problem, plan: Plan, pilot: Pilot, swarm: Swarm, values: Floats) -> float:
    """The pilot's own log-likelihood, up to a constant, for an outbreak that an exposure opens."""
    grid, start = plan.grid[0], problem.settings[0].latest_start
    total = grid.log_scale + weigh_start(problem, plan, swarm, values, start, 0)[0]
    for cell in range(grid.cells):
        total -= pilot.curves[ESCAPE, cell]
    log_none = -grid.hidden_by_dose  # the chance that no exposure infects anyone
    for number in range(len(plan.pools)):
        members, exposed = plan.members[number], 0.0
        for place in range(len(members) - 1):
            exposed += members[place].weight * members[place].tilt * (members[place].cause >= 0)
        log_none += math.log1p(-min(exposed / members[0].tail, 1.0))
    return total + math.log(-math.expm1(log_none)) - math.log(grid.lift)


@routine
def _open_stage(
    problem: Problem, plan: Plan, swarm: Swarm, seed: Any, stage: int
) -> tuple[float, float, float]:
    """When the stage begins and ends, and the part of the twist that all who have started share."""
    settings, grid = problem.settings[0], plan.grid[0]
    is_last, edge = stage == grid.stages - 1, min((stage + 1) * grid.stride, grid.cells)
    time = grid.left + stage * grid.stride * grid.width if stage else -math.inf
    stop = settings.until if is_last else grid.left + edge * grid.width
    time, stop = min(time, settings.until), min(stop, settings.until)
    restart(swarm.random, seed, stage + 1, 0)
    for place in range(len(swarm.shifts)):
        if stage == 0 or (place - FIRST_CASE) % 3 == 0:
            swarm.shifts[place] = uniform(swarm.random)
    total = squares = 0.0
    first = min(stage * grid.stride, grid.cells - 1)
    for cell in range(first, edge):
        total, squares = total + plan.infective[cell], squares + plan.infective[cell] ** 2
    grid.infective_now, grid.infective_typical = plan.infective[first], squares / total
    shared, grid.in_play = 0.0 if is_last else credit_at(plan, stop), 0
    for number in range(settings.cases):
        pool, members = plan.pools[number], plan.members[number]
        pool.first = pool.last if stage else 0
        pool.last = (
            len(members) - 1 if is_last else first_after(members, stop + settings.tolerance / 2)
        )
        plan.in_play[grid.in_play] = number
        grid.in_play += pool.first < pool.last and problem.cases[number].infector < 0
        plan.escape_credit[number] = 0.0 if is_last else -math.log(plan.survival[number, edge])
        shared -= plan.escape_credit[number]
    return time, stop, shared


@inlined
def _filter(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, seed: Any, halt: Integers
) -> tuple[float, int]:
    """The log estimate, and which side of the swarm holds the particles at the end."""
    settings, grid, count, side = problem.settings[0], plan.grid[0], swarm.particles.shape[1], 0
    for stage in range(grid.stages):
        time, stop, shared = _open_stage(problem, plan, swarm, seed, stage)
        side, used, edge = 1 - side, 0, min((stage + 1) * grid.stride, grid.cells)
        for point in range(count):
            particle, is_infected = swarm.particles[side, point], swarm.is_infected[side, point]
            agenda = swarm.events[side, used:]
            if halt[0] or len(agenda) < settings.cases + settings.index_cases + 2:
                return math.nan, side
            restart(swarm.random, seed, stage + 1, point + 1)
            if stage == 0:
                begin(problem, plan, swarm, values, particle, is_infected, agenda, point)
            else:
                parent = swarm.ancestors[stage, point]
                swarm.particles[side, point] = swarm.particles[1 - side, parent]
                if not particle.log_weight > -math.inf:
                    continue
                if len(agenda) < particle.pending + settings.cases + 2:
                    return math.nan, side
                for person in range(len(is_infected)):
                    is_infected[person] = swarm.is_infected[1 - side, parent, person]
                for place in range(particle.pending):
                    agenda[place] = swarm.events[1 - side, particle.offset + place]
            if particle.log_weight > -math.inf and particle.start < stop:
                if not advance(
                    problem, plan, swarm, values, particle, is_infected, agenda, time, stop, point
                ):
                    return math.nan, side
                particle.twist += shared + (particle.others - settings.others) * plan.worth[edge]
            if stage == grid.stages - 1:
                particle.twist = 0.0
                is_whole = particle.is_opened and not (particle.awaited or particle.abroad)
                particle.log_weight += 0.0 if is_whole else -math.inf
            particle.offset, used = used, used + particle.pending * (stage < grid.stages - 1)
        restart(swarm.random, seed, stage + 1, count + 1)
        share = 0.0 if stage == grid.stages - 1 else _LEAST_EFFECTIVE_SHARE
        parents, u = swarm.ancestors[stage + 1], uniform(swarm.random)
        log_mean = _resample(swarm.particles[side], parents, swarm.weights, share, u)
        if log_mean == -math.inf:
            return log_mean, side
    reported = settings.cases * math.log(grid.reporting) if settings.cases else 0.0
    return log_mean + grid.log_scale + reported, side


@routine
def _resample(
    particles: Records, parents: Integers, weights: Floats, share: float, u: float
) -> float:
    """Systematically, if under this share are effective. Returns the log of the mean weight."""
    count, top, total, squares = len(particles), -math.inf, 0.0, 0.0
    for point in range(count):
        height = particles[point].log_weight + particles[point].twist
        weights[point] = height = height if height < math.inf else -math.inf
        top, parents[point] = max(top, height), point
    if top == -math.inf:
        return top
    for point in range(count):
        weight = math.exp(weights[point] - top)
        weights[point] = total = total + weight
        squares += weight * weight
    log_mean = top + math.log(total / count)
    if total * total < share * count * squares:
        parent = 0
        for point in range(count):
            while parent < count - 1 and weights[parent] < (point + u) / count * total:
                parent += 1
            parents[point] = parent
            particles[parent].log_weight = log_mean - particles[parent].twist
    return log_mean


@inlined
def _replay(
    problem: Problem, plan: Plan, swarm: Swarm, values: Floats, seed: Any, side: int, number: int,
    wanted: int,
) -> None:  # fmt: skip
    """Draw a final particle, and move it again along its ancestors' random numbers."""
    stages, count, weights = plan.grid[0].stages, swarm.particles.shape[1], swarm.weights
    restart(swarm.random, seed, stages + 1, 0)
    mark, point = (number + uniform(swarm.random)) / wanted * weights[count - 1], 0
    while point < count - 1 and weights[point] < mark:
        point += 1
    for stage in range(stages - 1, -1, -1):
        swarm.lineage[stage], point = point, swarm.ancestors[stage, point] if stage else 0
    particle, is_infected = swarm.particles[1 - side, 0], swarm.is_infected[1 - side, 0]
    for stage in range(stages):
        time, stop, _ = _open_stage(problem, plan, swarm, seed, stage)
        point, agenda = swarm.lineage[stage], swarm.events[1 - side]
        restart(swarm.random, seed, stage + 1, point + 1)
        if stage == 0:
            begin(problem, plan, swarm, values, particle, is_infected, agenda, point)
        if particle.start < stop:
            advance(problem, plan, swarm, values, particle, is_infected, agenda, time, stop, point)
