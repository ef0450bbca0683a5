"""A binary heap of people by the time of their next event. Each has at most one entry."""

from typing import NamedTuple

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import inlined


class Agenda(NamedTuple):
    time: Floats  # by position
    person: Integers  # by position
    position: Integers  # by person


@inlined
def _put(agenda: Agenda, position: int, time: float, person: int) -> None:
    agenda.time[position] = time
    agenda.person[position] = person
    agenda.position[person] = position


@inlined
def bring_forward(agenda: Agenda, position: int, time: float, person: int) -> None:
    """Give the entry at this position an earlier time. A new entry starts just past the last."""
    while position > 0:
        parent = (position - 1) >> 1
        if agenda.time[parent] <= time:
            break
        _put(agenda, position, agenda.time[parent], agenda.person[parent])
        position = parent
    _put(agenda, position, time, person)


@inlined
def drop_first(agenda: Agenda, entries: int) -> None:
    """Remove the earliest entry, leaving this many."""
    time, person = agenda.time[entries], agenda.person[entries]
    position, child = 0, 1
    while child < entries:
        # The entry just past the end is the one being placed, so it is safe to compare.
        child += agenda.time[child + 1] < agenda.time[child]
        if time <= agenda.time[child]:
            break
        _put(agenda, position, agenda.time[child], agenda.person[child])
        position, child = child, 2 * child + 1
    _put(agenda, position, time, person)
