"""The arrays that the filter for counts reads, and its working memory.

A model is a graph of compartments and *flows*. A state is each flow's running total, F, from which
the compartments' sizes follow. Time is cut into *steps*, whose ends are *nodes*.

The first flow is infection, whose rate is its source's size times the force of infection. The last
is the start, which happens once and moves all the index cases. Each other flow has a fixed rate
for every person in its source. One of those is the flow that was recorded, unless the counts are
noisy; see `noise`.
"""

from typing import Any, NamedTuple

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.densities import record_type
from epifactor.kernels.jit import routine
from epifactor.kernels.routes import ROUTE_FIELDS

Records = Any  # a structured array, or one of its rows

INFECTION = 0

# A flow sets its person's times from `first_time` up to `last_time`, of infection, infectiousness,
# onset and removal. `most` is the largest total that the record allows it.
FLOW = record_type("source target first_time last_time most")
ROUTE = record_type(ROUTE_FIELDS)
# A node is at `time` + `reach` x a length that suits the parameters. The rest is about the step
# that follows it: the node that closes its interval, the recorded total by then, whether its cases
# have exact times, and whether the guide should count on infection from outside.
# A noisy interval has its `count`, or -1 outside the record, and its own two ends; and says whether
# this step `opens` it, and whether it lies within the table's rows.
NODE = record_type(
    "closing total is_exact has_outside count opens is_listed", "time reach begins ends"
)
SETTINGS = record_type(
    "recorded unrecorded index_cases cases "  # the twin flows; `unrecorded` may be -1
    "starts_recorded "  # whether the index cases are recorded, or not, as they start
    "first_start last_start "  # the start comes in these steps; or at node 0, if they are -1
    "is_open_before is_open_after "  # whether the first and last steps run on without bound
    "outside_flow outside_total "  # infection from outside stops once this flow has this total
    "is_noisy last_needed",  # with noise, someone must be infected at every node up to this one
    "lead_rate earliest_start latest_start most_events "
    "trust "  # in the guide, from 0 to 1
    "monday width",  # when a week begins, or NaN; and the width of intervals outside the record
)


class Problem(NamedTuple):
    settings: Records  # one row
    flows: Records
    changes: Floats  # (compartment, flow): what one event does to each size
    initial: Floats  # the sizes before the start
    is_infective: Floats  # by compartment, 1 or 0
    is_infected: Floats  # the same for the latent and the infective together
    infected_gains: Floats  # by flow: what one event adds to their number
    routes: Records
    nodes: Records
    is_free: Flags  # (node, flow): where the record does not fix the total
    ceilings: Floats  # (node, flow): the most that the record allows
    exact_times: Floats  # by the recorded total before each case
    counted: Floats  # by flow: what one event adds to the true events behind a noisy count


class Points(NamedTuple):
    """Values of the parameters, with a first axis for the rows."""

    slots: Floats
    rates: Floats  # of each flow, for one person in its source; 0 for infection and the start
    strengths: Floats  # of each route
    schedules: Records  # (row, route, piece)
    lengths: Floats  # that a node's `reach` counts in: before the record, and after it
    noise: Floats  # DISPERSION, REPORTING, BACKGROUND
    weekdays: Floats
    doses: Floats  # that everyone takes at the start, if a shared exposure is the start


class Guide(NamedTuple):
    """The likeliest path of the totals, and how to steer a particle that has strayed by d from it.

    From node n, the log chance of the rest of the record is about a constant less
    gradient[n] · d + d · curvature[n] · d / 2. In step n, each flow's rate should be multiplied by
    tilt[n] exp(feedback[n] · d). For the recorded flow that gives instead the odds that one of its
    interval's remaining events comes in this step.
    """

    times: Floats  # (node)
    path: Floats  # (node, flow)
    gradient: Floats  # (step, flow)
    curvature: Floats  # (step, flow, flow)
    tilt: Floats  # (step, flow)
    feedback: Floats  # (step, flow, flow)
    occupancy: Floats  # (step): the mean size of the recorded flow's source
    noise: Floats  # (step): DISPERSION, GAIN, BASE, and the log chance so far if UNSTARTED
    # What the search for the path works in.
    trial: Floats  # like `path`
    exposures: Floats  # (step, route): its strength times the integral of its schedule
    blends: Floats  # (step, compartment): the weight of the step's end in its mean size
    rows: Floats  # (step, flow, 2 flows + 1): each step's eliminated equations
    matrix: Floats  # (2 flows, 2 flows + 1)
    slopes: Floats  # (2, 2 flows)
    places: Integers  # (2 flows)
    sizes: Floats  # (3, compartment): at a step's start, at its end, and on average
    expected: Floats  # (flow)


class Swarm(NamedTuple):
    totals: Integers  # (2, particle, flow + 1): this step's and the next one's
    log_weights: Floats  # (2, particle)
    scores: Floats  # (particle): its log weight, plus its promise
    strays: Floats  # (particle, flow): how far to steer it; the last row is for a newcomer
    shares: Floats  # (particle)
    parents: Integers  # (step or 1, particle): its place in the step before, or -1 if it is new
    line: Integers  # (step): the places of the ancestors of a particle that is being traced
    # What the move of one particle works in.
    random: Any
    tilts: Floats  # (flow)
    paces: Floats  # (flow): the proposed rate for one person
    sizes: Floats  # (compartment)
    leaving: Floats  # (2, compartment): one person's true and proposed rates of leaving it
    stretches: Floats  # (2, route, 3): as the step opens, and now: a level, its decay and its end
    responses: Floats  # (route, number infective), filled in as far as `tallies[FILLED]`
    tallies: Integers
    # The events of a particle that is being traced.
    event_flows: Integers
    event_times: Floats


FILLED, TRACED = range(2)  # in `Swarm.tallies`. TRACED is -1 unless events are being kept
LEVEL, DECAY, END = range(3)
DISPERSION, REPORTING, BACKGROUND = range(3)
GAIN, BASE, UNSTARTED = range(1, 4)


@routine
def find_sizes(problem: Problem, totals: Floats | Integers, sizes: Floats) -> None:
    """The number in each compartment, after these totals of the flows."""
    flows, index_cases = problem.flows, problem.settings[0].index_cases
    for compartment in range(len(sizes)):
        sizes[compartment] = problem.initial[compartment]
    for flow in range(len(flows)):
        moved = totals[flow] * (index_cases if flow == len(flows) - 1 else 1)
        sizes[flows[flow].source] -= moved
        sizes[flows[flow].target] += moved
