"""A route's factor in time: its value, its next change, its integral and the inverse of that.

A `schedule` is one route's row of `model.schedule.tabulate`: a record for each piece, in any order.

    f(t) = product, over the pieces with start < t <= end, of level exp(-decay (t - origin))

A piece whose `every` is positive comes round again at that interval, both ways and for ever. Such
pieces do not decay, and those of one schedule share their interval. With no pieces, f is 1.

Times may be as far off as a number can hold. The exponent is bounded, so f never overflows, and
whole rounds of a repeat are summed at once, so no routine's cost grows with the time that it spans.
"""

import math
from typing import NamedTuple

from epifactor.arrays import Floats
from epifactor.kernels.densities import LARGEST_EXPONENT, Records, bounded_exp
from epifactor.kernels.jit import inlined, routine

_MOST_ROUNDS = 1e9  # further from time 0 than this, a round is lost in rounding, and repeats stop
_SLOWEST_DECAY = 1e-100  # below this it changes nothing, but dividing by it can overflow


class Stretch(NamedTuple):
    """From a time t until `end`, f(u) = factor exp(-decay (u - t))."""

    factor: float
    decay: float
    end: float  # the next change, or infinity
    # From t until `pattern_end` the only changes are repeats, and f is at most `ceiling`.
    pattern_end: float
    ceiling: float
    every: float  # the interval of those repeats, or 0


@routine
def set_schedule(pieces: Records, values: Floats, clock_zero: float, schedule: Records) -> None:
    """As `tabulate`, for one route within a kernel, from its row of `packing.piece_slots`."""
    for number in range(len(pieces)):
        slots, piece = pieces[number], schedule[number]
        piece.start = values[slots.start] - clock_zero if slots.start >= 0 else -math.inf
        piece.end = values[slots.end] - clock_zero if slots.end >= 0 else math.inf
        piece.level = values[slots.level] if slots.level >= 0 else 1.0
        piece.decay = values[slots.decay] if slots.decay >= 0 else 0.0
        piece.origin, piece.every = piece.start if slots.start >= 0 else 0.0, slots.every


@inlined
def _latest_round(piece: Records, time: float) -> float:
    """How many intervals on from its first the piece last began, at or before this time."""
    rounds = (time - piece.start) // piece.every
    rounds += piece.start + (rounds + 1) * piece.every <= time  # the division may round either way
    return rounds - (piece.start + rounds * piece.every > time)


@routine
def factor_at(schedule: Records, time: float) -> float:
    """f(time). At the very moment of a change, it has the value from before."""
    level, exponent = 1.0, 0.0
    for number in range(len(schedule)):
        piece, shift = schedule[number], 0.0
        if piece.every > 0:
            if not abs(time) < _MOST_ROUNDS * piece.every:
                continue
            shift = _latest_round(piece, time) * piece.every
        if piece.start + shift < time <= piece.end + shift:
            level *= piece.level
            exponent -= piece.decay * (time - piece.origin)
    return level * bounded_exp(exponent) if exponent else level


@routine
def stretch_after(schedule: Records, time: float) -> Stretch:
    """What f does from just after this time until its next change, which is always later."""
    level = ceiling = 1.0
    decay = exponent_at_zero = every = 0.0
    end = pattern_end = math.inf
    for number in range(len(schedule)):
        piece = schedule[number]
        if piece.every > 0:
            far = _MOST_ROUNDS * piece.every
            if time < far:
                pattern_end = min(pattern_end, -far if time < -far else far)
            if -far <= time < far:
                rounds, every = _latest_round(piece, time), piece.every
                ceiling *= max(piece.level, 1.0)
                if time < piece.end + rounds * every:
                    level, end = level * piece.level, min(end, piece.end + rounds * every)
                else:
                    end = min(end, piece.start + (rounds + 1) * every)
        elif time < piece.start:
            pattern_end = min(pattern_end, piece.start)
        elif time < piece.end:
            level, ceiling = level * piece.level, ceiling * piece.level
            decay += piece.decay
            exponent_at_zero += piece.decay * piece.origin
            pattern_end = min(pattern_end, piece.end)
    exponent = exponent_at_zero - decay * time
    if decay < _SLOWEST_DECAY:
        decay = exponent = 0.0
    elif exponent > LARGEST_EXPONENT:  # f is level until the exponent has fallen to its bound
        bounded_until = (exponent_at_zero - LARGEST_EXPONENT) / decay
        if time < bounded_until:
            decay, pattern_end = 0.0, min(pattern_end, bounded_until)
    faded = bounded_exp(exponent) if exponent else 1.0
    return Stretch(level * faded, decay, min(end, pattern_end), pattern_end, ceiling * faded, every)


@routine
def last_change(schedule: Records, time: float, direction: float) -> float:
    """Looking forward from a time (1) or back (-1): the time beyond which f is constant, which is
    infinite if it never settles."""
    farthest = time * direction
    for number in range(len(schedule)):
        piece = schedule[number]
        if piece.every > 0:
            return math.inf * direction
        for edge in (piece.start, piece.end):
            if piece.start < piece.end and (piece.decay > 0 or abs(edge) < math.inf):
                farthest = max(farthest, edge * direction)
    return farthest * direction


@inlined
def faded_length(decay: float, length: float) -> float:
    """The integral of exp(-decay u) from 0 to `length`."""
    return -math.expm1(-decay * length) / decay if decay > 0 else length


@inlined
def _length_for(decay: float, faded: float) -> float:
    """The inverse of `faded_length`; infinite if that never comes to so much."""
    if not decay > 0:
        return faded
    return -math.log1p(-decay * faded) / decay if decay * faded < 1 else math.inf


@routine
def _accumulate(schedule: Records, time: float, stop: float, amount: float) -> tuple[float, float]:
    """Integrate f from `time` until `stop`, or until the integral comes to `amount` if that is
    sooner. Returns the time reached and the integral."""
    total = round_total = 0.0
    round_end = math.inf  # of the round of a repeat that is being measured, if one is
    while time < stop:
        stretch = stretch_after(schedule, time)
        limit, decay, every = min(stop, stretch.pattern_end), stretch.decay, stretch.every
        if time == round_end:
            # Each later round is this one again, but for the decay. So over whole rounds, f adds
            # up as would a smooth decay from the level `mean`.
            mean = round_total / faded_length(decay, every) * math.exp(-decay * every)
            length = limit - time
            if mean > 0:
                length = min(length, _length_for(decay, (amount - total) / mean))
            length = length // every * every
            total += mean * faded_length(decay, length)
            time, round_end = time + length, math.inf
            continue
        if every > 0 and round_end == math.inf and time + 2 * every < limit:
            round_end, round_total = time + every, 0.0
        end = min(stretch.end, stop, round_end)
        if stretch.factor > 0:
            part = stretch.factor * faded_length(decay, end - time)
            if total + part > amount:
                length = _length_for(decay, max(amount - total, 0.0) / stretch.factor)
                return min(time + length, end), amount
            total, round_total = total + part, round_total + part
        time = end
    return stop, total


@inlined
def integral(schedule: Records, start: float, stop: float) -> float:
    """Of f from `start`, which is finite, to `stop`; 0 unless that is later."""
    if len(schedule) == 0:
        return stop - start if stop > start else 0.0
    return _accumulate(schedule, start, stop, math.inf)[1]


@inlined
def time_of_integral(schedule: Records, start: float, amount: float) -> float:
    """When the integral of f from `start` comes to this amount; infinity if it never does."""
    if len(schedule) == 0:
        return start + amount
    return _accumulate(schedule, start, math.inf, amount)[0]
