"""A parameter of `Compartments` that changes in time, as in Exp(1) * Step(at=10)."""

from dataclasses import dataclass
from typing import Any

from epifactor.errors import ModelError
from epifactor.model.part import Part, show


@dataclass(frozen=True, repr=False)
class Scheduled(Part):
    """`base`, a number or a prior, times each of the `modifiers` in time."""

    base: Any
    modifiers: tuple[Any, ...]

    def __mul__(self, other: Any) -> "Scheduled":
        if not hasattr(other, "claim"):
            raise ModelError(
                f"A parameter can be multiplied only by a change in time, such as Step() or "
                f"Decay(), not {other!r}."
            )
        return Scheduled(self.base, (*self.modifiers, other))

    def __repr__(self) -> str:
        return " * ".join(map(show, (self.base, *self.modifiers)))
