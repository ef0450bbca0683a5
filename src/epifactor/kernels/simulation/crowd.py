"""People who come and go, or whose risk changes on a date of their own.

On a route, person j's risk at time t is 0 outside entry(j) <= t < exit(j). Within it, it is the
product of the factors whose times for j have come. For a shared route, the risks of those who are
still susceptible are the leaves of a binary tree of sums. So its root is their total, and it takes
log(people) steps to change one or to draw one.
"""

import math
from typing import NamedTuple

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import routine
from epifactor.kernels.schedule import integral, time_of_integral


class Crowd(NamedTuple):
    """Times are on the outbreak's axis, and a draw's own clock starts at its `origin`."""

    origin: Floats  # (draw)
    entry: Floats  # (person)
    exit: Floats  # (person)
    since: Floats  # (change, person)
    route: Integers  # (change)
    factor: Floats  # (draw, change)
    ceiling: Floats  # (draw, route): no one's risk is ever higher
    moments: Floats  # every finite entry, exit and change, in order; one more, infinite, ends it
    movers: Integers  # whose each moment is
    susceptibility: Floats  # (draw, shared route, person)
    tree: Floats  # working space: (shared route, node), with the root at 1


@routine
def _risk(crowd: Crowd, draw: int, route: int, person: int, time: float) -> tuple[float, float]:
    """The risk from this time on, and when it next changes."""
    origin = crowd.origin[draw]
    entry, end = crowd.entry[person] - origin, crowd.exit[person] - origin
    if not entry <= time < end:
        return 0.0, entry if time < entry else math.inf
    risk = 1.0
    for change in range(len(crowd.route)):
        if crowd.route[change] == route:
            since = crowd.since[change, person] - origin
            if since <= time:
                risk *= crowd.factor[draw, change]
            elif since < end:
                end = since
    return risk, end


@routine
def time_of_dose(
    crowd: Crowd,
    schedule: Records,
    draw: int,
    route: int,
    person: int,
    time: float,
    end: float,
    amount: float,
) -> float:
    """When the integral of risk x schedule from `time` comes to `amount`; infinite after `end`."""
    while time < end:
        risk, change = _risk(crowd, draw, route, person, time)
        change = change if change < end else end
        if risk > 0:
            part = risk * integral(schedule, time, change)
            if part > amount:
                return time_of_integral(schedule, time, amount / risk)
            amount -= part
        time = change
    return math.inf


@routine
def _leaf(crowd: Crowd, draw: int, route: int, person: int, time: float) -> float:
    return _risk(crowd, draw, route, person, time)[0] * crowd.susceptibility[draw, route, person]


@routine
def plant(crowd: Crowd, draw: int, time: float, infection: Floats) -> None:
    """Fill the trees with everyone who has no time of infection."""
    tree, leaves = crowd.tree, crowd.tree.shape[1] // 2
    for route in range(len(tree)):
        for person in range(len(infection)):
            is_open = infection[person] == math.inf
            tree[route, leaves + person] = _leaf(crowd, draw, route, person, time) * is_open
        for node in range(leaves - 1, 0, -1):
            tree[route, node] = tree[route, 2 * node] + tree[route, 2 * node + 1]


@routine
def update(crowd: Crowd, draw: int, person: int, time: float, is_open: bool) -> None:
    tree = crowd.tree
    for route in range(len(tree)):
        node = tree.shape[1] // 2 + person
        tree[route, node] = _leaf(crowd, draw, route, person, time) * is_open
        while node > 1:
            node >>= 1
            tree[route, node] = tree[route, 2 * node] + tree[route, 2 * node + 1]


@routine
def pick(crowd: Crowd, route: int, share: float) -> int:
    """The person at this share of the total risk."""
    tree, leaves = crowd.tree, crowd.tree.shape[1] // 2
    node, left = 1, share * tree[route, 1]
    while node < leaves:
        node *= 2
        if left >= tree[route, node] and tree[route, node + 1] > 0:
            left -= tree[route, node]
            node += 1
    return node - leaves
