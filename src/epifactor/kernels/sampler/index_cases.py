"""Who started the outbreak, and when.

The index cases are those named, or else those whose nominal entry comes first, so that ordinary
moves pass the role from case to case. They start together: at the given time, or else at the
last of their entries. That leaves some of their coordinates *spare*. Each of those gets a
normalised density over the range in which it changes nothing, so the evidence is unaffected.
This is the pseudo-prior of Carlin and Chib's product space.
"""

import math

from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.history import TOLERANCE, place_case, set_length, time_of
from epifactor.kernels.sampler.layout import FIRST_STAGE, INFECTION, ONSET, REMOVAL, TIED
from epifactor.kernels.sampler.workspace import IGNORED, SPARE, Context


@routine
def earliest_case(context: Context) -> int:
    """Of those that are not yet index cases."""
    cases, chosen, earliest = context.work.history.cases, -1, math.inf
    for case in range(len(cases)):
        if (cases[case].entry < earliest or chosen < 0) and not cases[case].is_index:
            chosen, earliest = case, cases[case].entry
    return chosen


@routine
def seat_index_cases(context: Context) -> None:
    """Complete a history whose cases are all placed."""
    record, history, status = context.record, context.work.history, context.work.status[0]
    cases, index, count = history.cases, history.index, record.index_cases
    for case in index:
        if cases[case].is_index:
            place_case(context, case, history.latent)
    is_given, is_named = not math.isnan(record.start), len(record.named) == count
    leader, bound, movable = -1, math.inf, 0
    for turn in range(count):
        index[turn] = case = record.named[turn] if is_named else earliest_case(context)
        cases[case].is_index, movable = 1, movable + record.cases[case].entry_moves
        if not is_given and (leader < 0 or cases[case].entry > bound):
            leader, bound = case, cases[case].entry
    if is_given and not is_named:
        bound = cases[earliest_case(context)].entry
    status.start = record.start if is_given else bound if count else status.opening
    status.frontier = -math.inf if is_named else bound
    # If none of their entries is known, any of them could have been the last.
    status.spare = -math.log(count) if movable == count > 1 and not is_given else 0.0
    for case in index:
        status.spare += _make_index(context, case, case == leader, bound)


@inlined
def _make_index(context: Context, case: int, leads: bool, bound: float) -> float:
    """Move a case's start to the outbreak's. Returns the log density of its spare coordinates."""
    record, history = context.record, context.work.history
    known, events, nominal = record.cases[case], record.events[case], history.nominal[case]
    start, times, first = context.work.status[0].start, history.times, record.start_event
    tolerance, skips = TOLERANCE * record.span, record.index_skips_latent
    history.cases[case].violations = not (
        known.index_low - tolerance <= start <= known.index_high + tolerance
    )
    for event in range(3):
        times[event, case] = time_of(events[event], nominal[event])
    is_moved = times[first, case] != start
    times[first, case] = start
    if skips:
        times[INFECTION, case] = start
    for stage in range(int(skips), 2):
        lag, moved = record.lags[stage], stage + 1 if stage >= first else stage
        if not math.isnan(lag):
            time = times[stage, case] + lag if moved > stage else start - lag
            if abs(time - times[moved, case]) > tolerance:
                times[moved, case] = time
        elif is_moved:
            set_length(context, stage, case, times[stage + 1, case] - times[stage, case])

    total, scale, is_free = 0.0, record.span / 8, math.isnan(record.lags[FIRST_STAGE])
    before_removal = nominal[REMOVAL] if math.isnan(record.lags[1]) else math.inf
    if known.entry_moves and not leads:
        low = events[known.entry].low
        following = nominal[ONSET] if first == INFECTION and is_free else before_removal
        if first == ONSET and is_free and not skips:
            low = max(low, nominal[INFECTION])
        high = min(bound, events[known.entry].high, following)
        # About as far back as its own stage is long, but never so narrow as to trap the chain.
        reach = max((following - start) / 2, scale) if following < math.inf else scale
        total += _spare_density(nominal[known.entry], low, high, reach)
    if skips and is_free:
        history.stages[FIRST_STAGE, case].use = IGNORED
        other = events[1 - known.entry]
        if known.entry == INFECTION:
            low, high = max(other.low, nominal[INFECTION]), min(other.high, before_removal)
            total += _spare_density(nominal[ONSET], low, high, scale)
        elif (
            other.is_length
        ):  # the law of other latent periods suits a case that may cease to be first
            history.stages[FIRST_STAGE, case].use = SPARE
        elif other.kind > TIED:
            high = min(other.high, nominal[ONSET])
            total += _spare_density(nominal[INFECTION], other.low, high, scale)
    return total


@routine
def _spare_density(time: float, low: float, high: float, scale: float) -> float:
    """The log of a uniform density, or of an exponential one if there is only one bound."""
    if high - low < math.inf:
        return -math.log(max(high - low, 1e-300))
    return -math.log(scale) - min(high - time, time - low) / scale
