"""The terms of a state's log density: afresh, or from a change to a few cases."""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import log_density, prepare_density, set_parameters
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.forces import transmission
from epifactor.kernels.sampler.history import place_case
from epifactor.kernels.sampler.index_cases import seat_index_cases
from epifactor.kernels.sampler.layout import (
    LEAD,
    LIKELIHOOD,
    MULTIPLIER,
    PRIOR,
    REFERENCE,
    REMOVAL,
    STAGES,
    VIOLATIONS,
)
from epifactor.kernels.sampler.reference import log_reference, score_coordinates
from epifactor.kernels.sampler.workspace import IGNORED, SCORED, Context, State

_LOWEST = -1e250  # finite, so that a weight of 0 can multiply it
_HEAVIEST = 1e5  # a larger multiplier would wipe the others out of the running totals


@routine
def _add_stages(context: Context, first: int, end: int, sign: float, terms: Floats) -> None:
    """Add or take away the densities of some cases' lengths and multipliers."""
    status, densities = context.work.status[0], context.work.rates.densities
    for stage in range(STAGES):
        if not context.model.is_random[stage]:
            continue
        density, row = (
            densities[len(densities) - STAGES + stage],
            context.work.history.stages[stage],
        )
        scored = spare = violations = 0.0
        for case in range(first, end):
            entry = row[case]
            term = (
                0.0
                if entry.use == IGNORED
                else log_density(density, entry.length, entry.log_length)
            )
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
    is_moved = not status.is_current
    for case in range(len(cases) if len(latent) or not status.is_placed else 0):
        differs = not status.is_placed
        for coordinate in range(cases[case].first, cases[case].end):
            differs |= latent[coordinate] != seen[coordinate]
        if differs:
            place_case(context, case, latent)
            is_moved = True
    status.is_placed = status.is_current = 1
    return is_moved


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
    likelihood, orphans = transmission(context, is_moved)
    status.faults += math.isnan(prior)
    terms[PRIOR], terms[LIKELIHOOD] = prior + status.log_prior, likelihood
    terms[LEAD] = context.record.latest_start - status.start
    terms[VIOLATIONS] = status.violations + orphans
    _add_stages(context, 0, len(context.record.cases), 1.0, terms)
    for term in (PRIOR, LIKELIHOOD):
        if not _LOWEST < terms[term] < math.inf:  # overflow
            terms[term] = _LOWEST
    terms[REFERENCE] = log_reference(context, state)


@inlined
def _is_ordinary(context: Context, case: int) -> bool:
    """Whether a case has no bearing on the index cases, or on when infection from outside ends."""
    history, status = context.work.history, context.work.status[0]
    placed, times = history.cases[case], history.times
    is_last = context.model.has_outside and times[REMOVAL, case] >= status.end
    is_first = placed.is_index or placed.entry <= status.frontier
    return not (is_first or is_last or times[MULTIPLIER, case] > _HEAVIEST)


@routine
def place_proposal(context: Context, cases: Integers) -> bool:
    """Go from the loaded, current state to a proposal that differs only in these cases.

    All but the forces, which `follow_case` updates, is added to the proposal's terms. Returns
    False if that cannot be done case by case, and the proposal must be evaluated afresh.
    """
    old, new = context.work.current, context.work.proposal
    terms, placed = new.terms, context.work.history.cases
    context.work.status[0].is_current = 0  # totals over the cases are not kept up
    for case in cases:
        known = context.record.cases[case]
        for turn in range(2):
            state, sign = (new, 1.0) if turn else (old, -1.0)
            if turn:
                place_case(context, case, new.latent)
            if not _is_ordinary(context, case):
                return False
            terms[REFERENCE] += sign * score_coordinates(context, state, known.first, known.end)
            terms[PRIOR] += sign * placed[case].log_jacobian
            terms[VIOLATIONS] += sign * placed[case].violations
            _add_stages(context, case, case + 1, sign, terms)
    return True
