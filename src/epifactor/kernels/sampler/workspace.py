"""All that is derived from one state, by layer. Each thread has its own."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records, record_type
from epifactor.kernels.sampler.layout import Model, Record, Reference

IGNORED, SCORED, SPARE = range(3)  # the term that a stage's density goes to: none, or either
IN, OUT = range(2)

# `frontier` is the nominal time before which a case's move bears on the index cases, and `spare`
# is the log density of their spare coordinates. `is_loaded` says that the workspace holds the
# current state, as a move of a few cases needs. While it `omits_reference`, that term is stale.
# `opening` is the start if nothing else gives one; `opened` and `unopened` are from `log_opened`.
STATUS = record_type(
    "is_placed is_current is_loaded is_frozen omits_reference faults touched violations unopened",
    "fault_at start end frontier log_jacobian spare opening opened",
)
PLACED = record_type("is_index violations label", "entry log_jacobian")
STAGE = record_type("use", "length log_length")
# From time 0 until its first `change`, the schedule is `factor` x exp(-`decay` t).
# `susceptible` is everyone's susceptibility after the last departure, and `departing` the sum of
# the drops. An exposure runs from `begin`, and its `whole` dose is that if nobody were infected.
RATE = record_type(
    "",
    "beta factor decay change susceptible departing exposure frozen_from frozen_step "
    "begin lasting whole",
)
# What an event takes from the susceptibles and adds to the infectives' number and summed weight,
# and those three totals just after it. `infected` is its case, or one past the last.
ENTRY = record_type("place infected step count", "time clock lost added susceptible load", np.int32)


class History(NamedTuple):
    """Everyone's times, and who the index cases are."""

    latent: Floats  # the coordinates that it was placed from
    nominal: Floats  # (case, event): the times less fixed lags, and were no case an index case
    times: Floats  # (event | MULTIPLIER, case)
    cases: Records
    stages: Records  # (stage, case)
    index: Integers  # type: ignore[assignment]


class Rates(NamedTuple):
    """What the parameters imply, whatever the history."""

    values: Floats  # of each slot
    densities: Records  # of each law
    seen: Floats  # (route, parameter): the values that each route was last prepared with
    routes: Records
    schedules: Records  # (route, piece)
    table: Floats  # at `Model.nodes`: the response to each count, or the kernel at each distance
    factors: Floats  # (route, susceptibility | infectiousness, category)
    readings: Floats  # (route, departure): the clock at its time
    susceptibility: Floats  # (route, case or departure)
    infectiousness: Floats
    escaped: Floats  # (route, case): the summed rate to the never infected
    pairs: Floats  # the rows of `Links`


class Forces(NamedTuple):
    """The force of infection on each case. Rows are padded for vector instructions, and then
    have a column for each departure."""

    times: Floats  # (INFECTION | START | REMOVAL | MULTIPLIER, case), as the forces stand
    clocks: Floats  # the same for each route: its integrated time profile, and the case's weight
    gain: Floats  # (route, case): susceptibility times the time profile at infection
    unit: Floats  # (route, case): the force at infection if the route's rate were 1
    total: Floats
    touched: Integers  # the cases whose total is out of date
    timeline: Records  # (route that reaches everyone, place in time order), between two sentinels
    places: Integers  # the place of each of their events
    frozen: Floats  # (such a route, evenly spaced time, curve): a stand-in for its timeline


class State(NamedTuple):
    position: Floats
    latent: Floats
    frames: Floats  # (stage or label, level | spread | its log) of the reference there
    terms: Floats


class Scored(NamedTuple):
    """The reference's density at each coordinate, and what that was computed from."""

    densities: Floats
    latent: Floats
    frames: Floats


class Workspace(NamedTuple):
    status: Records
    history: History
    rates: Rates
    forces: Forces
    scored: Scored
    current: State
    proposal: State  # equal to `current` between moves
    saved: State  # to go back to, if a block is refused
    block: Integers  # how many cases are in the last block, and then which
    changed: Integers  # how many cases a proposal changes, if they are few, and then which
    straight: Floats  # scratch space: a position
    scratch: Floats  # and four rows, each as long as the cases and at least TERMS


class Context(NamedTuple):
    """What every routine is given, by address."""

    record: Record
    model: Model
    reference: Reference
    work: Workspace
