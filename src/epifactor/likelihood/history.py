"""Posterior draws of how an outbreak unfolded."""

from collections.abc import Mapping
from dataclasses import dataclass

from epifactor.arrays import Floats
from epifactor.likelihood.target import Target
from epifactor.record.history import History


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

    def point(self, draw: int) -> dict[str, float]:
        """The parameters that go with one history."""
        return {name: float(row[draw]) for name, row in self.values.items()}
