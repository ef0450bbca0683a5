"""The arrays that the particle filter works on.

Times are measured from the clock's zero. People are numbered with the recorded cases first; the
*others* are everyone else. If the model tells no people apart, the others are only counted. A
case's *course* is its infection, onset and removal, and a *slot* is a position in `values`.
"""

from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.densities import DENSITY, Records, record_type
from epifactor.kernels.routes import ROUTE_FIELDS, Factors

# A narrower integer as an argument would have Numba compile a routine a second time.
as_integer: Any = np.int64

INFECTION, ONSET, REMOVAL = range(3)
DELAY, PERIOD, MULTIPLIER = range(3)  # laws; the first two join one time of a course to the next
RANDOM, FIXED, GIVEN = range(3)  # a length has a distribution, is a number, or is not explained
INFECTED, INDEX = range(2)  # the roles that a case can have
LATENT, INFECTIVE = -1, -2  # phases on the agenda; any other is a pool's member, not yet infected
ANONYMOUS, NOBODY = -1, -2  # in place of a person
SPREAD, ABROAD = -1, -2  # causes of infection; any other is the number of an exposure's route
# The pilot's curves. Each route has one from GAIN on.
TOTAL, NONE_YET, UNRECORDED, STEPS, PROFILE, STAND_IN, ESCAPE, AWAITED = range(8)
DEPLETED, EXPOSED, TRACED, GAIN = range(8, 12)

KNOTS = 32  # on each side of a tabulated density's mode
MOST_CELLS = 256  # of the pilot's grid
START_CELLS = 24
MOST_CREDIT = 1e9  # a twist is added to a log weight and taken away again, so it must not swamp it
MOST_LATE_CELLS, MOST_LATE_BINS = 64, 32


def _record(integers: str, floats: str, *more: Any) -> np.dtype:
    return np.dtype([*record_type(integers, floats).descr, *more], align=True)


_SIDES = (2, KNOTS + 1)
TABLE = _record(
    "form",
    "median mode",  # a fixed length is its own median
    ("reach", np.float64, (2,)),
    *((name, np.float64, _SIDES) for name in ("offset", "height", "value", "fall", "beyond")),
    *((name, DENSITY[name]) for name in DENSITY.names or ()),
)
SETTINGS = _record(
    "cases others index_cases named_others first_kind is_seir is_anonymous has_outside "
    "is_counted has_window reporting limit sources imports links has_start has_opening "
    "has_rivals is_rough "  # the last asks for the pilot's guess in place of an estimate
    "dispersion start lift closes",  # slots, or -1
    "earliest_start latest_start window lead_rate lead_zero until late_from span "
    "clock_zero tolerance start_slack share_present",
)
CASE = _record(
    "is_named is_imported infector first_child children",  # the children are a run of `lineage`
    "",
    ("anchor", np.int64, (2,)),  # by role: the time with the narrowest window, or -1
    ("is_possible", np.int64, (2,)),
    ("has_delay", np.int64, (2,)),
    ("earliest", np.float64, (2, 3)),
    ("latest", np.float64, (2, 3)),
)
# An exposure is an OUTSIDE route whose rate is its whole dose. `at` and `lasting` are slots, or -1.
ROUTE = _record(f"rate is_source is_opening at lasting {ROUTE_FIELDS}", "")
DOSE = _record("", "begins ends amount")  # to one person: all at an instant, or per unit of time
# From `time` on, a person's susceptibility, or the route's rate, is `value`. Or they take a `dose`.
CHANGE = _record("", "time value dose", ("person", np.int32), ("route", np.int32))
NEIGHBOURS = _record("first count offset", "")  # into `targets`, and into the pairs' values

# `tail` sums weight x tilt from a member on; `begins` and `ends` are its infectiousness, in cells.
MEMBER = _record(
    "",
    "infection onset removal weight tilt tail begins ends",
    ("cell", np.int32),
    ("cause", np.int32),
)
# A case's members in the current stage; and its odds and course as an index case. A *burst* is a
# traced link that only superspread routes can carry: whether it came by one, and how many it gave.
POOL = _record("first last is_burst bursts", "scale bare_scale level escaped odds onset removal")
GRID = _record(
    "cells stride stages in_play "  # a stage is `stride` cells
    "epochs late_cells late_bins start_cells reached",
    "left width reporting log_scale "  # the last is what the pools' weights were divided by
    "dispersion lift "  # the second is 1 / the chance that the opening exposures infect anyone
    "dose_to_come "  # from the opening exposures to everyone, after `until`
    "hidden_by_dose "  # how many unrecorded cases the pilot expects of exposures
    "contacts infectious generation growth "  # rough rates and lengths
    "wave_from wave_to "  # when infections can be, if they run through everyone
    "patience "  # below 1 if the whole outbreak can slide in time
    "lead_scale lead_limit window_share "  # of the proposal for the start
    "infective_now infective_typical",  # as the pilot expects in the current stage
)
EPOCH = _record("late_cell", "end unrecorded")
# `rate` is `unscheduled` times the schedule's factor, which falls by `decay` until its `change`.
# `on_cases` is 0 for an exposure, whose force on the recorded cases is in their pools.
FORCE = _record("", "load recorded other unscheduled rate decay change on_cases")
EVENT = _record("", "time removal level", ("person", np.int32), ("phase", np.int32))
PARTICLE = _record(
    "others awaited abroad pending offset infective is_opened",  # imports to come are `abroad`
    "log_weight twist start last_removal exposure "
    "idle_dose",  # of the opening exposures: what comes too late to infect anyone by `until`
)
CASE_HISTORY = _record("person is_index", "infection onset removal level")


class Problem(NamedTuple):
    """A model and a record. Threads share all but the settings, whose start a row may set."""

    settings: Records  # one row
    cases: Records
    named_others: Integers
    laws: Records
    lengths: Floats  # (law, 2): its form, and its length if that is fixed
    routes: Records
    pieces: Records  # (route, piece) of the schedules
    factors: Factors
    neighbours: Records  # (route, person)
    targets: Integers
    pair_values: Floats  # weights, or distances for a kernel to turn into weights
    lineage: Integers  # the cases, each after its traced infector
    stays: Floats  # (person, 2): entry and exit; empty if everyone is always present
    own_pieces: Records  # (route, person, piece) of each person's own schedule
    own_levels: Integers  # (route, piece): a slot, or -1 for a level of 0
    own_times: Floats  # (route, person): added to an exposure's `at`
    exposed: Floats  # (route, person): the chance that they were


class Plan(NamedTuple):
    """What is worked out once for each row of values, and then guides every particle."""

    grid: Records  # one row
    tables: Records
    rates: Floats  # (route), as the timeline has left it
    susceptibility: Floats  # (route, person), likewise
    usual: Floats  # (route, person): susceptibility before any change
    infectiousness: Floats
    pair_weights: Floats
    is_weighed: Flags  # (route, person): whose pair weights have been worked out
    late_edges: Floats  # how long before `until` each cell ends
    late_chances: Floats  # (cell, bin), cumulative
    epochs: Records  # the late cells, in order of time
    schedules: Records  # (route, piece)
    members: Records  # (case, member), by time of infection, with one to spare
    pools: Records
    in_play: Integers  # begins with the cases that have members in the current stage
    escape_credit: Floats  # (case): its part of the twist, if it outlasts the current stage
    survival: Floats  # (case, edge of a cell): the pilot's chance of having escaped so far
    credit: Floats  # (edge): the pilot's total exposure so far
    worth: Floats  # (edge): the log chance that a susceptible other is never recorded
    infective: Floats  # (cell): how many the pilot expects
    start_chances: Floats  # cumulative
    timeline: Records  # changes, by time, and then one at infinity
    own_schedules: Records  # (route, piece), of the person who was last looked at
    doses: Records  # (route), likewise
    link_weights: Floats  # (route, case): from its traced infector
    harm: Floats  # (route, edge): what a typical infective has cost the log weight so far
    outgoing: Floats  # (route, case): its own harm, over the typical


class Pilot(NamedTuple):
    """Scratch space for the pilot. Curves run over the cells of its grid."""

    infective: Floats  # (case, cell)
    waiting: Floats  # (case, cell): the chance of not having been infected
    tilt: Floats  # (case, cell)
    incoming: Floats  # (route, case, or last the others): the pull of a typical infective
    timing: Floats  # (route, cell)
    risk: Floats  # (route, row of `incoming`, cell); one row of ones if no risk changes
    curves: Floats  # (curve, cell)
    bare_weights: Floats  # (case, member): before any links were allowed for; else empty
    narrowed: Records  # one case
    unsorted: Records
    unsorted_changes: Records
    counts: Integers


class Swarm(NamedTuple):
    """The particles, before and after a stage, and the one that is being moved."""

    particles: Records  # (2, particle)
    is_infected: Flags  # (2, particle, person)
    events: Records  # (2, entry): each particle's agenda, end to end
    ancestors: Integers  # (stage, particle)
    lineage: Integers  # (stage): the ancestors of one particle
    weights: Floats  # cumulative
    shifts: Floats  # of the lattice that the particles draw from
    strides: Floats
    ways: Floats  # (case, number of index cases), with two rows to spare
    forces: Records
    pressure: Floats  # (route, person)
    sources: Integers  # (route, person): how many infectives reach them
    random: Any  # one unsigned integer
    trace: Records  # where a replayed particle writes its history
    births: Integers  # one number: how many unrecorded cases have been drawn
    traced: Integers  # one number: how much of it is used, or -1 when nothing is replayed
