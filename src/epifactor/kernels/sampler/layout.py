"""The arrays that the sampler works on.

A *slot* is a position in `values`, which holds the parameters and then the model's constants.
Times are measured from the first recorded time. *Homogeneous* routes depend only on the number
infective and come first; *pair* routes depend on who is infective.
"""

from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers

Records = Any  # a structured array, or one of its rows

# The log density of a state is a weighted sum of five terms; a rung of a ladder is the weights.
REFERENCE = 0  # the fitted reference density
PRIOR = 1  # the prior, with the Jacobians of the sampler's coordinates
LIKELIHOOD = 2
LEAD = 3  # how long before time 0 the index case became infectious
VIOLATIONS = 4  # cases that nobody could have infected, and lengths of zero density
TERMS = 5
FORBIDDEN = -1e280  # a weight that rules a change out, yet gives 0 when multiplied by 0

INFECTION, START, REMOVAL = range(3)  # rows of `times`; START is the start of infectiousness
GAMMA, WEIBULL, LOG_NORMAL, UNIFORM, CUSTOM = range(5)  # families of distribution
FIXED, POWER, EXPONENTIAL = range(3)  # with CUSTOM, how a route's table depends on its slots
DECAY, STEP, SUSCEPTIBILITY, INFECTIOUSNESS = range(4)  # modifiers
ALONE, CARRYING, RESCALING, EXCHANGE = range(4)  # moves: of parameters, of both (2), of lengths
BY_SCALE, BY_MEAN, BY_INVERSE_MEAN = range(3)  # what the scale slot of a distribution holds

# Exponents are held within these, so that no product overflows or becomes a false zero.
LARGEST_EXPONENT = 300.0
LARGEST_LOG_LENGTH = 100.0


def _record(integers: str, floats: str = "") -> np.dtype:
    fields = [(name, np.int64) for name in integers.split()]
    return np.dtype(fields + [(name, np.float64) for name in floats.split()], align=True)


_FUNCTION = "kind address first second third fourth"  # a formula or a user's code, and its slots
LAW = _record(f"{_FUNCTION} scale count", "low high")
DENSITY = _record("kind address", "first second third fourth constant low high")
ROUTE = _record(f"{_FUNCTION} beta timed table_start table_end outgoing incoming", "scale")
MODIFIER = _record("route kind first second")
ESCAPE = _record("case node category", "weight")
RATE = _record("steps", "beta decay susceptible exposure")
EVENT = _record("id count", "time clock susceptible")
STATUS = _record("stale index faults", "fault_at")
CASE_FIT = _record("", "location gain scale shape offset constant")
MOVE = _record("kind axis", "shift")  # `axis` is its column of the reference's root, or -1


class Problem(NamedTuple):
    """A model and an outbreak. Shared between threads and never written to."""

    cases: int
    homogeneous_routes: int
    before_known: int  # the latent stage that ends at the known time, or -1
    before_start: int  # the latent stage from infection to infectiousness, or -1
    separate_start: bool  # whether infection and infectiousness can be different events
    lag: float  # from infection to infectiousness, when that is fixed
    shortest: float  # lengths count as at least this, so that a case's own events never tie
    clock_zero: float  # time 0 on the outbreak's own axis, which steps use
    known_time: Floats
    laws: Records  # the prior of each parameter, each latent stage, each recorded stage
    routes: Records
    depends: Flags  # (route, parameter), leaving out beta
    modifiers: Records
    level_slots: Integers  # (modifier, category of person)
    category: Integers  # of each case
    population: Floats  # in each category
    changes: Integers  # (homogeneous route, event): what the event adds to the route's count
    nodes: Floats  # where the tables of all routes are evaluated
    pair_nodes: Any  # (matrix, case, case), for the matrices that depend on parameters
    escapes: Records  # sums over the never infected
    escape_starts: Integers


class Workspace(NamedTuple):
    """Everything derived from one state. Each thread has its own."""

    status: Records
    values: Floats
    densities: Records
    log_lengths: Floats  # (stage, case)
    lengths: Floats
    times: Floats  # (INFECTION | START | REMOVAL, case), padded for vector instructions
    seen: Floats  # (route, parameter): the values that each route was last computed with
    rates: Records
    steps: Floats  # (route, step, time | factor)
    table: Floats  # at `nodes`: the response to each count, or the kernel at each distance
    category_factors: Floats
    susceptibility: Floats  # (route, case)
    infectiousness: Floats
    gain: Floats  # (route, case): susceptibility times the time profile at infection
    unit_force: Floats  # (route, case): the force at infection if beta were 1
    parts: Floats  # the force through each homogeneous route, then through all pair routes
    force: Floats
    events: Records  # (homogeneous route, place in time order), between two sentinels
    places: Integers  # (homogeneous route, event)
    scratch: Integers
    matrices: Floats
    clocks: Floats  # (route, INFECTION | START | REMOVAL, case): the integrated time profile
    escaped: Floats  # (route, case): the summed rate to the never infected
    reference_terms: Floats  # (latent stage, case)
    position: Floats  # a proposed state, and its terms
    proposal: Floats
    spare: Floats  # (2, case)
    terms: Floats


class Reference(NamedTuple):
    """A normalised density near the target: Student's t for the parameters and, given them,
    an independent log-gamma for each log length, mixed with a little of a flat density so that
    any case may span a gap."""

    centre: Floats
    root: Floats
    whiten: Floats
    shear_midpoints: Floats  # the t density is sheared; see `numerics.shear`
    shear_slopes: Floats
    degrees: float
    constant: float
    level_slopes: Floats  # (latent stage, parameter)
    spread_slopes: Floats
    cases: Records  # (latent stage, case)
    wide: tuple[
        float, float, float
    ]  # the ends of a flat part of each case's density, and its height


class Sweep(NamedTuple):
    """What one sweep does at each rung."""

    weights: Floats  # (rung, term)
    directions: Floats  # (move, parameter)
    moves: Records
    updates_lengths: bool
    draws_first_rung: bool  # the first rung is the reference itself
    adapts: bool
    held: int  # a case whose start is not updated, or -1


class Chains(NamedTuple):
    """One replicate: a state for each rung."""

    positions: Floats  # (state, parameter), each mapped to the whole real line
    log_lengths: Floats  # (state, latent stage, case)
    terms: Floats
    order: Integers  # the state now at each rung
    log_steps: Floats  # (rung, move)


class Trace(NamedTuple):
    """What is kept, at even intervals: all rungs' terms, and the last rung's state."""

    terms: Floats
    positions: Floats
    log_lengths: Floats
