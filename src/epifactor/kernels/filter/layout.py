"""The arrays that describe a hidden Markov chain of counts, and the filter's working memory.

A state is a set of counters that only rise, such as how many people have entered each stage.
They are packed into one integer, its *key*, so a move adds a constant to the key. Each counter
has a spare top bit, which lets one subtraction compare all the counters of two keys.
"""

from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.filter.lanes import LANES
from epifactor.kernels.jit import inlined

# Kinds of epoch: all time before the record, a stretch of it, one exact time, all time after.
BEFORE, STRETCH, INSTANT, AFTER = range(4)
EPOCH = np.dtype(
    [
        ("kind", "i8"),
        ("end", "f8"),  # inf for a stretch that lasts until the rates have stopped changing
        ("most", "i8"),  # a key that no counter may pass during the epoch
        ("least", "i8"),  # and one that each must have reached at its end
        ("start_rate", "f8"),
    ]
)
COUNTER = np.dtype([("shift", "i8"), ("mask", "i8")])
# Those in a stage are its counter less the next one.
STAGE = np.dtype([("counter", "i8"), ("is_infective", "i8")])
# A move takes a share of one flow: out of a stage, or one of the two below.
MOVE = np.dtype([("change", "i8"), ("flow", "i8")])
INFECTION, START, FIRST_STAGE = range(3)  # flows, and rows of `Points.rates`
FORGETTING = INFECTION  # that row of rates is free, as infection has no single rate


class Chain(NamedTuple):
    counters: Records  # the first counts infections
    stages: Records
    moves: Records
    epochs: Records
    is_outside: Integers  # by route
    susceptible: int  # before anyone is infected
    ceiling: int  # the number of infections at which the filter gives up
    spare_bits: int
    complete: int  # a key reached once every case is recorded
    outside_ends: int  # and one at which infection from outside stops, or -1 for none
    tolerance: float  # relative mass below which a state or a term is dropped
    fineness: float  # multiplies the number of pieces into which a decay is cut
    most_work: float


class Points(NamedTuple):
    """Parameter values, with a first axis for blocks of points and a last for their lanes."""

    rates: Floats  # (block, flow, lane)
    shares: Floats  # (block, move, lane)
    strengths: Floats  # (block, route, lane)
    schedules: Records  # (block, route, piece, lane)
    response: Floats  # (block, or 1 for all; number infective x route; lane)


# One pass over the states. Its input is rows `first` to `last` of the distributions.
SWEEP = np.dtype(
    [
        ("epoch", "i8"),
        ("first", "i8"),
        ("last", "i8"),
        ("terms", "i8"),
        ("jumps", "f8"),
        ("threshold", "f8"),
        ("keeps_terms", "?"),
    ],
    align=True,
)
SCALE, THRESHOLD, BEGINS, LENGTH, FIRST_LEVEL = range(5)  # rows of a sweep's settings
STATE = np.dtype([("key", "i8"), ("row", "i8"), ("open_moves", "i8")])
# Rows of `Workspace.lanes`. Of the last sweep: the greatest rate of leaving a state that mattered,
# and how many mattered. Then the work done so far, and the rate of jumps for the next sweep.
FASTEST, BUSY, SPENT, PACE = range(4)
# When the current piece of time ends, its length, whether a half is still to come, how much is
# left of this half, and when the epoch begins and ends.
TIME, PIECE, HAS_HALF, LEFT, EPOCH_BEGINS, EPOCH_ENDS = range(4, 10)
# The log-likelihood of the earlier epochs and of this one, and the mass below which states go.
LOG_MASS, LOG_SURVIVAL, CUT, TOTAL, FIRST_FLOW = range(10, 15)
TOO_FAST, TOO_LARGE = -1, -2  # why a sweep was abandoned

MOST_MOVES = 62
_MOST_TERMS = 1024
_MOST_STATES = 1 << 21
_SERIES_ROWS = 1 << 22
_MOST_SETTINGS = 1 << 19


class Workspace(NamedTuple):
    keys: Integers  # of the distributions, each in rising order
    mass: Floats
    states: Records  # those that the last sweep visited
    series: Floats  # for each: the chance of each move and of staying, then its terms
    sweeps: Records
    settings: Floats  # of each sweep in turn
    lanes: Floats
    weights: Floats  # the Poisson chance of each number of jumps, and of more
    sources: Integers  # by move


# A draw's events are rows `first` to `last`, and its people end at row `people`.
DRAW = np.dtype([("lane", "i8"), ("key", "i8"), ("first", "i8"), ("last", "i8"), ("people", "i8")])
# What a move does to one person: the stages left and entered, the track that records it, and
# which of their four times it sets. A stage or a track of -1 is none.
STEP = np.dtype(
    [(name, "i8") for name in ("source", "target", "track", "first_kind", "last_kind", "is_start")]
)
PERSON = np.dtype([("case", "i8"), ("is_index", "i8"), ("times", "f8", 4)])


class Paths(NamedTuple):
    draws: Records
    moves: Integers  # of each event
    times: Floats


def workspace() -> Workspace:
    """The arrays are vast, but memory is taken only as far as a filter reaches into them."""

    def rows(count: int) -> Floats:
        flat = np.empty((count + 1) * LANES)
        skipped = -flat.ctypes.data % (8 * LANES) // 8  # so that a row is one cache line
        return flat[skipped : skipped + count * LANES].reshape(count, LANES)

    return Workspace(
        keys=np.empty(_MOST_STATES, dtype=np.int64),
        mass=rows(_MOST_STATES),
        states=np.empty(_MOST_STATES, dtype=STATE),
        series=rows(_SERIES_ROWS),
        sweeps=np.empty(_MOST_SETTINGS // FIRST_LEVEL, dtype=SWEEP),
        settings=rows(_MOST_SETTINGS),
        lanes=rows(FIRST_FLOW + FIRST_STAGE + MOST_MOVES),
        weights=np.empty((_MOST_TERMS, 2)),
        sources=np.empty(MOST_MOVES, dtype=np.int64),
    )


@inlined
def has_reached(key: int, least: int, spare_bits: int) -> bool:
    """Whether every counter of the key is at least that of `least`."""
    return ((key | spare_bits) - least) & spare_bits == spare_bits


@inlined
def count_of(key: int, counter: Any) -> int:
    return (key >> counter.shift) & counter.mask
