"""Posterior draws of how an outbreak unfolded."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.target import Target
from epifactor.record.history import START_TIME, History


@dataclass(frozen=True)
class Histories:
    """Joint draws of the parameters and the history of one outbreak, or of one of its groups.

    Each array in `values` has an entry for each of `draws`. The groups of one fit have as many
    draws each, and those at one position go together.
    """

    target: Target
    values: Mapping[str, Floats]
    draws: tuple[History, ...]
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.draws)

    @property
    def starts(self) -> Floats:
        """When each draw began. With imports alone and no --start, that is the first infection."""
        form, given = self.target.form, self.target.outbreak.start
        if given is not None:
            return np.full(len(self), given)
        if START_TIME in self.values:
            return self.values[START_TIME]
        if form.dates_its_start:
            vectors = form.vector(self.values)
            return form.opening_times(np.broadcast_to(vectors, (len(self), vectors.shape[-1])))
        if self.target.index_cases:
            return np.array([each.start[each.is_index][0] for each in self.draws])
        return np.array([each.infection.min() for each in self.draws])

    @property
    def recorded(self) -> int:
        """How many people at the head of each history are the record's cases. Noisy counts cannot
        be matched to people."""
        return 0 if self.target.form.recording else self.target.outbreak.cases

    def point(self, draw: int) -> dict[str, float]:
        """The parameters that go with one history."""
        return {name: float(row[draw]) for name, row in self.values.items()}
