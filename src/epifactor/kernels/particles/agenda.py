"""A particle's coming events, as a binary heap by time."""

from epifactor.kernels.densities import Records
from epifactor.kernels.jit import inlined


@inlined
def push(
    agenda: Records, size: int, time: float, removal: float, level: float, person: int, phase: int
) -> None:
    """Add an entry to a heap of this size."""
    while size and agenda[(size - 1) >> 1].time > time:
        agenda[size] = agenda[(size - 1) >> 1]
        size = (size - 1) >> 1
    entry = agenda[size]
    entry.time, entry.removal, entry.level = time, removal, level
    entry.person, entry.phase = person, phase


@inlined
def drop_first(agenda: Records, size: int) -> None:
    """Remove the earliest entry, leaving this many."""
    time, hole, child = agenda[size].time, 0, 1
    while child < size:
        # The entry just past the end is the one being placed, so it is safe to compare.
        child += agenda[child + 1].time < agenda[child].time
        if time <= agenda[child].time:
            break
        agenda[hole] = agenda[child]
        hole, child = child, 2 * child + 1
    agenda[hole] = agenda[size]
