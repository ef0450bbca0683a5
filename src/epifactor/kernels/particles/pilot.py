"""A mean-field guess at the force on each recorded case, by which its pool is tilted.

Each case feels the expected number of *other* infectives, and until one of them is infected, a
stand-in for the index case. The tilted pools give new expectations, and a few rounds settle them.
Only the variance of the estimate depends on anything here, so long as no tilt is 0.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, pasted, routine
from epifactor.kernels.particles.averages import allow_for_stay, average_risks, share_exposed
from epifactor.kernels.particles.grid import LEAST_CASES_FOR_STAGES, ramp
from epifactor.kernels.particles.layout import (
    AWAITED,
    DELAY,
    DEPLETED,
    ESCAPE,
    EXPOSED,
    GAIN,
    MOST_CREDIT,
    NONE_YET,
    ONSET,
    PERIOD,
    PROFILE,
    SPREAD,
    STAND_IN,
    STEPS,
    TOTAL,
    TRACED,
    UNRECORDED,
    Pilot,
    Plan,
    Problem,
)
from epifactor.kernels.particles.lengths import quantile, survival
from epifactor.kernels.particles.pilot_links import (
    add_up_harm,
    begin_links,
    feel_infector,
    weigh_offspring,
)
from epifactor.kernels.particles.routes import epoch_after, pair_weights
from epifactor.kernels.routes import EVERYONE, LINEAR, OUTSIDE, PAIRS, shape

_FLOOR = 0.003  # of an infective, so that no time is ruled out
_PROFILE_POINTS = 8


@inlined
def fit_pilot(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Early infectives would make others' infections early too, without limit, so under a flat
    start the rounds begin late, and all but the last discount a stand-in for coming early."""
    settings, grid, curves = problem.settings[0], plan.grid[0], pilot.curves
    is_flat = settings.earliest_start < settings.latest_start
    if problem.own_pieces.shape[2]:
        average_risks(problem, plan, pilot)
    scale = 1.0  # of the first tilts, which matters only beside the members of other causes
    if settings.sources:
        share_exposed(problem, plan, values, curves[EXPOSED])
        scale = max(grid.contacts / (settings.cases + settings.others), 1e-100)
    for cell in range(grid.cells):
        lead = max(settings.latest_start - grid.left - (cell + 1) * grid.width, 0.0)
        tilt = max(math.exp(-grid.growth * lead * is_flat), 1e-100) * scale
        for number in range(settings.cases):
            pilot.tilt[number, cell], plan.survival[number, cell] = tilt, 1.0
    if settings.links:
        begin_links(problem, plan, pilot)
    rounds = 1 if settings.cases < 2 else 2 if settings.cases < LEAST_CASES_FOR_STAGES else 4
    for left in range(rounds - 1, -1, -1):
        _expect(problem, plan, pilot)
        _add_unrecorded(problem, plan, pilot, values)
        lead = 0.0
        for cell in range(grid.cells - 1 if is_flat and left else -1, -1, -1):
            curves[STAND_IN, cell] *= math.exp(-grid.contacts * lead)
            lead += curves[NONE_YET, cell] * grid.width
        _add_forces(problem, plan, pilot, values)
        _tilt(problem, plan, pilot, 1e-9 if left else _FLOOR)
        if settings.links:
            add_up_harm(problem, plan, pilot)
        if settings.links or not left:
            _settle(problem, plan, pilot)


@inlined
def _tilt_of(problem: Problem, plan: Plan, pilot: Pilot, case: int, member: Records) -> float:
    if member.cause == SPREAD:
        return pilot.tilt[case, member.cell]
    is_opening = member.cause >= 0 and problem.routes[member.cause].is_opening > 0
    return plan.survival[case, member.cell] * (plan.grid[0].lift if is_opening else 1.0)


@routine
def _settle(problem: Problem, plan: Plan, pilot: Pilot) -> None:
    grid, cases = plan.grid[0], len(plan.pools)
    for turn in range(cases - 1, -1, -1):
        number = problem.lineage[turn]
        if problem.settings[0].links:
            weigh_offspring(problem, plan, pilot, number)
        members, tail = plan.members[number], 0.0
        for place in range(len(members) - 2, -1, -1):
            member = members[place]
            past = (
                max(member.infection - grid.left - grid.cells * grid.width, 0.0) / grid.generation
            )
            member.tilt = max(
                _tilt_of(problem, plan, pilot, number, member) / (1 + past) ** 3, 1e-200
            )
            member.tail = tail = tail + member.weight * member.tilt
    plan.credit[0] = exposure = 0.0
    for cell in range(grid.cells):
        escaped = 1.0
        for number in range(cases):
            escaped *= plan.survival[number, cell + 1] / plan.survival[number, cell]
        exposure += min(pilot.curves[ESCAPE, cell], MOST_CREDIT / grid.cells)
        exposure -= math.log(max(escaped, 1e-300))
        plan.credit[cell + 1] = exposure + pilot.curves[DEPLETED, cell]


@routine
def _expect(problem: Problem, plan: Plan, pilot: Pilot) -> None:
    """Each case's chances of being infective, and of being still uninfected, in each cell."""
    cells, curves, earliest = plan.grid[0].cells, pilot.curves, plan.grid[0].left
    for cell in range(cells):
        curves[TOTAL, cell], curves[NONE_YET, cell], curves[AWAITED, cell] = 0.0, 1.0, 0.0
        curves[TRACED, cell] = 0.0
    for turn in range(len(plan.pools)):
        number = problem.lineage[turn]
        case = problem.cases[number]
        for cell in range(cells if case.infector >= 0 else 0):
            chance = pilot.infective[case.infector, cell] / plan.pools[case.infector].level
            pilot.tilt[number, cell] *= chance + _FLOOR
        infective, waiting, total = pilot.infective[number], pilot.waiting[number], 1e-300
        for cell in range(cells + 2):
            infective[cell] = waiting[cell] = 0.0
        for place in range(plan.members.shape[1] - 1):
            member = plan.members[number, place]
            # The slightest chance of an infective before the grid would grow into a whole wave.
            is_counted = (member.infection >= earliest) | (member.cause != SPREAD)
            weight = member.weight * _tilt_of(problem, plan, pilot, number, member) * is_counted
            waiting[member.cell] += weight
            total += weight
            ramp(infective, member.begins, weight)
            ramp(infective, member.ends, -weight)
        level, left, scale = 0.0, 1.0, 1 / total
        force = scale * plan.pools[number].level if problem.settings[0].links else scale
        for cell in range(cells):
            level, share = level + infective[cell] * force, waiting[cell] * scale
            infective[cell], waiting[cell] = max(level, 0.0), max(left - share / 2, 1e-9)
            left -= share
        is_local = 1.0 - case.is_imported
        for cell in range(cells):  # apart from the running sums, so that it is vectorised
            curves[TOTAL, cell] += infective[cell]
            curves[AWAITED, cell] += waiting[cell] * is_local
            curves[TRACED, cell] += waiting[cell] * (case.infector >= 0)
            curves[NONE_YET, cell] = max(curves[NONE_YET, cell] * waiting[cell], 1e-100)


@inlined
def _lingering(problem: Problem, plan: Plan, cell: int) -> float:
    """The chance that an index case is still infective. It has no latent period, so where the start
    is held close, its own pool does not show it as infective when it alone can be the source."""
    settings, grid = problem.settings[0], plan.grid[0]
    if not settings.is_seir or settings.earliest_start == -math.inf:
        return 0.0
    since = grid.left + cell * grid.width - settings.latest_start
    return survival(plan.tables[PERIOD], since) if since > 0 else 1.0


@routine
def _add_unrecorded(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Step the unrecorded cases forward, and note what each route gains from an infective."""
    settings, grid, curves = problem.settings[0], plan.grid[0], pilot.curves
    cells, susceptible, level = grid.cells, float(settings.others), 0.0
    stand_ins = float(settings.index_cases)
    for number in range(settings.cases):
        stand_ins -= problem.cases[number].is_named
    for cell in range(cells + 2):
        curves[STEPS, cell] = 0.0
    profile, grid.hidden_by_dose = curves[PROFILE], 0.0
    for point in range(_PROFILE_POINTS):
        delay = quantile(plan.tables[DELAY], (point + 0.5) / _PROFILE_POINTS) / grid.width
        period = quantile(plan.tables[PERIOD], (3 * point + 1.5) / _PROFILE_POINTS % 1) / grid.width
        profile[2 * point], profile[2 * point + 1] = delay * settings.is_seir, delay + period
    for cell in range(cells):
        level = max(level + curves[STEPS, cell], 0.0)
        stand_in = curves[STAND_IN, cell] = stand_ins * curves[NONE_YET, cell]
        curves[UNRECORDED, cell] = level + (stand_ins - stand_in) * _lingering(problem, plan, cell)
        infective, force, lead = curves[TOTAL, cell] + curves[UNRECORDED, cell], 0.0, 0.0
        plan.infective[cell] = infective + stand_in + _FLOOR
        epoch = epoch_after(plan.epochs, grid.epochs, grid.left + (cell + 0.5) * grid.width)
        share, awaited = plan.epochs[epoch].unrecorded, curves[AWAITED, cell]
        for number in range(len(problem.routes)):
            route, gain = problem.routes[number], pilot.timing[number, cell]
            if route.reach == EVERYONE and route.kind != LINEAR:
                count = max(infective + stand_in, 1.0)
                gain *= max(
                    shape(route, values, count) / count, 0.01 * shape(route, values, 1.0) / count
                )
            curves[GAIN + number, cell] = gain
            pull = gain * pilot.incoming[number, settings.cases] * grid.width
            pull *= pilot.risk[number, pilot.risk.shape[1] - 1, cell]
            escaping = 0.0 if route.reach == OUTSIDE else susceptible * (1 - share) + awaited
            plan.harm[number, cell + 1] = pull * escaping
            force += pull * (1.0 if route.reach == OUTSIDE else infective)
            lead += 0.0 if route.reach == OUTSIDE else pull * stand_in
        if grid.patience < 1:  # however strong the early force was, it could only infect everyone
            most = grid.contacts * grid.width * stand_in / (settings.cases + settings.others)
            lead = min(lead, most) * grid.patience
        escape = (force + lead) * susceptible * (1 - share) + lead * settings.cases
        hit, exposed = curves[EXPOSED, cell], 0.0
        if hit > 0:
            awaited = curves[AWAITED, min(cell + 1, cells - 1)]
            escape -= susceptible * math.log1p(-hit * (1 - share))
            hidden = hit * share * (1 + awaited / max(susceptible * (1 - hit), 1.0)) * grid.lift
            exposed = susceptible * hidden / (1 - hit + hidden)
            susceptible, grid.hidden_by_dose = susceptible - exposed, grid.hidden_by_dose + exposed
        curves[ESCAPE, cell] = escape
        boost = 1 + awaited / max(susceptible, 1.0)
        hazard = force * share * boost
        births = susceptible * hazard / (1 + hazard / 2 + hazard * hazard / (6 + 2 * hazard))
        susceptible, births = max(susceptible - births, 0.0), births + exposed
        # One who is still susceptible is at least as likely to stay unrecorded as a new case.
        plan.worth[cell + 1] = math.log(max(1 / boost, share))
        curves[DEPLETED, cell] = (settings.others - susceptible) * plan.worth[cell + 1]
        for point in range(_PROFILE_POINTS if births > 0 else 0):
            unreported = births / _PROFILE_POINTS * (1 - grid.reporting) / share
            is_hidden = settings.is_seir and settings.first_kind == ONSET
            late = 0.0 if is_hidden else births / _PROFILE_POINTS - unreported
            begins, ends = cell + 0.5 + profile[2 * point], cell + 0.5 + profile[2 * point + 1]
            ramp(curves[STEPS], min(max(begins, cell + 1.0), cells), unreported + late)
            ramp(curves[STEPS], min(max(ends, cell + 1.0), cells), -unreported)


@pasted
def _risk_of(pilot: Pilot, number: int, case: int) -> Floats:
    return pilot.risk[number, min(case, pilot.risk.shape[1] - 1)]


@routine
def _add_forces(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """The expected force on each case from the rest, written where its tilt will go."""
    settings, grid, curves = problem.settings[0], plan.grid[0], pilot.curves
    cases, cells, force = settings.cases, grid.cells, pilot.tilt
    for case in range(cases):
        for cell in range(cells):
            force[case, cell] = 0.0
    for number in range(len(problem.routes)):
        reach, gain = problem.routes[number].reach, curves[GAIN + number]
        for case in range(cases):
            pull, own = pilot.incoming[number, case], pilot.infective[case]
            risk = _risk_of(pilot, number, case)
            for cell in range(cells):
                count = 1.0 if reach == OUTSIDE else curves[UNRECORDED, cell]
                count += max(curves[TOTAL, cell] - own[cell], 0.0) if reach == EVERYONE else 0.0
                force[case, cell] += gain[cell] * risk[cell] * pull * count
            if reach != PAIRS:
                continue
            weights = pair_weights(problem, plan, values, number, case)
            first = problem.neighbours[number, case].first
            for place in range(len(weights)):
                target = problem.targets[first + place]
                if target < cases and target != case:
                    pull = weights[place] * plan.infectiousness[number, case]
                    pull *= plan.susceptibility[number, target]
                    risk = _risk_of(pilot, number, target)
                    for cell in range(cells):
                        force[target, cell] += gain[cell] * risk[cell] * pull * own[cell]


@routine
def _tilt(problem: Problem, plan: Plan, pilot: Pilot, floor: float) -> None:
    """The force on each case, with the stand-in's, times its chance of having escaped so far.

    Each step has a loop of its own, so that the divisions are vectorised.
    """
    cells, width, stand_in = plan.grid[0].cells, plan.grid[0].width, pilot.curves[STAND_IN]
    for case in range(len(pilot.tilt)):
        force, waiting, escaped = pilot.tilt[case], pilot.waiting[case], plan.survival[case]
        escaped[0] = exposure = 0.0  # the exposure, until it is turned into a chance
        for cell in range(cells):
            escaped[cell + 1] = exposure = exposure + force[cell] * width
        for number in range(len(problem.routes)):
            gain, pull = pilot.curves[GAIN + number], pilot.incoming[number, case]
            risk = _risk_of(pilot, number, case)
            for cell in range(cells if problem.routes[number].reach != OUTSIDE else 0):
                count = floor + stand_in[cell] / waiting[cell]
                force[cell] += gain[cell] * risk[cell] * pull * count
        if problem.cases[case].infector >= 0:
            feel_infector(problem, plan, pilot, case)
        if len(problem.stays):
            allow_for_stay(problem, plan, force, case)
        for cell in range(cells):
            force[cell] /= 1 + (escaped[cell] + escaped[cell + 1]) / 12  # to match the next loop
        for edge in range(cells + 1):
            # Lighter than e^-exposure, in case the pilot is wrong.
            root = 6 / (6 + escaped[edge])
            cube = root * root * root
            escaped[edge] = max(cube * cube, 1e-100)
        is_named = problem.cases[case].is_named
        for cell in range(cells):
            tilt = max(force[cell] * (escaped[cell] + escaped[cell + 1]) / 2, 1e-200)
            force[cell] = 1.0 if is_named else tilt
