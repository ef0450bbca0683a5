"""How an outbreak stood when recording stopped: all that is needed to carry it forward."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.record.history import History
from epifactor.record.outbreak import Outbreak


class Snapshots(NamedTuple):
    """Posterior draws of the parameters and of the state at `until`, on the outbreak's own axis.

    From `draw` on, each array has an entry for each person who was then latent or infective, in
    order of draw. Where it matters who, unrecorded cases who had been removed are there too.
    """

    name: str  # of the outbreak or the group
    until: float  # infinite if it is finished
    cases: int  # recorded; they are the first rows of the people
    values: Mapping[str, Floats]
    infected: Integers  # by draw: how many had ever been
    draw: Integers
    person: Integers
    infection: Floats
    start: Floats  # infinite if it was still to come, as is the onset
    onset: Floats
    infectiousness: Floats
    is_recorded: Flags
    is_removed: Flags

    @property
    def infective(self) -> Integers:
        return self._by_draw(~self.is_removed & (self.start < np.inf))

    @property
    def latent(self) -> Integers:
        return self._by_draw(self.start == np.inf)

    def _by_draw(self, chosen: Flags) -> Integers:
        return np.bincount(self.draw[chosen], minlength=len(self.infected))


def snapshots_of(
    outbreak: Outbreak,
    cases: int,
    histories: Sequence[History],
    values: Mapping[str, Floats],
    all_alike: bool,
) -> Snapshots:
    """The first so many `cases` of each history are recorded ones."""
    until = np.inf if outbreak.until is None else outbreak.until
    whole = History(*map(np.concatenate, zip(*histories, strict=True)))
    sizes = np.array([len(history.person) for history in histories])
    draw = np.repeat(np.arange(len(sizes)), sizes)
    is_recorded = np.arange(len(draw)) - (sizes.cumsum() - sizes)[draw] < cases
    # A time recorded at the very end may come back from a likelihood a rounding error later.
    latest = until + 1e-13 * max(abs(until), abs(float(whole.infection.min(initial=0.0))))
    is_removed, is_infected = whole.removal <= latest, whole.infection <= latest
    kept = is_infected & ~(is_removed & (is_recorded | all_alike))
    start, onset = (
        np.where(times[kept] <= latest, times[kept], np.inf) for times in (whole.start, whole.onset)
    )
    return Snapshots(
        outbreak.name,
        until,
        cases,
        values,
        np.bincount(draw[is_infected], minlength=len(sizes)),
        draw[kept],
        whole.person[kept],
        whole.infection[kept],
        start,
        onset,
        whole.infectiousness[kept],
        is_recorded[kept],
        is_removed[kept],
    )
