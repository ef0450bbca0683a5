"""Rough rates and times that one row of values implies. They only shape the proposals."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records, bounded_exp, log_density
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.layout import (
    DELAY,
    INFECTED,
    INFECTION,
    PERIOD,
    RANDOM,
    REMOVAL,
    Pilot,
    Plan,
    Problem,
)
from epifactor.kernels.particles.lengths import survival
from epifactor.kernels.particles.routes import pair_weights
from epifactor.kernels.routes import OUTSIDE, PAIRS
from epifactor.kernels.schedule import stretch_after

_LEADS = 28


@inlined
def set_scales(problem: Problem, plan: Plan, pilot: Pilot, values: Floats) -> None:
    """Set the proposal's range for the start time.

    Fast growth makes an early start unlikely, unless susceptibles run out. If they do, the whole
    wave could have come up to about `slack` earlier, and `patience` falls below 1 to allow for it.
    """
    settings, grid = problem.settings[0], plan.grid[0]
    grid.contacts = _typical_pulls(problem, plan, pilot, values) * settings.share_present
    _set_time_scales(settings, grid, plan.tables[DELAY].median, plan.tables[PERIOD].median)
    centre, slack, grid.patience = settings.latest_start, 0.0, 1.0
    if settings.earliest_start < settings.latest_start:
        centre, slack = _instant_wave(problem, plan)
        growth = grid.growth
        for number in range(len(problem.routes)):  # what decays was stronger before
            decay = stretch_after(plan.schedules[number], centre - 3 * slack).decay
            faster = bounded_exp(decay * (3 * slack - centre)) - 1
            growth = max(growth, grid.growth + min(faster, 10.0) * grid.contacts)
        grid.patience = min((growth * slack) ** -0.5, 1.0)
    length = (math.log(settings.cases + settings.others) + 3) / grid.growth + 3 * slack
    grid.wave_from = max(centre - length - 2 * grid.generation, settings.earliest_start)
    grid.wave_to = centre + 2 * length + grid.generation
    if settings.sources or settings.imports or len(problem.stays):  # there need be no single wave
        grid.wave_to = math.inf


@routine
def _instant_wave(problem: Problem, plan: Plan) -> tuple[float, float]:
    """If everyone had been infected at one moment, its mean and spread given the first times."""
    settings, grid, kind = problem.settings[0], plan.grid[0], problem.settings[0].first_kind
    law, lag = plan.tables[DELAY], 0.0
    if kind == REMOVAL:
        other = plan.tables[PERIOD]
        if other.form == RANDOM and (law.form != RANDOM or other.median > law.median):
            law, other = other, law
        lag = other.median
    if kind == INFECTION or law.form != RANDOM:
        return settings.latest_start, 1e-6 * settings.span
    top, total, first, second = -1e300, 1e-300, 0.0, 0.0
    for step in range(_LEADS):
        lead = law.median * 4 * 0.75**step
        time, height = settings.latest_start - lag - lead, math.log(lead)
        for number in range(settings.cases):
            length = problem.cases[number].latest[INFECTED, kind] - lag - time
            if problem.cases[number].anchor[INFECTED] >= 0 and 0 < length < math.inf:
                height += log_density(law, length, math.log(length))
        hidden = 1 - grid.reporting + grid.reporting * survival(law, settings.until - lag - time)
        height += settings.others * math.log(hidden) if hidden > 0 else 0.0
        if -math.inf < height < math.inf:
            fade, weight = math.exp(min(top - height, 0.0)), math.exp(min(height - top, 0.0))
            top, total = max(top, height), total * fade + weight
            first, second = first * fade + weight * lead, second * fade + weight * lead * lead
    mean = first / total
    spread = math.sqrt(max(second / total - mean * mean, 0.0)) + 0.1 * mean
    return settings.latest_start - lag - mean, spread + 1e-6 * settings.span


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
            plan.outgoing[number, case] = own / mean * plan.infectiousness[number, case]
            pull[case] = own * plan.susceptibility[number, case]
        people, total = plan.susceptibility.shape[1], 0.0
        for person in range(cases, people):
            total += plan.susceptibility[number, person]
        pull[cases] = mean * (total / (people - cases) if people > cases else 1.0)
        if route.reach != OUTSIDE:
            contacts += values[route.rate] * pull[cases] * population
    return contacts
