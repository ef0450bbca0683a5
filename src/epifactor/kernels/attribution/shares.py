"""Each infective's share of the force of infection, at each infection of many histories.

Given a history, j was infected by i on route r with chance force(r, i, j) / (the sum of all the
forces on j), each taken at the moment of j's infection. If j's infector was traced, only the forces
from that infector count.
"""

from typing import NamedTuple

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.jit import kernel

NO_ONE = -1  # as an infector, the outside; as a route, no infection to explain
BY_BLOCK = -1  # in place of a table


class Forces(NamedTuple):
    """Histories as (draw, position) arrays, and each route's factors as (route, draw, position).

    Infective i puts the force `giving[i] * weight * taking[j] * response[number infective]` on j.
    The weight comes from a table, or else is 1 within a block and 0 beyond it.
    """

    infection: Floats  # NaN where there is none to explain
    start: Floats
    removal: Floats
    source: Integers  # the column of the links that stands for this person
    giving: Floats
    taking: Floats
    block: Integers
    response: Floats  # (route, draw, number infective)
    is_outside: Flags  # by route
    traced: Integers  # by position: that of its infector, or NO_ONE if it is not known


class Shares(NamedTuple):
    """For each receiver: the total force, and one infector and route drawn by their shares."""

    force: Floats  # (receiver, draw), as are the next two
    infector: Integers  # a position
    route: Integers
    links: Floats  # (receiver, route, source): shares summed over draws, with the outside last


@kernel
def share_out(
    forces: Forces,
    receivers: Integers,  # positions
    tables: Floats,  # (table, receiver, position)
    table_of: Integers,  # (route, draw)
    uniforms: Floats,  # (receiver, draw)
    infective: Integers,  # scratch: (position,)
    parts: Floats,  # scratch: (route, position)
    shares: Shares,
) -> None:
    """i can infect j when start[i] < infection[j] <= removal[i]."""
    routes, draws, size = forces.giving.shape
    outside = shares.links.shape[2] - 1
    searched = 0  # with no route between people, who was infective does not matter
    for route in range(routes):
        searched = searched if forces.is_outside[route] else size
    for row in range(len(receivers)):
        receiver = receivers[row]
        traced = forces.traced[receiver]
        for draw in range(draws):
            time = forces.infection[draw, receiver]
            if time != time:
                continue
            count = 0
            for position in range(searched):
                infective[count] = position
                began = forces.start[draw, position] < time
                count += began & (time <= forces.removal[draw, position])

            total = 0.0
            for route in range(routes):
                scale = forces.taking[route, draw, receiver] * forces.response[route, draw, count]
                if forces.is_outside[route] or scale == 0:
                    total += scale if traced == NO_ONE else 0.0
                    continue
                table, block = table_of[route, draw], forces.block[route, draw, receiver]
                for place in range(count):
                    position = infective[place]
                    if table == BY_BLOCK:
                        weight = 1.0 * (forces.block[route, draw, position] == block)
                    else:
                        weight = tables[table, row, position]
                    if traced != NO_ONE and position != traced:
                        weight = 0.0
                    parts[route, place] = scale * weight * forces.giving[route, draw, position]
                    total += parts[route, place]
            shares.force[row, draw] = total
            if not 1e-300 < total < 1e300:
                continue

            left, inverse = uniforms[row, draw], 1 / total
            for route in range(routes):
                scale = forces.taking[route, draw, receiver] * forces.response[route, draw, count]
                is_outside = forces.is_outside[route]
                scale = 0.0 if is_outside and traced != NO_ONE else scale
                for place in range(0 if scale == 0 else 1 if is_outside else count):
                    share = (scale if is_outside else parts[route, place]) * inverse
                    if share > 0:
                        position = NO_ONE if is_outside else infective[place]
                        source = outside if is_outside else forces.source[draw, position]
                        shares.links[row, route, source] += share
                        if left >= 0:
                            shares.infector[row, draw], shares.route[row, draw] = position, route
                        left -= share
