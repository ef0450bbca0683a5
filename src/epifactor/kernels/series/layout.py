"""The arrays that the filter for series reads, and its working memory.

Particles move side by side, in blocks of up to `LANES`. Each *register* holds one number for every
lane, and a model's formulas are a short program over the registers, so a new model needs no
compiling. The registers are, in order:

- the *state*: each compartment's size; then a counter for each flow that a series counts; then
  any size that is held from a row's own time until its interval closes;
- the time of the start, and each flow's running total;
- the *inputs*, which are the parameters and the constants; and what the programs work out.

The record is a list of *marks*, each of which does one thing at one time. A row's *agenda* is
those marks with *moves* between them.
"""

from typing import Any, NamedTuple

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import record_type

Records = Any  # a structured array, or one of its rows

LANES = 64
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, EXP, LOG, SQRT = range(10)
POISSON, NEGATIVE_BINOMIAL, GAUSSIAN, BINOMIAL, EXACT = range(5)
MOVE, MEASURE, RESET, HOLD, KEEP, PAUSE = range(6)
# What is found for a row. A fault is a flow's number plus 1, or minus that of a series.
ESTIMATE, APPROXIMATION, EVENTS, LEAPS, FAULT, FINDINGS = range(6)

# Registers, of which the counter may be -1; and what one event adds to the number infected.
FLOW = record_type("source target rate counter gain")
# Two registers; and the flow with whose count the amount rises in step, if there is one, or -1.
SERIES = record_type("kind amount noise flow")
# `number` is a series, or a place among the kept times. The move before a sharp measurement is
# cut in half so many times. Parameters that change in time are taken at `own_time`.
MARK = record_type("kind number day halvings", "time value width own_time")
STEP = record_type("kind mark resamples needs_infected", "time length")
SETTINGS = record_type(
    "compartments counters states "
    "settled "  # the mark by which the data have said most of what they can about the start
    "can_die_out "  # whether infection stops once no one is infected
    "merges "  # whether the likeness alone, with no particles, covers every start
    "most_passes",  # of the search for a guide; with 0 there is no guide
    "step "  # of a model in discrete time, or 0
    "earliest_start latest_start "
    "needed_until "  # the data show someone infected until then
    "most_exact "  # the events that a path may be expected to have, and still take no leaps
    "fading",  # the most that a parameter may decay in one move
)


class Problem(NamedTuple):
    settings: Records  # one row
    # Programs, as (operation, 4): its code, its result's register, and its two arguments'.
    setup: Integers  # all that rests on no state
    rates: Integers
    measures: Integers
    flows: Records
    series: Records
    held: Integers  # the compartment behind each size that is held
    infected: Integers  # the compartments of the latent and the infectious
    scheduled: Integers  # the inputs that change in time
    marks: Records


class Points(NamedTuple):
    """Values of the parameters, with a first axis for the rows."""

    inputs: Floats
    initial: Floats  # by compartment
    population: Floats
    starts: Floats  # NaN if it is uniform between the earliest and the latest
    longest: Floats  # of a move
    leap_above: (
        Floats  # a move that expects more events than this is one leap; infinite if too long
    )
    schedules: Records  # (scheduled input, piece)
    weights: Floats  # (series, weekday)
    backgrounds: Floats  # by series


class Lanes(NamedTuple):
    """The last axis of each table is the lane."""

    registers: Floats
    rates: Floats  # by flow, as are the next three
    sums: Floats  # of the tilted rates up to each flow; in a leap, the rates at its start
    tilts: Floats  # the factors by which the guide multiplies the rates
    counts: Floats  # of events in one move
    quotas: Floats  # by flow, as is the next; see `quotas.py`
    fits: Floats
    exact: Floats  # one number for each flow
    leaving: Floats  # by compartment
    strays: Floats  # by state: the distance from the guide's path
    durations: Floats  # of the move, which is shorter for a lane that starts within it
    log_weights: Floats
    spare: Floats  # (10, lane)
    pending: Integers  # the lanes whose draws were rejected
    random: Any
    fault: Integers  # one number


class Guide(NamedTuple):
    """By step of the agenda. See `guide.py`."""

    steps: Records
    path: Floats  # (state), before the step
    means: Floats  # (flow): the events expected in a move, before the tilt
    chances: Floats  # (flow): in discrete time, the share of its source that each is
    slopes: Floats  # (flow, state): of those; for a measurement, of its mean, in the first row
    readings: Floats  # (2): a measurement's mean and variance
    tilts: Floats  # (flow): on the path
    anchors: Floats  # (flow): the log of the tilt about which its cost is expanded
    pushes: Floats  # (flow)
    feedback: Floats  # (flow, state)
    stiffness: Floats  # (flow)
    gradient: Floats  # (state)
    curvature: Floats  # (state, state)
    idle: Floats  # the log density of the measurements so far, if it has not started
    # Not by step:
    cells: Floats  # (cell, 3): when a stretch of possible starts begins and ends, and its chance
    vectors: Floats  # (4, state)
    matrices: Floats  # (4, state, state)
    effects: Floats  # (flow, state)


class Swarm(NamedTuple):
    states: Floats  # (2, register, particle)
    log_weights: Floats
    outlooks: Floats
    shares: Floats
    origins: Integers  # (2, particle): its ancestor at the last kept time
    history: Floats  # (kept time, compartment and then flow, particle)
    ancestors: Integers  # (kept time, particle): its place at the kept time before
