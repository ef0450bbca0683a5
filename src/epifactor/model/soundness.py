"""Checks that a bound `Compartments` model makes sense, found by trying its formulas."""

from collections.abc import Sequence

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError
from epifactor.model.system import System, Values

TRIALS = 200
_ROUNDING = 1e-9
_SPARE_SHARE = 0.01  # of N, by which the initial numbers may pass it, besides one for each


def trial_values(system: System) -> dict[str, Floats]:
    """The priors' medians, and then draws from the priors that are the same on every call."""
    random, values = np.random.default_rng(0), {}
    for parameter in system.bound.parameters:
        values[parameter.name] = parameter.prior.quantile([0.5, *random.random(TRIALS - 1)])
    return values


def is_usable(initial: Floats) -> Flags:
    return np.asarray((np.isfinite(initial) & (initial >= 0)).all(axis=1))


def check_system(system: System) -> tuple[str, ...]:
    """Raises `ModelError` for what is wrong whatever the parameters, or for most of their prior.
    Returns warnings of what is wrong for only some of it."""
    values, places = trial_values(system), system.model.compartments
    initial = system.initial(values, TRIALS)
    warnings = _check_initial(system, initial)
    usable = is_usable(initial)
    named = system.named({name: row[usable] for name, row in values.items()})
    busy = np.maximum(initial[usable], 1.0)  # as at the start, with someone in every compartment
    at_start = system.rates(named, initial[usable])
    for number, flow in enumerate(system.model.arrows):
        source = places.index(flow.source)
        emptied = system.rates(named, np.where(np.arange(len(places)) == source, 0.0, busy))
        if (np.abs(emptied[:, number]) > _ROUNDING).any():
            raise ModelError(
                f"The rate of {flow.name}, {flow.formula}, does not fall to 0 when {flow.source} "
                f"is empty. A flow's rate is its total, so multiply one person's by {flow.source}."
            )
        is_filled = initial[usable, source] > 0
        rates = np.where(is_filled, at_start[:, number], system.rates(named, busy)[:, number])
        is_wrong = ~((rates > -_ROUNDING) & (rates < np.inf))
        kind = "negative" if (rates[is_wrong] < 0).any() else "not a finite number"
        if is_wrong.mean() > 0.9:
            raise ModelError(
                f"The rate of {flow.name}, {flow.formula}, is {kind}. Correct the formula, or the "
                "numbers and priors that it uses."
            )
        if is_wrong.any():
            warnings += (
                f"The rate of {flow.name}, {flow.formula}, is {kind} for about "
                f"{max(is_wrong.mean(), 0.01):.0%} of the prior, and counts as 0 there. Use priors "
                "that keep it in range.",
            )
    return warnings


def _check_initial(system: System, initial: Floats) -> tuple[str, ...]:
    model, population, warnings = system.model, system.population, []
    for place, name in reversed(list(enumerate(model.compartments))):
        is_wrong = ~is_usable(initial[:, place, None])
        fault = f"The initial {name} is negative or not a number"
        if name not in model.initial:
            fault = f"The initial numbers come to more than the population of {population:,}"
        if is_wrong.mean() > 0.9:
            raise ModelError(f"{fault}. Correct initial, or the population.")
        if is_wrong.any():
            warnings.append(
                f"{fault} for about {max(is_wrong.mean(), 0.01):.0%} of the prior, which counts "
                "against the model. Use priors that keep it in range."
            )
    totals = initial[is_usable(initial)].sum(axis=1)
    if not len(totals):
        raise ModelError("Some initial number is always negative. Correct initial.")
    if totals.min() > (1 + _SPARE_SHARE) * population + len(model.compartments):
        raise ModelError(
            f"The initial numbers come to {totals.min():,.0f}, which is more than the population "
            f"of {population:,}. Correct initial, or the population."
        )
    return tuple(warnings)


def fault_warnings(system: System, series: Sequence[str], faults: Floats) -> tuple[str, ...]:
    """For what a run met: each fault is 0, a flow's number plus 1, or minus that of a series."""
    warnings = []
    for fault in np.unique(np.nan_to_num(faults)).astype(int).tolist():
        if fault > 0:
            flow = system.model.arrows[fault - 1]
            warnings.append(
                f"On some paths the rate of {flow.name}, {flow.formula}, was negative, not a "
                f"number, or above 0 with {flow.source} empty. It counted as 0 there. Correct the "
                "formula, or write max(0, ...) if that is meant."
            )
        elif fault < 0:
            warnings.append(
                f"On some paths the measurement of {series[-1 - fault]} was out of range, as a "
                "negative mean or a chance above 1 is, so they could not give the data. Correct "
                "its formulas or their priors."
            )
    return tuple(warnings)


def at_median(system: System) -> Values:
    return {name: row[:1] for name, row in trial_values(system).items()}
