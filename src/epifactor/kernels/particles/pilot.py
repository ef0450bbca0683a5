"""A mean-field guess at the force on each recorded case, by which its pool is tilted.

Each case feels the expected number of *other* infectives, and until one of them is infected, a
stand-in for the index case. The tilted pools give new expectations, and a few rounds settle them.
Only the variance of the estimate depends on anything here, so long as no tilt is 0.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.layout import (
    DELAY,
    EVERYONE,
    LINEAR,
    MOST_CELLS,
    ONSET,
    OUTSIDE,
    PAIRS,
    PERIOD,
    Pilot,
    Plan,
    Problem,
    Records,
)
from epifactor.kernels.particles.lengths import quantile
from epifactor.kernels.particles.routes import epoch_after, pair_weights, shape

_FLOOR = 0.003  # of an infective, so that no time is ruled out
_CELLS_PER_GENERATION, _CELLS_PER_STAGE = 6, 3
_LEAST_CASES_FOR_STAGES = 5
_PROFILE_POINTS = 8
TOTAL, NONE_YET, UNRECORDED, CHANGE, PROFILE, STAND_IN, ESCAPE, AWAITED, GAIN = range(9)  # rows of curves


@routine
def fit_pilot(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    cases = problem.settings[0].cases
    _lay_grid(problem, plan, pilot, values)
    cells = plan.grid[0].cells
    settings, grid = problem.settings[0], plan.grid[0]
    is_flat = settings.earliest_start < settings.latest_start
    for cell in range(cells):
        lead = max(settings.latest_start - grid.left - (cell + 1) * grid.width, 0.0)
        pilot.tilt[:, cell] = max(math.exp(-grid.growth * lead * is_flat), 1e-100)
    rounds = 1 if cases < 2 else 2 if cases < _LEAST_CASES_FOR_STAGES else 4
    for done in range(rounds):
        _expect(plan, pilot, cases)
        _add_unrecorded(problem, plan, pilot, values)
        lead = 0.0
        for cell in range(cells - 1, -1, -1):
            if is_flat and done < rounds - 1:
                pilot.curves[STAND_IN, cell] *= math.exp(-grid.contacts * lead)
                lead += pilot.curves[NONE_YET, cell] * grid.width
        _tilt(problem, plan, pilot, values, _FLOOR if done == rounds - 1 else 1e-9)
    for number in range(cases):
        members, tail = plan.members[number], 0.0
        for place in range(len(members) - 2, -1, -1):
            member = members[place]
            past = max(member.infection - grid.left - cells * grid.width, 0.0) / grid.generation
            member.tilt = max(pilot.tilt[number, member.cell] / (1 + past) ** 3, 1e-200)
            member.tail = tail = tail + member.weight * member.tilt
    plan.credit[0] = 0.0
    for cell in range(cells):
        lost = 1.0
        for number in range(cases):
            lost *= plan.survival[number, cell + 1] / plan.survival[number, cell]
        exposure = pilot.curves[ESCAPE, cell] - math.log(max(lost, 1e-300))
        plan.credit[cell + 1] = plan.credit[cell] + exposure


@routine
def _lay_grid(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    settings, grid = problem.settings[0], plan.grid[0]
    contacts = _typical_pulls(problem, plan, pilot, values)
    delay, period = plan.tables[DELAY].median, plan.tables[PERIOD].median
    infectious = period + (0.0 if settings.is_seir else delay)
    wait = 1 / (1 / min(infectious, 1e3 * settings.span) + contacts / 3)
    grid.generation = max(wait + (delay if settings.is_seir else 0.0), 1e-6 * settings.span)
    surplus = max(contacts - 1 / max(infectious, 1e-300), 1e-300)
    grid.contacts, grid.growth = contacts, surplus / math.sqrt(1 + 2 * surplus * delay * settings.is_seir)
    left, right = settings.latest_start, settings.latest_start + 1e-3 * grid.generation
    for number in range(settings.cases):
        members, total, passed = plan.members[number], 0.0, 0.0
        for place in range(len(members) - 1):
            total += members[place].weight
        share = 0.02 if problem.cases[number].anchor[0] >= 0 else 0.45
        for place in range(len(members) - 1):
            if members[place].weight > 0 and share * total < passed + members[place].weight:
                left = min(left, members[place].infection)
                if passed < (1 - share * share) * total or share < 0.1:
                    right = max(right, min(members[place].infection, 2 * settings.span))
            passed += members[place].weight
    left = max(left, settings.earliest_start, -settings.span - 30 * grid.generation)
    right = max(min(right, settings.until), left + 1e-3 * grid.generation)
    wanted = _CELLS_PER_GENERATION * (right - left) / grid.generation
    cells = int(min(max(wanted, 8 + settings.cases**0.5), pilot.tilt.shape[1] - 2, MOST_CELLS))
    grid.cells, grid.left, grid.width = cells, left, (right - left) / cells
    grid.stride = _CELLS_PER_STAGE if settings.cases >= _LEAST_CASES_FOR_STAGES else cells + 1
    grid.stages = cells // grid.stride + 1
    for number in range(settings.cases):
        for place in range(plan.members.shape[1] - 1):
            member = plan.members[number, place]
            member.cell = min(int(_position(grid, member.infection)), cells - 1)
            member.begins = _position(grid, member.onset if settings.is_seir else member.infection)
            member.ends = _position(grid, member.removal)
    for cell in range(cells):
        begin = left + cell * grid.width
        first = epoch_after(plan.epochs, grid.epochs, begin)
        last = epoch_after(plan.epochs, grid.epochs, begin + grid.width)
        for number in range(len(problem.routes)):
            rate = values[problem.routes[number].rate]
            mean = (plan.coefficients[first, number] + plan.coefficients[last, number]) / 2
            fading = bounded_exp(-values[problem.routes[number].decay] * (begin + grid.width / 2))
            pilot.timing[number, cell] = (mean + 1e-3 * rate) * fading


@inlined
def _position(grid: Records, time: float) -> float:
    position = (time - grid.left) / grid.width
    return min(position, grid.cells) if position > 0 else 0.0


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


@routine
def _expect(plan: Plan, pilot: Pilot, cases: int) -> None:
    """Each case's chances of being infective, and of being still uninfected, in each cell."""
    cells, curves = plan.grid[0].cells, pilot.curves
    curves[TOTAL, :cells], curves[NONE_YET, :cells], curves[AWAITED, :cells] = 0.0, 1.0, 0.0
    for number in range(cases):
        infective, waiting, total = pilot.infective[number], pilot.waiting[number], 1e-300
        infective[: cells + 2], waiting[:cells] = 0.0, 0.0
        for place in range(plan.members.shape[1] - 1):
            member = plan.members[number, place]
            weight = member.weight * pilot.tilt[number, member.cell]
            waiting[member.cell] += weight
            total += weight
            _ramp(infective, member.begins, weight)
            _ramp(infective, member.ends, -weight)
        level, left = 0.0, 1.0
        for cell in range(cells):
            level, share = level + infective[cell] / total, waiting[cell] / total
            infective[cell], waiting[cell] = max(level, 0.0), max(left - share / 2, 1e-9)
            left -= share
            curves[TOTAL, cell] += infective[cell]
            curves[AWAITED, cell] += waiting[cell]
            curves[NONE_YET, cell] = max(curves[NONE_YET, cell] * waiting[cell], 1e-100)


@inlined
def _ramp(changes: Floats, position: float, size: float) -> None:
    """Add a step to a curve that is held as its changes, averaged over the step's own cell."""
    cell = int(position)
    changes[cell] += size * (cell + 1 - position)
    changes[cell + 1] += size * (position - cell)


@routine
def _add_unrecorded(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Step the unrecorded cases forward, and note what each route gains from an infective."""
    settings, grid, curves = problem.settings[0], plan.grid[0], pilot.curves
    cells, susceptible, level = grid.cells, float(settings.others), 0.0
    stand_ins = float(settings.index_cases)
    for number in range(settings.cases):
        stand_ins -= problem.cases[number].is_named
    curves[CHANGE, : cells + 2] = 0.0
    profile = curves[PROFILE]
    for point in range(_PROFILE_POINTS):
        delay = quantile(plan.tables[DELAY], (point + 0.5) / _PROFILE_POINTS) / grid.width
        period = quantile(plan.tables[PERIOD], (3 * point + 1.5) / _PROFILE_POINTS % 1) / grid.width
        profile[2 * point], profile[2 * point + 1] = delay * settings.is_seir, delay + period
    for cell in range(cells):
        curves[UNRECORDED, cell] = level = max(level + curves[CHANGE, cell], 0.0)
        stand_in = curves[STAND_IN, cell] = stand_ins * curves[NONE_YET, cell]
        infective, force, lead, escape = curves[TOTAL, cell] + level, 0.0, 0.0, 0.0
        for number in range(len(problem.routes)):
            route, gain = problem.routes[number], pilot.timing[number, cell]
            if route.reach == EVERYONE and route.kind != LINEAR:
                count = max(infective + stand_in, 1.0)
                gain *= max(
                    shape(route, values, count) / count, 0.01 * shape(route, values, 1.0) / count
                )
            curves[GAIN + number, cell] = gain
            pull = gain * pilot.incoming[number, settings.cases] * grid.width
            force += pull * (1.0 if route.reach == OUTSIDE else infective)
            lead += 0.0 if route.reach == OUTSIDE else pull * stand_in
        epoch = epoch_after(plan.epochs, grid.epochs, grid.left + (cell + 0.5) * grid.width)
        share = plan.epochs[epoch].unrecorded
        escape = (force + lead) * susceptible * (1 - share) + lead * settings.cases
        curves[ESCAPE, cell] = escape
        boost = 1 + curves[AWAITED, cell] / max(susceptible, 1.0)
        hazard = force * share * boost
        births = susceptible * hazard / (1 + hazard / 2 + hazard * hazard / (6 + 2 * hazard))
        susceptible = max(susceptible - births, 0.0)
        plan.others[0, cell + 1], plan.others[1, cell + 1] = susceptible, -math.log(boost)
        for point in range(_PROFILE_POINTS if births > 0 else 0):
            unreported = births / _PROFILE_POINTS * (1 - grid.reporting) / share
            is_hidden = settings.is_seir and settings.first_kind == ONSET
            late = 0.0 if is_hidden else births / _PROFILE_POINTS - unreported
            begins, ends = cell + 0.5 + profile[2 * point], cell + 0.5 + profile[2 * point + 1]
            _ramp(curves[CHANGE], min(max(begins, cell + 1.0), cells), unreported + late)
            _ramp(curves[CHANGE], min(max(ends, cell + 1.0), cells), -unreported)


@routine
def _tilt(problem: Problem, plan: Plan, pilot: Pilot, values: Floats, floor: float) -> None:
    """The force on each case, times its chance of having escaped so far."""
    settings, grid, curves = problem.settings[0], plan.grid[0], pilot.curves
    cases, cells, force = settings.cases, grid.cells, pilot.tilt
    force[:, :cells] = 0.0
    for number in range(len(problem.routes)):
        reach, gain = problem.routes[number].reach, curves[GAIN + number]
        for case in range(cases):
            pull, own = pilot.incoming[number, case], pilot.infective[case]
            for cell in range(cells):
                count = 1.0 if reach == OUTSIDE else curves[UNRECORDED, cell]
                count += max(curves[TOTAL, cell] - own[cell], 0.0) if reach == EVERYONE else 0.0
                force[case, cell] += gain[cell] * pull * count
            if reach != PAIRS:
                continue
            weights = pair_weights(problem, plan, values, number, case)
            first = problem.neighbours[number, case].first
            for place in range(len(weights)):
                target = problem.targets[first + place]
                if target < cases and target != case:
                    pull = weights[place] * plan.infectiousness[number, case]
                    pull *= plan.susceptibility[number, target]
                    for cell in range(cells):
                        force[target, cell] += gain[cell] * pull * own[cell]
    for case in range(cases):
        exposure, before = 0.0, 1.0
        plan.survival[case, 0] = 1.0
        for cell in range(cells):
            exposure += force[case, cell] * grid.width
            # Lighter than e^-exposure, in case the pilot is wrong.
            after = plan.survival[case, cell + 1] = max((1 + exposure / 6) ** -6, 1e-100)
            extra, rate = (
                floor + curves[STAND_IN, cell] / pilot.waiting[case, cell],
                force[case, cell],
            )
            for number in range(len(problem.routes)):
                if problem.routes[number].reach != OUTSIDE:
                    rate += curves[GAIN + number, cell] * pilot.incoming[number, case] * extra
            force[case, cell] = max(rate * (before + after) / 2, 1e-200)
            force[case, cell] = 1.0 if problem.cases[case].is_named else force[case, cell]
            before = after
