"""What really happened in a simulation, which checks of the inference are measured against."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.model.reach import RouteForm
from epifactor.record.history import History
from epifactor.record.tracing import links_among
from epifactor.record.windows import Windows
from epifactor.simulation.noise import Counted

START, OUTSIDE, IMPORTED, EXPOSURE = -1, -2, -3, -4  # in place of an infector


class Infections(NamedTuple):
    """Everyone infected, in any group. A person is a row of the list of everyone, if any."""

    history: History
    group: Integers
    is_reported: Flags
    route: Integers  # among `routes`; negative for an index case or an import
    infector: Integers  # a person, or -1 unless the route is from pair to pair
    routes: Sequence[RouteForm]
    stops: Floats  # by group: how far it was simulated
    presence: Windows | None = None  # by person
    is_traced: Flags | None = None  # whether its infector would be recorded
    counted: Counted | None = None  # the record, if its counts are noisy


class Truth(NamedTuple):
    history: History
    infector: Integers  # a position in the history, or one of the four in place of an infector
    route: tuple[str | None, ...]  # its label; None for an index case or an import


def truth_of(
    infections: Infections, group: int, rows: Integers, members: Integers | None, until: float
) -> Truth:
    """Of one group. `rows` has each case's row in the record, and `members` the group's rows."""
    chosen = np.flatnonzero((infections.group == group) & (infections.history.infection < until))
    chosen = chosen[np.argsort(rows[chosen])]
    whole = History._make(each[chosen] for each in infections.history)
    infector = _infectors(infections, chosen, np.arange(len(chosen)))
    times = {
        kind: np.where(getattr(whole, kind) < until, getattr(whole, kind), math.inf)
        for kind in ("start", "onset", "removal")
    }
    person = rows[chosen] if members is None else members.searchsorted(rows[chosen])
    routes = infections.route[chosen]
    labels = tuple(infections.routes[each].label if each >= 0 else None for each in routes)
    return Truth(whole._replace(person=person, **times), infector, labels)


def traced_infectors(infections: Infections, cases: Integers) -> Integers | None:
    """For these recorded cases, each infector's place among them if the link is known, or -1."""
    if infections.is_traced is None:
        return None
    found = np.full(len(infections.group), -1)
    is_wanted = infections.is_traced & np.isin(np.arange(len(found)), cases)
    order = np.argsort(infections.group, kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(infections.group[order])) + 1):
        wanted = np.flatnonzero(is_wanted[chosen])
        own = _infectors(infections, chosen, wanted)
        found[chosen[wanted]] = np.where(own >= 0, chosen[np.maximum(own, 0)], -1)
    return links_among(found, cases)


def _infectors(infections: Infections, chosen: Integers, wanted: Integers) -> Integers:
    """Among the `chosen` infections of one group, the infectors of those at the places `wanted`."""
    history = History._make(each[chosen] for each in infections.history)
    position = dict(zip(history.person.tolist(), range(len(chosen)), strict=True))
    spells = Windows(history.start, history.removal)
    if infections.presence is not None:
        entry, leaving = (ends[history.person] for ends in infections.presence)
        spells = Windows(np.maximum(history.start, entry), np.minimum(history.removal, leaving))
    found = np.empty(len(wanted), np.int64)
    for place, case in enumerate(wanted):
        route, source = infections.route[chosen[case]], infections.infector[chosen[case]]
        if route < 0:
            found[place] = START if history.is_index[case] else IMPORTED
        elif not (form := infections.routes[route]).is_from_cases:
            found[place] = OUTSIDE if form.reach.kind == "outside" else EXPOSURE
        elif source >= 0:
            found[place] = position[source]
        else:
            found[place] = _one_of_the_infective(history, spells, case, form)
    return found


def _one_of_the_infective(history: History, spells: Windows, case: int, route: RouteForm) -> int:
    """A shared route does not say who infected whom, so draw it by each one's share of the force.

    The moment itself is the seed, and the order is that of infection, so every record of one
    outbreak gets the same answer.
    """
    time = history.infection[case]
    infective = np.flatnonzero((spells.earliest < time) & (time <= spells.latest))
    if not len(infective):  # the moment rounds to that at which its infector began
        infective = np.flatnonzero(spells.earliest == time)
        infective = infective[infective != case]
        if (is_seed := history.is_index[infective]).any():
            infective = infective[is_seed]
    infective = infective[np.lexsort([history.removal[infective], history.infection[infective]])]
    weights = history.infectiousness[infective] ** route.is_superspread
    random = np.random.default_rng(int(np.float64(time).view(np.uint64)))
    return int(random.choice(infective, p=weights / weights.sum()))
