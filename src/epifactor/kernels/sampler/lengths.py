"""Update the unrecorded lengths of one case at a time, incrementally."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, merged
from epifactor.kernels.sampler.evaluation import find_index, length_of, period_term, place_case
from epifactor.kernels.sampler.homogeneous import move_event
from epifactor.kernels.sampler.layout import (
    INFECTION,
    LEAD,
    LIKELIHOOD,
    PRIOR,
    REFERENCE,
    START,
    VIOLATIONS,
    Problem,
    Reference,
    Workspace,
)
from epifactor.kernels.sampler.pairs import move_pairs
from epifactor.kernels.sampler.reference import (
    draw_case,
    log_case_density,
    stage_frame,
    standard_normal,
)

_WALK_EVERY = 8  # the other proposals come from the reference, which may miss a far tail
_WALK_SIZE = 2.5


@inlined
def update_lengths(
    problem: Problem,
    work: Workspace,
    reference: Reference,
    position: Floats,
    weights: Floats,
    held: int,
    random: Generator,
    pairs: bool | None,
) -> None:
    """One Metropolis-Hastings update of each length of the loaded state, and of `work.terms`.

    A proposal is applied to the workspace, and undone by the reverse move if it is refused.
    With two stages, a third pass moves the boundary between them and leaves the infection be.
    """
    cases, stages, status = problem.cases, len(work.reference_terms), work.status[0]
    times, lengths, log_lengths, terms = work.times, work.lengths, work.log_lengths, work.terms
    spare, wide = problem.before_start, reference.wide
    walkers = int(random.random() * _WALK_EVERY)
    for turn in range(2 * stages - 1):
        stage, trades = turn % 2, turn == 2
        level, spread = stage_frame(reference, stage, position)
        last_level, last_spread = stage_frame(reference, stages - 1, position)
        spread, last_spread = math.exp(spread), math.exp(last_spread)
        for case in range(cases - 1, -1, -1):  # last first, which untangles a crude start best
            if case == held and stage == problem.before_known:
                continue
            fit, old = reference.cases[stage, case], log_lengths[stage, case]
            walks = case % _WALK_EVERY == walkers
            if walks:
                size = _WALK_SIZE * spread * fit.scale * math.sqrt(fit.shape + 0.5) / fit.shape
                new = old + size * standard_normal(random)
            else:
                new = draw_case(fit, wide, level, spread, random)
            fitted = log_case_density(fit, wide, level, spread, new)
            correction = 0.0 if walks else work.reference_terms[stage, case] - fitted
            length, old_length = length_of(new), lengths[stage, case]
            last, last_length = log_lengths[stages - 1, case], lengths[stages - 1, case]
            reference_change, prior = fitted - work.reference_terms[stage, case], new - old
            last_fitted = lead = 0.0
            if trades and last_length + old_length - length <= 0:
                continue

            # Leaving the old lengths, and then taking up the new, are the same sums.
            likelihood, violations, index = 0.0, 0, status.index
            old_start = times[START, case]
            for sign in range(-1, 2, 2):
                if sign > 0:
                    log_lengths[stage, case], lengths[stage, case] = new, length
                    if trades:
                        log_lengths[1, case] = traded = math.log(last_length + old_length - length)
                        lengths[1, case] = length_of(traded)
                        last_fit = reference.cases[1, case]
                        last_fitted = log_case_density(
                            last_fit, wide, last_level, last_spread, traded
                        )
                        reference_change += last_fitted - work.reference_terms[1, case]
                        prior += traded - last
                        correction += last - traded
                    lead = times[START, index]
                    place_case(problem, lengths, times, case)
                    if case == index or times[START, case] < lead:
                        index = find_index(times[START], cases)
                    lead -= times[START, index]
                for each in range(stage, stage + 1 + trades):
                    density = work.densities[len(position) + each]
                    term, broken = period_term(
                        density, lengths[each, case], log_lengths[each, case], status
                    )
                    likelihood += sign * term
                    violations += sign * broken
                if spare >= 0:
                    density = work.densities[len(position) + spare]
                    term, _ = period_term(
                        density, lengths[spare, index], log_lengths[spare, index], status
                    )
                    prior += sign * term
                    likelihood -= sign * term

            for undoing in range(2):
                change, orphans = _follow(problem, work, case, old_start)
                if pairs is not None:
                    by_pairs, orphaned = move_pairs(problem, work, case, old_start)
                    change, orphans = change + by_pairs, orphans + orphaned
                if undoing:
                    break
                likelihood, violations = likelihood + change, violations + orphans
                gain = correction + weights[REFERENCE] * reference_change + weights[PRIOR] * prior
                gain += weights[LIKELIHOOD] * likelihood + weights[LEAD] * lead
                gain += weights[VIOLATIONS] * violations
                if gain >= 0 or random.random() < math.exp(gain):
                    terms[REFERENCE] += reference_change
                    terms[PRIOR] += prior
                    terms[LIKELIHOOD] += likelihood
                    terms[LEAD] += lead
                    terms[VIOLATIONS] += violations
                    work.reference_terms[stage, case], status.index = fitted, index
                    if trades:
                        work.reference_terms[1, case] = last_fitted
                    break
                log_lengths[stages - 1, case], lengths[stages - 1, case] = last, last_length
                log_lengths[stage, case], lengths[stage, case] = old, old_length
                old_start = times[START, case]
                place_case(problem, lengths, times, case)
    status.stale = 1  # the sums for each route were not kept up


@merged
def _follow(problem: Problem, work: Workspace, case: int, old_start: float) -> tuple[float, int]:
    """Bring the homogeneous routes up to date with a case's new times."""
    total, orphans = 0.0, 0
    kinds = 2 if problem.separate_start and work.times[START, case] != old_start else 1
    for number in range(problem.homogeneous_routes):
        for kind in range(INFECTION, INFECTION + kinds):
            event, time = kind * problem.cases + case, work.times[kind, case]
            change, orphaned = move_event(problem, work, number, event, time)
            total, orphans = total + change, orphans + orphaned
    return total, orphans
