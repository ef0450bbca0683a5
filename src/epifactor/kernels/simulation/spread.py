"""Run one outbreak from the index infection, at time 0, until nobody is infected.

Routes come in two sorts. A shared route presses equally on everyone, by an amount that depends
only on the number infective; a person is infected when its accumulated pressure passes their
threshold (Sellke's construction). A pair route books each new infective's contacts in advance.
Shared routes come first in the schedule.
"""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import kernel, routine
from epifactor.kernels.simulation.agenda import Agenda, bring_forward, drop_first
from epifactor.kernels.simulation.pairs import LISTED, Pairs, next_reached, weigh_by_distance
from epifactor.kernels.simulation.schedule import exposure, time_of_exposure

FINISHED, TOO_MANY, BAD_KERNEL = range(3)
SUSCEPTIBLE, BOOKED, LATENT, INFECTIVE, REMOVED = range(5)


class Queues(NamedTuple):
    """The order in which each shared route would infect the people."""

    person: Integers  # (route, turn)
    gap: Floats  # (route, turn): the pressure since the turn before; one more, infinite, ends it
    turn: Integers  # by route


@routine
def _book_contacts(
    schedule: Floats,
    pairs: Pairs,
    agenda: Agenda,
    entries: int,
    stage: Integers,
    infection: Floats,
    source: int,
    start: float,
    end: float,
    random: np.random.Generator,
) -> tuple[int, float]:
    """Returns the new number of entries, and a distance at which a kernel failed or else -1."""
    routes = len(pairs.first)
    for route in range(routes):
        row = len(schedule) - routes + route
        whole = exposure(schedule, row, start, end)
        dose = whole * pairs.infectiousness[route, source]
        if pairs.kind[route, 0] != LISTED:
            faulty = weigh_by_distance(pairs, route, source, infection)
            if faulty >= 0:
                return entries, faulty
        first, stop = pairs.first[route, source], pairs.stop[route, source]
        while first < stop and dose > 0:
            reached, share = next_reached(pairs, first, stop, dose, random)
            first = reached + 1
            if reached == stop or stage[pairs.target[reached]] > BOOKED:
                continue
            person, time = (
                pairs.target[reached],
                time_of_exposure(schedule, row, start, share * whole),
            )
            time = time if time < end else end
            if stage[person] == SUSCEPTIBLE:
                stage[person], agenda.position[person], agenda.time[entries] = BOOKED, entries, end
                entries += 1
            if time <= agenda.time[agenda.position[person]]:
                bring_forward(agenda, agenda.position[person], time, person)
    return entries, -1.0


@kernel
def spread(
    schedule: Floats,
    response: Floats,
    latent: Floats,
    infectious: Floats,
    population: int,
    index: int,
    most: int,
    open_until: float,
    queues: Queues | None,
    pairs: Pairs | None,
    agenda: Agenda,
    stage: Integers,
    needed: Floats,
    infection: Floats,
    random: np.random.Generator,
) -> tuple[int, int, float]:
    """Fill in `infection`. Returns how it ended, the number of cases, and any faulty distance.

    Without `queues` people are all alike, and are numbered as they are infected. `response` is
    by shared route and number infective; `needed` is the pressure to each one's next infection.
    The outbreak is stopped if it would pass `most` cases, and does not end before `open_until`.
    """
    now, person = 0.0, index
    entries = cases = infective = index - index  # a literal 0 would compile each callee twice
    while True:
        # Move `person`, who is off the agenda, to their next stage.
        due = now
        if stage[person] <= BOOKED:
            if cases == most:
                return TOO_MANY, cases, 0.0
            if cases > 0:
                due += latent[person]
            cases += 1
            stage[person], infection[person] = LATENT, now
        if stage[person] == INFECTIVE:
            stage[person] = REMOVED
            infective -= 1
        elif due == now:
            stage[person] = INFECTIVE
            infective += 1
            due += infectious[person]
            if pairs is not None:
                entries, faulty = _book_contacts(
                    schedule, pairs, agenda, entries, stage, infection, person, now, due, random
                )
                if faulty >= 0:
                    return BAD_KERNEL, cases, faulty
        if stage[person] != REMOVED:
            bring_forward(agenda, entries, due, person)
            entries += 1

        exposed = population - cases if queues is None else 1
        person = -1
        while person < 0:
            soonest, winner = agenda.time[0] if entries > 0 else open_until, -1
            for route in range(len(needed)):
                rate = response[route, infective] * exposed
                if rate > 0:
                    time = time_of_exposure(schedule, route, now, needed[route] / rate)
                    if time < soonest:
                        soonest, winner = time, route
            if winner < 0 and entries == 0:
                return FINISHED, cases, 0.0
            for route in range(len(needed)):
                used = (
                    response[route, infective] * exposed * exposure(schedule, route, now, soonest)
                )
                needed[route] = needed[route] - used if used < needed[route] else 0.0
            now = soonest
            if winner < 0:
                person = agenda.person[0]
                entries -= 1
                drop_first(agenda, entries)
            elif queues is None:
                person, needed[winner] = cases, -math.log1p(-random.random())
            else:
                next_up = queues.person[winner, queues.turn[winner]]
                queues.turn[winner] += 1
                needed[winner] = queues.gap[winner, queues.turn[winner]]
                if stage[next_up] == SUSCEPTIBLE:
                    person = next_up
                elif stage[next_up] == BOOKED:
                    bring_forward(agenda, agenda.position[next_up], now, next_up)
