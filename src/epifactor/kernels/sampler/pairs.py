"""Routes with a rate for each pair of cases. The never infected are summed ahead of time.

A dense row has an entry for every case; a sparse one lists its cases in `others`.
"""

import math
from typing import Any

from numba import uint64

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine, vectorised
from epifactor.kernels.sampler.layout import DENSE, INFECTION, MULTIPLIER, REMOVAL, START
from epifactor.kernels.sampler.workspace import IN, OUT, Context

Moments = tuple[float, float, float, float]  # one case's column of `Forces.times` or `clocks`


@inlined
def _row(context: Context, number: int, side: int, case: int) -> tuple[Floats, Any, bool]:
    links = context.model.links
    begin, end = links.starts[number, side, case], links.starts[number, side, case + 1]
    is_dense = context.model.routes[number].reach == DENSE
    return context.work.rates.pairs[begin:end], links.others[begin:end], is_dense


@inlined
def _clip(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


def _sum_received(
    rates: Floats, others: Any, times: Floats, clocks: Floats, column: int, since: float
) -> tuple[float, float]:
    time, until, force, exposure = times[INFECTION, column], clocks[INFECTION, column], 0.0, 0.0
    for entry in range(len(rates)):
        source = entry if others is None else others[entry]
        rate = rates[entry] * clocks[MULTIPLIER, source]
        start, end = clocks[START, source], clocks[REMOVAL, source]
        exposure += rate * (_clip(until, start, end) - _clip(since, start, end))
        force += rate if (times[START, source] < time) & (time <= times[REMOVAL, source]) else 0.0
    return force, exposure


# Vector instructions that gather from a list of places are several times slower than a plain loop.
_dense_received, _sparse_received = vectorised(_sum_received), inlined(_sum_received)


@routine
def _receive(context: Context, number: int, case: int, column: int, since: float) -> float:
    """Set the force on a case, and return its exposure from a clock reading to its infection.

    The column is the case's own, or that of one of its departures.
    """
    forces = context.work.forces
    rates, others, is_dense = _row(context, number, IN, case)
    times, clocks = forces.times, forces.clocks[number]
    if is_dense:
        force, exposure = _dense_received(rates, None, times, clocks, column, since)
    else:
        force, exposure = _sparse_received(rates, others, times, clocks, column, since)
    forces.unit[number, column] = forces.gain[number, column] * force
    return context.work.rates.susceptibility[number, column] * exposure


def _sum_given(
    rates: Floats, others: Any, factors: Floats, infections: Floats, old: Moments, new: Moments
) -> float:
    exposure = 0.0
    for entry in range(len(rates)):
        target = entry if others is None else others[entry]
        until = infections[target]
        change = new[MULTIPLIER] * (_clip(until, new[START], new[REMOVAL]) - new[START])
        change -= old[MULTIPLIER] * (_clip(until, old[START], old[REMOVAL]) - old[START])
        exposure += rates[entry] * factors[target] * change
    return exposure


_dense_given, _sparse_given = vectorised(_sum_given), inlined(_sum_given)


@inlined
def _weight_at(time: float, times: Moments, clocks: Moments) -> float:
    return clocks[MULTIPLIER] * ((times[START] < time) & (time <= times[REMOVAL]))


@inlined
def moments_of(rows: Floats, case: int) -> Moments:
    return rows[INFECTION, case], rows[START, case], rows[REMOVAL, case], rows[MULTIPLIER, case]


@routine
def _given_to_departures(context: Context, number: int, case: int, clocks: Moments) -> float:
    """The exposure of all the departures to one case, if it had these clocks."""
    model, table = context.model, context.work.rates.table
    drops = context.work.rates.susceptibility[number]
    until, start, end = (
        context.work.forces.clocks[number, INFECTION],
        clocks[START],
        clocks[REMOVAL],
    )
    total = 0.0
    for entry in range(model.ties[number, case].first, model.ties[number, case].end):
        escape = model.escapes[entry]
        rate = escape.weight * table[escape.node] * drops[escape.category]
        total += rate * (_clip(until[escape.category], start, end) - start)
    rates, others, is_dense = _row(context, number, OUT, case)
    for entry in range(min(len(rates), len(model.risks))):
        risk = model.risks[entry if is_dense else others[entry] + 0]
        for column in range(model.width + risk.first, model.width + risk.end):
            total += rates[entry] * drops[column] * (_clip(until[column], start, end) - start)
    return clocks[MULTIPLIER] * total


@routine
def compute_pair_route(context: Context, number: int) -> float:
    """Set the route's forces for a rate of 1, and return its exposure."""
    clocks, escaped = context.work.forces.clocks[number], context.work.rates.escaped[number]
    starts, exposure = context.model.links.starts[number, IN], 0.0
    for case in range(len(escaped)):
        if starts[case + 1] > starts[case]:
            exposure += _receive(context, number, case, case, -math.inf)
        duration = clocks[REMOVAL, case] - clocks[START, case]
        exposure += clocks[MULTIPLIER, case] * escaped[case] * duration
        if context.model.has_stays:
            exposure += _given_to_departures(context, number, case, moments_of(clocks, case))
    return exposure


@routine
def follow_pair_route(
    context: Context, number: int, case: int, old_times: Moments, old: Moments
) -> float:
    """Catch up with one case's new times and clocks. Returns the change in the exposure."""
    forces, status = context.work.forces, context.work.status[0]
    times, new = moments_of(forces.times, case), moments_of(forces.clocks[number], case)
    exposure = 0.0
    if times[INFECTION] != old_times[INFECTION]:
        exposure += _receive(context, number, case, case, old[INFECTION])
        for own in range(context.model.risks[case].first, context.model.risks[case].end):
            since = min(context.work.rates.readings[number, own], old[INFECTION])
            if since != forces.clocks[number, INFECTION, context.model.width + own]:
                exposure += _receive(context, number, case, context.model.width + own, since)
    if times[1:] == old_times[1:]:
        return exposure
    if context.model.has_stays:
        exposure += _given_to_departures(context, number, case, new)
        exposure -= _given_to_departures(context, number, case, old)
    rates, others, is_dense = _row(context, number, OUT, case)
    factors, until = context.work.rates.susceptibility[number], forces.clocks[number, INFECTION]
    if is_dense:
        exposure += _dense_given(rates, None, factors, until, old, new)
    else:
        exposure += _sparse_given(rates, others, factors, until, old, new)
    longer = new[MULTIPLIER] * (new[REMOVAL] - new[START])
    longer -= old[MULTIPLIER] * (old[REMOVAL] - old[START])
    exposure += context.work.rates.escaped[number, case] * longer

    infections, gain, unit = forces.times[INFECTION], forces.gain[number], forces.unit[number]
    touched, first, listed = forces.touched, status.touched, status.touched
    # List the row's entries that change, with no branch, and then put their cases in their place.
    for entry in range(len(rates)):
        time = infections[uint64(entry) if is_dense else uint64(others[entry])]
        was, now = _weight_at(time, old_times, old), _weight_at(time, times, new)
        touched[uint64(listed)] = entry
        listed += (was != now) & (rates[entry] != 0)
    for place in range(first, listed):
        entry = touched[place]
        touched[place] = target = entry if is_dense else others[entry]
        time, before = infections[target], unit[target]
        change = _weight_at(time, times, new) - _weight_at(time, old_times, old)
        unit[target] += change * rates[entry] * gain[target]
        if unit[target] < 1e-7 * before:  # too little is left to trust the subtraction
            _receive(context, number, target, target, 0.0)
    status.touched = listed
    return exposure
