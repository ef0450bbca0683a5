"""Let two cases trade the moments at which one of their stages began, or ended.

A gap between cases is spanned by one long period. Updates of single cases could hand that role
on only by way of a state with two such periods, or none, and either is far too unlikely.
"""

import math

from numpy.random import Generator

from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.history import propose_times
from epifactor.kernels.sampler.workspace import Context

_ROTATION_SHARE = 0.3


@routine
def exchange(context: Context, stage: int, random: Generator) -> float:
    """The first case is chosen by its squared length, and the others are usually close in time.

    Sometimes three cases pass their times round.
    """
    nominal, new = context.work.history.nominal, context.work.scratch
    cases, total, first = len(nominal), 0.0, 0
    for case in range(cases):
        total += (nominal[case, stage + 1] - nominal[case, stage]) ** 2
    mark = random.random() * total
    while first < cases - 1:
        mark -= (nominal[first, stage + 1] - nominal[first, stage]) ** 2
        if mark <= 0:
            break
        first += 1
    second, third = nearby_case(first, cases, random), nearby_case(first, cases, random)
    count = 3 if random.random() < _ROTATION_SHARE else 2
    if second < 0 or (count == 3 and (third < 0 or third == second)):
        return math.nan

    members, anchor = (first, second, third), context.record.cases[first].anchor
    log_ratio = before = after = forwards = backwards = 0.0
    for turn in range(count):
        case, donor = members[turn], members[(turn + 1) % count]
        if context.record.cases[case].anchor != anchor:
            return math.nan
        for event in range(3):  # the events on the far side of the stage from the anchor
            is_traded = (event <= stage) == (anchor > stage)
            new[0, event] = nominal[donor if is_traded else case, event]
        log_ratio += propose_times(context, case, new[0])
        old_square = (nominal[case, stage + 1] - nominal[case, stage]) ** 2
        new_square = (new[0, stage + 1] - new[0, stage]) ** 2
        before, after = before + old_square, after + new_square
        # Any of them could have been chosen first.
        chance = _chance(abs(donor - case))
        if count == 3:
            chance *= _chance(abs(members[(turn + 2) % count] - case))
        forwards, backwards = forwards + chance * old_square, backwards + chance * new_square
    return log_ratio + math.log(backwards / forwards * total / (max(total - before, 0.0) + after))


@routine
def nearby_case(case: int, cases: int, random: Generator) -> int:
    """Another case, at a log-uniform distance in the order of time; -1 if there is none there."""
    distance = int(math.exp(random.random() * math.log(cases)))
    other = case + (distance if random.random() < 0.5 else -distance)
    return other if 0 <= other < cases else -1


@routine
def _chance(distance: int) -> float:
    return math.log(1 + 1 / distance)
