"""From a case's coordinates to its times, and back."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.labels import labelled_time
from epifactor.kernels.sampler.layout import (
    AFTER,
    BEFORE,
    INFECTION,
    LARGEST_LOG_LENGTH,
    LEAST_WEIGHT,
    MULTIPLIER,
    PINNED,
    SUPERSPREADING,
    TIED,
    WITHIN,
    Record,
)
from epifactor.kernels.sampler.workspace import IGNORED, SCORED, Context

SHORTEST = 1e-13  # of the span: lengths count as at least this, so that a case's events never tie
TOLERANCE = 1e-10  # of the span: times this close differ only by rounding
_PRECISE = 1e-9  # of the span: a length beyond this or its inverse is lost in its two ends


@inlined
def length_of(log_length: float) -> float:
    return math.exp(log_length if log_length < LARGEST_LOG_LENGTH else LARGEST_LOG_LENGTH)


@inlined
def time_of(event: Records, nominal: float) -> float:
    return nominal + event.offset if math.isnan(event.time) else event.time


@inlined
def _next_event(
    events: Records, nominal: Floats, anchor: int, turn: int
) -> tuple[int, float, float]:
    """Events are taken outwards from the anchor, each bounded by the one before it."""
    event = anchor + turn if anchor + turn < 3 else 2 - turn
    low, high = events[event].low, events[event].high
    if event > anchor and (nominal[event - 1] > low or events[event].kind == TIED):
        low = nominal[event - 1]
    if event < anchor and (nominal[event + 1] < high or events[event].kind == TIED):
        high = nominal[event + 1]
    return event, low, high


@inlined
def decode(
    record: Record, case: int, latent: Floats, nominal: Floats, unused: int, given: float
) -> float:
    """Fill in one case's three nominal times. Returns the log Jacobian.

    The event whose coordinate is `unused`, if any is, comes as near to the time `given` as it can.
    """
    events, anchor = record.events[case], record.cases[case].anchor
    shortest, log_jacobian, stretch = SHORTEST * record.span, 0.0, 1.0
    for turn in range(3):
        event, low, high = _next_event(events, nominal, anchor, turn)
        kind = events[event].kind
        if kind <= TIED:
            nominal[event] = (
                events[event].low if kind == PINNED else low if event > anchor else high
            )
            continue
        coordinate = latent[events[event].coordinate]
        if events[event].coordinate == unused:
            nearest = min(max(given, low), high)
            nominal[event] = given if abs(given - nearest) <= TOLERANCE * record.span else nearest
        elif kind == WITHIN:
            nominal[event] = low + coordinate * (high - low)
            stretch *= high - low
        elif kind <= AFTER:
            length = length_of(coordinate)
            length = length if length > shortest else shortest
            nominal[event] = high - length if kind == BEFORE else low + length
            log_jacobian += coordinate
        else:
            score = math.tan(math.pi * (coordinate - 0.5))
            nominal[event] = record.centre + record.spread * score
            stretch *= math.pi * record.spread * (1 + score * score)
    if stretch != 1:
        log_jacobian += math.log(stretch if stretch > 1e-300 else 1e-300)
    return log_jacobian


@routine
def _encode(record: Record, case: int, nominal: Floats, latent: Floats) -> float:
    """The inverse of `decode`. Returns its log Jacobian, or NaN for times that it cannot give."""
    events, anchor, stretch = record.events[case], record.cases[case].anchor, 1.0
    for turn in range(3):
        event, low, high = _next_event(events, nominal, anchor, turn)
        kind, time = events[event].kind, nominal[event]
        if kind <= TIED:
            if time != (events[event].low if kind == PINNED else low if event > anchor else high):
                return math.nan
            continue
        if kind == WITHIN:
            coordinate, stretch = (time - low) / (high - low), stretch * (high - low)
        elif kind <= AFTER:
            length = high - time if kind == BEFORE else time - low
            if not _PRECISE < length / record.span < 1 / _PRECISE:
                return math.nan
            coordinate, stretch = math.log(length), stretch * length
        else:
            score = (time - record.centre) / record.spread
            coordinate = 0.5 + math.atan(score) / math.pi
            stretch *= math.pi * record.spread * (1 + score * score)
        if not (low < time < high and (BEFORE <= kind <= AFTER or 0 < coordinate < 1)):
            return math.nan
        latent[events[event].coordinate] = coordinate
    return math.log(stretch)


@routine
def propose_times(context: Context, case: int, nominal: Floats) -> float:
    """Give a case these nominal times in the proposal, and list it as changed.

    Returns what a move made in time must add to its log Hastings ratio, or NaN for no move.
    """
    work = context.work
    work.changed[0] += 1
    work.changed[work.changed[0]] = case
    if work.history.cases[case].label:  # its exposure says when it was infected
        return math.nan
    old = _encode(context.record, case, work.history.nominal[case], work.proposal.latent)
    return old - _encode(context.record, case, nominal, work.proposal.latent)


@routine
def place_case(context: Context, case: int, latent: Floats) -> None:
    """Enter a case in the history as one that somebody infected."""
    record, history = context.record, context.work.history
    known, events, placed = record.cases[case], record.events[case], history.cases[case]
    nominal, times, stages = history.nominal[case], history.times, history.stages
    for coordinate in range(known.first, known.end):
        history.latent[coordinate] = latent[coordinate]
    unused, infected, label = -1, 0.0, 0
    if record.has_labels and record.labels[case].label >= 0:
        label = int(latent[record.labels[case].label])
    if label:
        unused, infected = (
            record.labels[case].infection,
            labelled_time(context, case, label, latent),
        )
    given, placed.label = infected - events[INFECTION].offset, label
    placed.log_jacobian = decode(record, case, latent, nominal, unused, given)
    placed.is_index, placed.entry = 0, nominal[known.entry]
    placed.violations = not known.ordinary_low <= placed.entry <= known.ordinary_high
    for event in range(3):
        times[event, case] = time_of(events[event], nominal[event])
    if context.model.has_causes:
        if label and nominal[INFECTION] == given:  # exactly, whatever the rounding of a lag
            times[INFECTION, case] = infected
        placed.violations += label > 0 and nominal[INFECTION] != given
        if (label or context.model.risks[case].is_imported) and not math.isnan(record.start):
            placed.entry = math.inf  # it may be as early as the index cases, and is not one
    for stage in range(2):
        end, entry = events[stage + 1], stages[stage, case]
        outer = end if stage >= known.anchor else events[stage]
        entry.use = SCORED if end.is_scored else IGNORED
        # The coordinate is exact where the difference of two times is not.
        if outer.is_length and outer.coordinate != unused:
            entry.log_length = latent[outer.coordinate]
            entry.length = nominal[stage + 1] - nominal[stage]
            if entry.length < _PRECISE * record.span:
                entry.length = length_of(entry.log_length)
        elif math.isnan(record.lags[stage]):
            length = times[stage + 1, case] - times[stage, case]
            set_length(context, stage, case, length if math.isnan(end.length) else end.length)
    if known.multiplier >= 0:
        entry = stages[SUPERSPREADING, case]
        entry.use, entry.log_length = SCORED, latent[known.multiplier]
        entry.length = length_of(entry.log_length)
        times[MULTIPLIER, case] = max(entry.length, LEAST_WEIGHT)
        placed.log_jacobian += entry.log_length


@routine
def set_length(context: Context, stage: int, case: int, length: float) -> None:
    history = context.work.history
    if length < 0:  # a violation, but the events must still come in order
        history.cases[case].violations += 1
        history.times[stage + 1, case], length = history.times[stage, case], 0.0
        history.times[2, case] = max(history.times[2, case], history.times[1, case])
    entry = history.stages[stage, case]
    entry.length, entry.log_length = length, math.log(length if length > 1e-300 else 1e-300)
