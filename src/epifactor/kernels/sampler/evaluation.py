"""The terms of a state's log density."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import log_density, prepare_density, set_parameters
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.forces import transmission
from epifactor.kernels.sampler.history import place_case
from epifactor.kernels.sampler.index_cases import seat_index_cases
from epifactor.kernels.sampler.labels import score_unused, time_exposures
from epifactor.kernels.sampler.layout import (
    LEAD,
    LIKELIHOOD,
    PRIOR,
    REFERENCE,
    REMOVAL,
    STAGES,
    VIOLATIONS,
)
from epifactor.kernels.sampler.reference import log_reference
from epifactor.kernels.sampler.workspace import IGNORED, SCORED, Context, State

_LOWEST = -1e250  # finite, so that a weight of 0 can multiply it


@routine
def add_stages(context: Context, cases: range, sign: float, terms: Floats) -> None:
    """Add or take away the densities of some cases' lengths and multipliers."""
    status, densities = context.work.status[0], context.work.rates.densities
    for stage in range(STAGES):
        if not context.model.is_random[stage]:
            continue
        density = densities[len(densities) - STAGES + stage]
        row = context.work.history.stages[stage]
        scored = spare = violations = 0.0
        for case in cases:
            entry = row[case]
            if entry.use == IGNORED:
                continue
            term = log_density(density, entry.length, entry.log_length)
            if not term > -math.inf:
                violations += 1
                if math.isnan(term):
                    status.faults, status.fault_at = status.faults + 1, entry.length
            elif entry.use == SCORED:
                scored += term
            else:
                spare += term
        # A multiplier is no part of the outbreak's course, and a power posterior must not free it.
        terms[LIKELIHOOD if stage < STAGES - 1 else PRIOR] += sign * scored
        terms[PRIOR] += sign * spare
        terms[VIOLATIONS] += sign * violations


@inlined
def _place_changed(context: Context, latent: Floats) -> bool:
    cases, seen, status = context.record.cases, context.work.history.latent, context.work.status[0]
    is_retimed = context.model.has_exposures and time_exposures(context, latent)
    is_moved = is_retimed or not status.is_current
    for case in range(len(cases) if len(latent) or not status.is_placed else 0):
        differs = not status.is_placed or (
            is_retimed and context.work.history.cases[case].label > 0
        )
        for coordinate in range(cases[case].first, cases[case].end):
            differs |= latent[coordinate] != seen[coordinate]
        if differs:
            place_case(context, case, latent)
            is_moved = True
    status.is_placed = status.is_current = 1
    return is_moved


@inlined
def _add_up(context: Context) -> None:
    """What a history comes to whatever the parameters."""
    cases, removals = context.work.history.cases, context.work.history.times[REMOVAL]
    log_jacobian, violations, end = 0.0, 0, -math.inf
    for case in range(len(cases)):
        log_jacobian += cases[case].log_jacobian
        violations += cases[case].violations
        end = removals[case] if removals[case] > end else end
    status = context.work.status[0]
    status.log_jacobian, status.violations, status.end = log_jacobian, violations, end


@routine
def evaluate(context: Context, state: State) -> None:
    """Load a state into the workspace, and fill in its terms."""
    rates, status, terms = context.work.rates, context.work.status[0], state.terms
    prior = set_parameters(state.position, rates.densities, rates.values)
    for stage in range(STAGES):
        if context.model.is_random[stage]:
            row = len(state.position) + stage
            prepare_density(context.model.laws[row], rates.values, rates.densities[row])
    is_moved = _place_changed(context, state.latent)
    if is_moved:
        seat_index_cases(context)
        _add_up(context)
    likelihood, orphans = transmission(context, is_moved)
    status.faults += math.isnan(prior)
    terms[PRIOR], terms[LIKELIHOOD] = prior + status.log_jacobian + status.spare, likelihood
    if context.record.lead >= 0:
        terms[PRIOR] += state.latent[context.record.lead]  # its Jacobian
    terms[LEAD] = context.record.latest_start - status.start
    terms[VIOLATIONS] = status.violations + orphans
    add_stages(context, range(len(context.record.cases)), 1.0, terms)
    for term in (PRIOR, LIKELIHOOD):
        if not _LOWEST < terms[term] < math.inf:  # overflow
            terms[term] = _LOWEST
    terms[REFERENCE] = log_reference(context, state)
    if context.record.has_labels:
        terms[PRIOR] += score_unused(context, state, range(len(context.record.cases)))
