"""The change in a state's terms when only a few cases change."""

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.evaluation import add_stages
from epifactor.kernels.sampler.forces import follow_case
from epifactor.kernels.sampler.history import place_case
from epifactor.kernels.sampler.index_cases import earliest_case, seat_index_cases
from epifactor.kernels.sampler.labels import score_unused
from epifactor.kernels.sampler.layout import (
    LEAD,
    LIKELIHOOD,
    MULTIPLIER,
    PRIOR,
    REMOVAL,
    SUPERSPREADING,
    VIOLATIONS,
)
from epifactor.kernels.sampler.workspace import Context

_HEAVIEST = 1e5  # a larger multiplier would wipe the others out of the running totals
_STEEPEST = 20.0  # with multipliers, so large a change may be only rounding in those totals


@routine
def _add_case(context: Context, case: int, sign: float, terms: Floats) -> None:
    placed = context.work.history.cases[case]
    terms[PRIOR] += sign * placed.log_jacobian
    terms[VIOLATIONS] += sign * placed.violations
    add_stages(context, range(case, case + 1), sign, terms)
    if context.record.has_labels:
        state = context.work.proposal if sign > 0 else context.work.current
        terms[PRIOR] += sign * score_unused(context, state, range(case, case + 1))


@inlined
def _is_far_reaching(context: Context, case: int) -> bool:
    """Whether a case ends the infection from outside, or outweighs all the others."""
    times = context.work.history.times
    is_last = context.model.has_outside and times[REMOVAL, case] >= context.work.status[0].end
    return is_last or times[MULTIPLIER, case] > _HEAVIEST


@routine
def _include(context: Context, case: int, terms: Floats) -> None:
    """List one more case as changed, unless it is listed."""
    changed = context.work.changed
    for entry in range(1, changed[0] + 1):
        if changed[entry] == case:
            return
    changed[0] += 1
    changed[changed[0]] = case
    _add_case(context, case, -1.0, terms)
    place_case(context, case, context.work.history.latent)


@routine
def update_cases(context: Context, latent: Floats, terms: Floats) -> bool:
    """Bring the workspace to coordinates that differ only in the cases listed as changed, and add
    the changes to every term but the reference's.

    Returns False if that cannot be done case by case, and the state must be evaluated afresh.
    """
    history, status, changed = context.work.history, context.work.status[0], context.work.changed
    status.is_current, bears_on_index = 0, False  # totals over the cases are not kept up
    for entry in range(1, changed[0] + 1):
        case = changed[entry]
        placed, was_far_reaching = history.cases[case], _is_far_reaching(context, case)
        bears_on_index |= placed.is_index or placed.entry <= status.frontier
        _add_case(context, case, -1.0, terms)
        place_case(context, case, latent)
        bears_on_index |= placed.entry <= status.frontier
        if was_far_reaching or _is_far_reaching(context, case):
            return False
    if bears_on_index:
        if not context.record.is_plainly_seeded:
            return False
        _include(context, history.index[0], terms)
        _include(context, earliest_case(context), terms)
        spare, start = status.spare, status.start
        seat_index_cases(context)
        terms[PRIOR] += status.spare - spare
        terms[LEAD] += start - status.start
    is_steep = False
    for entry in range(1, changed[0] + 1):
        _add_case(context, changed[entry], 1.0, terms)
        change, orphans = follow_case(context, changed[entry])
        terms[LIKELIHOOD] += change
        terms[VIOLATIONS] += orphans
        is_steep |= abs(change) > _STEEPEST
    return not (is_steep and context.model.is_random[SUPERSPREADING])
