"""The terms of a whole state. Whatever has not changed since the last state is reused.

The index case needs no special treatment: it is the one *orphan*, a case infected under no
force, that the likelihood allows. Any other orphan is a violation, and is counted in place of
the zero that it would multiply the likelihood by.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import log_density, prepare_density, set_parameters
from epifactor.kernels.jit import inlined
from epifactor.kernels.sampler.homogeneous import compute_homogeneous_route, sort_events
from epifactor.kernels.sampler.layout import (
    INFECTION,
    LARGEST_LOG_LENGTH,
    LEAD,
    LIKELIHOOD,
    PRIOR,
    REFERENCE,
    START,
    VIOLATIONS,
    Problem,
    Records,
    Reference,
    Workspace,
)
from epifactor.kernels.sampler.pairs import compute_pair_route
from epifactor.kernels.sampler.rates import prepare_route
from epifactor.kernels.sampler.reference import log_reference

_LOWEST = -1e250  # finite, so that a weight of 0 can multiply it


@inlined
def length_of(log_length: float) -> float:
    return math.exp(log_length if log_length < LARGEST_LOG_LENGTH else LARGEST_LOG_LENGTH)


@inlined
def place_case(problem: Problem, lengths: Floats, times: Floats, case: int) -> None:
    start, lag, shortest = problem.known_time[case], problem.lag, problem.shortest
    if problem.before_known >= 0:
        length = lengths[problem.before_known, case]
        start -= length if length > shortest else shortest
    if problem.before_start >= 0:
        length = lengths[problem.before_start, case]
        lag = length if length > shortest else shortest
    times[START, case], times[INFECTION, case] = start, start - lag


@inlined
def find_index(starts: Floats, cases: int) -> int:
    index = 0
    for case in range(cases):
        index = case if starts[case] < starts[index] else index
    return index


@inlined
def period_term(
    density: Records, length: float, log_length: float, status: Records
) -> tuple[float, int]:
    """A length's log density, or else 0 and a violation."""
    term = log_density(density, length, log_length)
    if term > -math.inf:
        return term, 0
    if math.isnan(term):
        status.faults += 1
        status.fault_at = length
    return 0.0, 1


@inlined
def evaluate(
    problem: Problem,
    work: Workspace,
    reference: Reference,
    position: Floats,
    log_lengths: Floats,
    pairs: bool | None,
) -> None:
    """Load a state into the workspace, and leave its terms in `work.terms`."""
    status, cases, parameters = work.status[0], problem.cases, len(position)
    prior = set_parameters(position, work.densities, work.values)
    moved = False
    for stage in range(len(log_lengths)):
        for case in range(cases):
            log_length = log_lengths[stage, case]
            prior += log_length
            if work.log_lengths[stage, case] != log_length:
                work.log_lengths[stage, case], moved = log_length, True
                work.lengths[stage, case] = length_of(log_length)
    if moved:
        for case in range(cases):
            place_case(problem, work.lengths, work.times, case)
    stale, status.stale = moved or status.stale != 0, 0
    if stale:
        status.index = find_index(work.times[START], cases)
    if stale and problem.homogeneous_routes:
        sort_events(work.times, cases, work.events[0], work.scratch)

    likelihood, violations = 0.0, -1
    for number in range(len(problem.routes)):
        changed = work.seen[number, parameters] == 0  # never yet computed
        for parameter in range(parameters):
            value = work.values[parameter]
            changed |= problem.depends[number, parameter] & (work.seen[number, parameter] != value)
            work.seen[number, parameter] = value
        if changed:
            work.seen[number, parameters] = 1
            prepare_route(problem, work, number)
        if changed or stale:
            if number < problem.homogeneous_routes:
                compute_homogeneous_route(problem, work, number)
            elif pairs is not None:
                compute_pair_route(problem, work, number)
        rate = work.rates[number]
        rate.beta = beta = work.values[problem.routes[number].beta]
        likelihood -= beta * rate.exposure
        row = number if number < problem.homogeneous_routes else problem.homogeneous_routes
        for case in range(cases):
            part = beta * work.unit_force[number, case]
            work.parts[row, case] = part + (work.parts[row, case] if number > row else 0.0)
            work.force[case] = part + (work.force[case] if number > 0 else 0.0)
    product = 1.0
    for case in range(cases):
        force = work.force[case]
        product *= force if force > 0 else 1.0
        violations += not force > 0
        if not 1e-40 < product < 1e40:
            likelihood, product = likelihood + math.log(product), 1.0
    likelihood += math.log(product)

    for stage in range(len(work.lengths)):
        law, density = problem.laws[parameters + stage], work.densities[parameters + stage]
        prepare_density(law, work.values, density)
        for case in range(law.count):
            length, log_length = work.lengths[stage, case], work.log_lengths[stage, case]
            term, broken = period_term(density, length, log_length, status)
            violations += broken
            # The index case has no latent period. It keeps a spare one, drawn from its prior.
            if stage == problem.before_start and case == status.index:
                prior += term
            else:
                likelihood += term
    if math.isnan(prior):
        status.faults += 1
    terms = work.terms
    terms[REFERENCE] = log_reference(reference, position, log_lengths, work.reference_terms)
    terms[PRIOR] = prior if prior > _LOWEST else _LOWEST
    terms[LIKELIHOOD] = likelihood if _LOWEST < likelihood < math.inf else _LOWEST  # overflow
    terms[LEAD], terms[VIOLATIONS] = -work.times[START, status.index], violations
