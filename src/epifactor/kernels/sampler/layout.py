"""The arrays that describe a record, a model and a chain. The workspace is in `workspace`.

Each case has three *events*, with a *stage* between each two. The middle one is the onset of
symptoms or, in SEIR, the start of infectiousness. Whatever the record leaves open has a
*coordinate* in the vector `latent`. A *slot* is a position in the vector of the parameters and
the model's constants. Time 0 is the earliest that the first recorded event can have been.
"""

from typing import Any, NamedTuple

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.densities import Records, record_type
from epifactor.kernels.routes import PAIRS, ROUTE_FIELDS, Factors

# The log density of a state is a weighted sum of five terms; a rung of a ladder is the weights.
REFERENCE = 0  # the fitted reference density
PRIOR = 1  # the prior, the Jacobians of the coordinates, and the density of any spare coordinate
LIKELIHOOD = 2
LEAD = 3  # how long before the first recorded time the outbreak started
VIOLATIONS = 4  # cases that nobody could have infected, and times or lengths that are ruled out
TERMS = 5
FORBIDDEN = -1e280  # a weight that rules a change out, yet gives 0 when multiplied by 0

INFECTION, ONSET, REMOVAL = range(3)  # events
START, MULTIPLIER = 1, 3  # transmission sees the start for the onset, and a case's infectiousness
FIRST_STAGE, PERIOD, SUPERSPREADING, STAGES = range(4)  # what has a density of its own in each case
LABEL = STAGES + 1  # in place of a coordinate's stage; STAGES itself stands for a share

# How an event is placed, and so what its coordinate is.
PINNED, TIED = range(2)  # none: it is known, or a fixed length from its neighbour
WITHIN = 2  # its share of the way through a window
BEFORE, AFTER = range(3, 5)  # the log of its distance from its only bound
ANYWHERE = 5  # its quantile of a Cauchy density over the outbreak, whose tails reach any time

SPARSE, DENSE = PAIRS, PAIRS + 1  # a route that joins pairs lists them, or has a full matrix

# Moves. The first five are tried on each case in turn; from BLOCK on they may change every case.
REDRAW, REDRAW_ONE, BOUNDARY, TRADE, CLUSTER, SWAP, EXCHANGE = range(7)
SCREEN = 7  # a block of cases, each given the move that is its `subject`
BLOCK, WALK, CARRY, TRANSLATE, RESCALE, SHIFT_START = range(8, 14)

LARGEST_LOG_LENGTH = 100.0
LEAST_WEIGHT = 1e-100  # of an infective, so that a product or ratio of forces stays in range

# `low` and `high` bound the nominal time, to which `offset` is added. `time`, and the `length`
# of the stage that ends here, are NaN unless known.
EVENT = record_type("kind coordinate is_length is_scored", "low high offset time length")
# Its coordinates run from `first` to `end`. Its events are placed outwards from `anchor`. As an
# index case, its event `entry` is the outbreak's start, which must lie within `index_low` and
# `index_high`; as any other, that event's nominal time must lie within the `ordinary` pair.
CASE = record_type(
    "first end anchor entry entry_moves multiplier",
    "index_low index_high ordinary_low ordinary_high",
)
# The coordinates of a case that `labels.py` reads, each -1 if there is none.
LABELS = record_type("label place infection")
# A case's traced infector or -1; its own departures, from `first` to `end`; and when it is present.
# `has_cause` if it needs `causes.py`, and `is_apart` if no case but its infector then bears on it.
RISK = record_type("infector is_imported has_cause is_apart first end", "entry exit")
# At this time, so many people pass from one category to another. See `departures.py`.
DEPARTURE = record_type("before after", "time people")
# On one route: where in `Rates.pairs` the rate from a case's traced infector is, or -1; and the
# `Model.escapes` that join it to the departures of the never infected.
TIES = record_type("traced first end")
# An exposure's `at` and `lasting` are slots, or -1.
ROUTE = record_type(
    "strength scaling timed weighted row table_start table_end "
    "is_exposure is_opening has_own_times at lasting "
    f"escapes_start escapes_end rates_start rates_end nodes_start {ROUTE_FIELDS}",
    "size",
)
ESCAPE = record_type("case node category", "weight")  # for a departure, its column is the category
# For a share, Beta(shape, other). For a log length, a log-gamma with a flat part of this `height`.
# For a multiplier, Gamma(k + shape, gain x k + other x spread), where k is `location` x exp(level)
# and the spread follows the routes' strength, but for a share `height` of Gamma(k, k).
# For a label, a share `height` gives each the same chance.
FIT = record_type("stage", "location gain scale shape other offset constant height")
# `axis` is a column of the reference's root, or -1. `subject` is the stage, event or route that
# it works on. A move for each case is tried on this `share` of them, and a screen on no more.
MOVE = record_type("kind axis subject", "share size")


class Record(NamedTuple):
    """What is known of the times. Like `Model`, it is shared by threads and never written to."""

    cases: Records
    events: Records  # (case, event)
    lags: Floats  # the length of each of the two stages, or NaN if it is not fixed
    start_event: int  # the event at which a case becomes infectious
    index_cases: int
    named: Integers  # the index cases, if they are known
    index_skips_latent: bool
    is_plainly_seeded: bool  # by one case at a free time, whose role moves no known time
    labels: Records  # of each case
    has_labels: bool
    lead: int  # the coordinate of the log lead of an exposure at a flat start, or -1
    start: float  # NaN unless it is known
    latest_start: float
    span: float
    centre: float  # with `spread`, the Cauchy density of ANYWHERE
    spread: float
    clock_zero: float  # time 0 on the outbreak's own axis, which schedules use


class Links(NamedTuple):
    """Who reaches whom among the cases, by the routes that join pairs."""

    starts: Integers  # (route, IN | OUT, case): where its row of `Rates.pairs` begins
    others: Any  # the case at the far end of each entry of a sparse row
    nodes: Any  # where in the table each entry of a dense row is, if it depends on parameters


class Model(NamedTuple):
    laws: Records  # the prior of each parameter, and then the law of each stage
    is_random: Flags  # whether each stage has a law
    routes: Records
    depends: Flags  # (route, parameter), leaving out its strength
    pieces: Records  # (route, piece) of the schedules
    factors: Factors  # by category of person
    category: Integers  # of each case, after its last departure
    population: Floats  # in each category, after the last departure
    own_times: Floats  # (route, category) of an exposure at each person's own time, and else 0
    risks: Records  # of each case
    departures: Records  # the cases' own, and then those of the never infected
    ties: Records  # (route, case)
    width: int  # of a dense row; the departures' columns follow
    nodes: Floats  # where the tables of all routes are evaluated
    escapes: Records  # sums over the never infected
    links: Links
    is_merged: bool  # whether one event of a timeline serves as a case's infection and its start
    has_outside: bool  # by `Background`
    has_exposures: bool
    has_opening: bool
    is_rivalled: bool  # whether the first infection may have been by another route than that
    has_stays: bool  # whether there are departures, or cases who are not always present
    has_causes: bool  # whether any case `has_cause`


class Reference(NamedTuple):
    """A normalised density near the target: Student's t for the parameters and, given them, an
    independent density for each coordinate."""

    centre: Floats
    root: Floats
    whiten: Floats
    shear_sources: Floats  # (curve, parameter); the t density is sheared along logistic curves
    shear_midpoints: Floats
    shear_slopes: Floats  # (curve, parameter)
    degrees: float
    constant: float
    level_slopes: Floats  # (stage or label, parameter)
    spread_slopes: Floats
    fits: Records  # of each coordinate
    chances: Floats  # (coordinate, label) at the centre, for those that are labels
    flat_low: float  # the log lengths that the flat part covers, so that any case may span a gap
    flat_high: float


class Moves(NamedTuple):
    """What one sweep tries at each rung, in order."""

    table: Records
    directions: Floats  # (move, parameter)
    visits: Floats  # each case's chance of a move of its own; blocks see to the rest
    held: int  # a coordinate that is not updated, or -1


class Sweep(NamedTuple):
    weights: Floats  # (rung, term)
    moves: Moves
    draws_first_rung: bool  # the first rung is the reference itself
    adapts: bool
    last_rung_turns: int  # its draws are the ones kept, and it is the slowest to mix


class Chains(NamedTuple):
    """One replicate: a state for each rung."""

    positions: Floats  # (state, parameter), each mapped to the whole real line
    latent: Floats  # (state, coordinate)
    terms: Floats
    order: Integers  # the state now at each rung
    log_steps: Floats  # (rung, move)


class Trace(NamedTuple):
    """What is kept, at even intervals: all rungs' terms, and the last rung's state."""

    terms: Floats
    positions: Floats
    latent: Floats
