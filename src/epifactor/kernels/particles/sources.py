"""What an exposure does to a recorded case.

Its force does not depend on the history, so all of it goes into the weights of the case's pool:

    a member infected at t by spread     exp(-the dose before t)
    one infected by an instant dose d    exp(-the dose before that) (1 - exp(-d))
    one infected by a lasting dose       exp(-the dose before t) x the dose's rate at t

Each routine is about the case that `set_out_doses` was last given.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import routine
from epifactor.kernels.particles.layout import INFECTED, INFECTION, SPREAD, Plan, Problem
from epifactor.kernels.particles.risk import lasting_dose, look_at
from epifactor.kernels.schedule import factor_at

_MOST_DOSE = 500.0  # so that the chance of escape can be held as a number, and divided out again


@routine
def set_out_doses(problem: Problem, plan: Plan, values: Floats, case: int) -> None:
    for number in range(len(problem.routes)):
        plan.doses[number].begins = plan.doses[number].ends = plan.doses[number].amount = 0.0
        if problem.routes[number].is_source:
            look_at(problem, plan, values, number, case)


@routine
def dose_before(settings: Records, plan: Plan, time: float, cause: int) -> float:
    """Doses that fall at one instant take their turns in the order of the routes."""
    total = 0.0
    for number in range(len(plan.doses)):
        dose = plan.doses[number]
        if dose.begins < dose.ends:
            total += lasting_dose(settings, plan, number, time)
        elif dose.begins < time + (settings.tolerance if number < cause else -settings.tolerance):
            total += dose.amount
    return min(total, _MOST_DOSE)


@routine
def log_source_weight(settings: Records, plan: Plan, cause: int, time: float) -> float:
    escape = -dose_before(settings, plan, time, cause)
    if cause == SPREAD:
        return escape
    dose = plan.doses[cause]
    if dose.begins == dose.ends:
        return escape + math.log(-math.expm1(-dose.amount))
    return escape + math.log(dose.amount * factor_at(plan.own_schedules[cause], time))


@routine
def narrow_to(settings: Records, plan: Plan, case: Records, cause: int) -> None:
    """Narrow a copy of a case's record to the times at which this cause can have infected it."""
    low, high = case.earliest[INFECTED, INFECTION], case.latest[INFECTED, INFECTION]
    tolerance = settings.tolerance
    begins, ends, is_instant = settings.earliest_start, math.inf, False
    if cause != SPREAD:
        dose = plan.doses[cause]
        begins, ends, is_instant = max(dose.begins, begins), dose.ends, dose.begins == dose.ends
        case.is_possible[INFECTED] &= dose.amount > 0 and case.infector < 0
    if low == high:
        fits = begins - tolerance <= low <= ends + tolerance and not is_instant
    elif is_instant:
        fits = low - tolerance <= ends <= high - tolerance
        low = high = ends
    else:
        low, high = max(low, begins), min(high, ends)
        fits = low < high
    case.is_possible[INFECTED] &= fits
    if not fits:
        return
    case.earliest[INFECTED, INFECTION], case.latest[INFECTED, INFECTION] = low, high
    for kind in range(1, 3):
        if case.earliest[INFECTED, kind] < low < case.latest[INFECTED, kind]:
            case.earliest[INFECTED, kind] = low
    anchor = max(case.anchor[INFECTED], 0)
    width = case.latest[INFECTED, anchor] - case.earliest[INFECTED, anchor]
    if high - low <= width and high - low < math.inf:
        case.anchor[INFECTED] = INFECTION
