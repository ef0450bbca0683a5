"""Working memory for the filter for counts."""

import numpy as np

from epifactor.kernels.counts.filter import MOST_MULTIPLE
from epifactor.kernels.counts.layout import INFECTION, Guide, Problem, Swarm


def workspace(problem: Problem, effort: int, events: int) -> tuple[Guide, Swarm]:
    """With room to trace this many events. Memory is taken only as far as it is used."""
    (nodes, flows), places, routes = (
        problem.is_free.shape,
        len(problem.initial),
        len(problem.routes),
    )
    most_infective = int(problem.flows["most"][INFECTION] + problem.settings["index_cases"][0])
    guide = Guide(
        times=np.empty(nodes),
        path=np.empty((nodes, flows)),
        gradient=np.empty((nodes, flows)),
        curvature=np.empty((nodes, flows, flows)),
        tilt=np.empty((nodes, flows)),
        feedback=np.empty((nodes, flows, flows)),
        occupancy=np.empty(nodes),
        noise=np.empty((nodes, 4)),
        trial=np.empty((nodes, flows)),
        exposures=np.empty((nodes, routes)),
        blends=np.empty((nodes, places)),
        rows=np.zeros((nodes, flows, 2 * flows + 1)),
        matrix=np.empty((2 * flows, 2 * flows + 1)),
        slopes=np.empty((2, 2 * flows)),
        places=np.empty(2 * flows, np.int64),
        sizes=np.empty((3, places)),
        expected=np.empty(flows),
    )
    particles = 4 * MOST_MULTIPLE * effort + 16
    swarm = Swarm(
        totals=np.empty((2, particles, flows + 1), np.int64),
        log_weights=np.empty((2, particles)),
        scores=np.empty(particles),
        strays=np.empty((particles, flows)),
        shares=np.empty(particles),
        parents=np.empty((nodes if events else 1, particles), np.int32),
        line=np.empty(nodes, np.int64),
        random=np.empty(1, np.uint64),
        tilts=np.empty(flows),
        paces=np.empty(flows),
        sizes=np.empty(places),
        leaving=np.empty((2, places)),
        stretches=np.empty((2, routes, 3)),
        responses=np.empty((routes, most_infective + 1)),
        tallies=np.zeros(2, np.int64),
        event_flows=np.empty(events, np.int8),
        event_times=np.empty(events),
    )
    return guide, swarm
