"""What really happened in a simulation, which checks of the inference are measured against."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.model.reach import RouteForm
from epifactor.record.history import History

START, OUTSIDE = -1, -2  # in place of an infector


class Infections(NamedTuple):
    """Everyone infected, in any group. A person is a row of the list of everyone, if any."""

    history: History
    group: Integers
    is_reported: Flags
    route: Integers  # among `routes`; -1 for an index case
    infector: Integers  # a person, or -1 unless the route is from pair to pair
    routes: Sequence[RouteForm]
    stops: Floats  # by group: how far it was simulated


class Truth(NamedTuple):
    history: History
    infector: Integers  # a position in the history, or START or OUTSIDE
    route: tuple[str | None, ...]  # its label; None for an index case


def truth_of(
    infections: Infections, group: int, rows: Integers, members: Integers | None, until: float
) -> Truth:
    """Of one group. `rows` has each case's row in the record, and `members` the group's rows."""
    chosen = np.flatnonzero((infections.group == group) & (infections.history.infection < until))
    chosen = chosen[np.argsort(rows[chosen])]
    whole = History._make(each[chosen] for each in infections.history)
    route, infector = infections.route[chosen], np.full(len(chosen), START)
    position = dict(zip(whole.person.tolist(), range(len(chosen)), strict=True))
    for case in np.flatnonzero(route >= 0):
        source, form = infections.infector[chosen[case]], infections.routes[route[case]]
        if form.reach.kind == "outside":
            infector[case] = OUTSIDE
        elif source >= 0:
            infector[case] = position[source]
        else:
            infector[case] = _one_of_the_infective(whole, whole.infection[case], form)
    times = {
        kind: np.where(getattr(whole, kind) < until, getattr(whole, kind), math.inf)
        for kind in ("start", "onset", "removal")
    }
    person = rows[chosen] if members is None else members.searchsorted(rows[chosen])
    labels = tuple(infections.routes[each].label if each >= 0 else None for each in route)
    return Truth(whole._replace(person=person, **times), infector, labels)


def _one_of_the_infective(history: History, time: float, route: RouteForm) -> int:
    """A shared route does not say who infected whom, so draw it by each one's share of the force.

    The moment itself is the seed, and the order is that of infection, so every record of one
    outbreak gets the same answer.
    """
    infective = np.flatnonzero((history.start < time) & (time <= history.removal))
    if not len(infective):  # the moment rounds to that of the start
        infective = np.flatnonzero(history.is_index)
    infective = infective[np.lexsort([history.removal[infective], history.infection[infective]])]
    weights = history.infectiousness[infective] ** route.is_superspread
    random = np.random.default_rng(int(np.float64(time).view(np.uint64)))
    return int(random.choice(infective, p=weights / weights.sum()))
