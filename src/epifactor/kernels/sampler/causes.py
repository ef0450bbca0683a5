"""The factor for one case's infection, where that is not simply the sum of the routes' forces.

an index case, or an import    1
a traced case                  the part of the forces that comes from its infector
one infected at an instant     1 - exp(-the doses at that instant), shared among their labels
one with a lasting label       that exposure's dose
"""

import math

from epifactor.kernels.jit import routine
from epifactor.kernels.routes import EVERYONE, LINEAR, OUTSIDE
from epifactor.kernels.sampler.layout import INFECTION, MULTIPLIER, REMOVAL, START
from epifactor.kernels.sampler.workspace import Context


@routine
def _from_infector(context: Context, case: int, infector: int) -> float:
    model, rates, forces = context.model, context.work.rates, context.work.forces
    times, total = forces.times, 0.0
    if not times[START, infector] < times[INFECTION, case] <= times[REMOVAL, infector]:
        return 0.0
    for number in range(len(model.routes)):
        route, entry = model.routes[number], model.ties[number, case].traced
        force = forces.gain[number, case] * forces.clocks[number, MULTIPLIER, infector]
        if route.reach == EVERYONE and route.kind != LINEAR:  # each infective has an equal share
            count = forces.timeline[route.row, forces.places[route.row, 4 * case] - 1].count
            force = forces.unit[number, case] / max(count, 1)
        elif route.reach != EVERYONE:
            force *= rates.pairs[entry] if route.reach != OUTSIDE and entry >= 0 else 0.0
        total += rates.routes[number].beta * force
    return total


@routine
def infection_factor(context: Context, case: int) -> tuple[float, float]:
    """The factor, and the chance that it was an opening exposure that infected the case."""
    routes, rates, unit = context.model.routes, context.work.rates.routes, context.work.forces.unit
    risk, placed = context.model.risks[case], context.work.history.cases[case]
    label = placed.label
    if placed.is_index or risk.is_imported:
        return 1.0 * (label == 0 and risk.infector < 0), 0.0
    if risk.infector >= 0:
        return _from_infector(context, case, risk.infector), 0.0
    force = opening_force = dose = opening_dose = labelled_dose = 0.0
    for number in range(len(routes)):
        route, part = routes[number], rates[number].beta * unit[number, case]
        if route.is_exposure and route.lasting < 0:
            dose, opening_dose = dose + part, opening_dose + part * route.is_opening
            labelled_dose += part * (label == number + 1)
        elif label == 0 or label == number + 1:
            force, opening_force = force + part, opening_force + part * route.is_opening
    if labelled_dose > 0:
        chance = -math.expm1(-dose)
        return chance * (labelled_dose / dose), -math.expm1(-opening_dose) / chance
    return force, opening_force / force if force > 0 else 0.0


@routine
def log_opened(context: Context) -> tuple[float, int]:
    """The outbreak is known only because its opening exposures infected someone.

    Returns the log of the chance that they did so in this history, over the chance that they would
    in any; and 1 for a violation, if they cannot have.
    """
    model, rates, dose = context.model, context.work.rates.routes, 0.0
    for number in range(len(rates)):
        if model.routes[number].is_opening:
            dose += rates[number].beta * rates[number].whole
    chance, case = 1.0 * (not model.is_rivalled), 0
    while chance < 1 and case < len(model.risks):
        chance, case = chance + (1 - chance) * infection_factor(context, case)[1], case + 1
    if not (chance > 0 and dose > 0):
        return 0.0, 1
    return math.log(chance) - math.log(-math.expm1(-dose)), 0
