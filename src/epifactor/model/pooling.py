"""Slots whose value differs between groups: by a column's level, or at random."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from epifactor.errors import ModelError
from epifactor.model.part import (
    NON_NEGATIVE,
    Pooling,
    Range,
    Slot,
    check_text,
    checked_slot,
    extent,
)

_SPOKEN = {
    "beta": "transmission",
    "background": "the risk from outside",
    "period": "the infectious period",
    "latent": "the latent period",
    "incubation": "the incubation period",
}


@dataclass(frozen=True, repr=False)
class By(Pooling):
    """A separate value for each level of a column that is constant within groups.

    `prior` serves every level, or maps each level to its own number or prior.
    """

    column: str
    prior: "Slot | Mapping[Any, Slot]" = field(default=None, hash=False)

    positional = 1

    def __post_init__(self) -> None:
        check_text(self.column, "By's column")
        if isinstance(self.prior, Mapping):
            if not self.prior:
                raise ModelError("By's mapping is empty. Give each level a number or a prior.")
            object.__setattr__(self, "prior", {str(k): v for k, v in self.prior.items()})

    @property
    def contents(self) -> list[Any]:
        return list(self.prior.values()) if isinstance(self.prior, Mapping) else [self.prior]

    def checked(self, allowed: Range, label: str) -> Self:
        contents = [checked_slot(content, allowed, label) for content in self.contents]
        if isinstance(self.prior, Mapping):
            return replace(self, prior=dict(zip(self.prior, contents, strict=True)))
        return replace(self, prior=contents[0])

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*map(extent, self.contents), strict=True)
        return min(lows), max(highs)

    def describe(self, name: str) -> str:
        return f"{spoken_name(name)} differs by {self.column}"

    @property
    def typical(self) -> Any:
        return self.contents[0]


@dataclass(frozen=True, repr=False)
class Varying(Pooling):
    """Each group's value is a typical one times exp(spread x a standard normal).

    `prior` is for the typical value, and may itself be a `By`.
    """

    prior: Slot = None
    spread: Slot = None
    name: str = field(default="", kw_only=True, repr=False)  # of a group's own value, once bound

    positional = 2

    def checked(self, allowed: Range, label: str) -> Self:
        if allowed.low != 0 or allowed.high < math.inf:
            raise ModelError(
                f"Varying multiplies a positive value without limit, so it does not suit {label}, "
                f"which must be {allowed.words}. Use By(...) or one shared prior."
            )
        inner = [
            each
            for slot in (self.prior, self.spread)
            for each in (slot.contents if isinstance(slot, By) else [slot])
        ]
        if any(isinstance(each, Varying) for each in inner):
            raise ModelError(f"{label} has one Varying inside another. Keep one.")
        return replace(
            self,
            prior=checked_slot(self.prior, allowed, label),
            spread=checked_slot(self.spread, NON_NEGATIVE, f"The spread of {label}"),
        )

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def describe(self, name: str) -> str:
        by = (
            f"{self.prior.describe(name)}, and" if isinstance(self.prior, By) else spoken_name(name)
        )
        return f"{by} varies from group to group"

    @property
    def typical(self) -> Any:
        return self.prior


def spoken_name(name: str) -> str:
    part, _, slot = name.partition(".")
    if part in _SPOKEN and slot in ("", "rate", "mean", "scale", "inverse_mean"):
        return _SPOKEN[part]
    return "the " + name.replace(".", "'s ")
