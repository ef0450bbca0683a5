"""The routes by which infection travels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, ModelError, list_some, suggest
from epifactor.model.custom import CustomKernel, CustomResponse
from epifactor.model.part import (
    NON_NEGATIVE,
    POSITIVE,
    Range,
    Slot,
    check_text,
    checked_level,
    checked_slot,
    show,
)
from epifactor.model.transmission import Route
from epifactor.record.people import People

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True, repr=False)
class _Extensible(Route):
    """A route whose built-in shape can give way to a user's function, with slots of its own."""

    shape_slot: ClassVar[str]
    custom_field: ClassVar[str]
    custom_kind: ClassVar[type[CustomKernel | CustomResponse]]

    @property
    def custom(self) -> CustomKernel | CustomResponse | None:
        chosen = getattr(self, self.custom_field)
        return chosen if isinstance(chosen, self.custom_kind) else None

    def slots(self) -> dict[str, Any]:
        slots = super().slots()
        if self.custom:
            del slots[self.shape_slot]
            slots |= {f"{self.custom_field}.{name}": v for name, v in self.custom.slots().items()}
        return slots

    def slot_range(self, name: str) -> Range:
        if self.custom and "." in name:
            return self.custom.slot_range(name.partition(".")[2])
        return super().slot_range(name)

    def with_slots(self, slots: Mapping[str, Any]) -> Self:
        own = {name: value for name, value in slots.items() if "." not in name}
        if self.custom:
            inner = {name.partition(".")[2]: v for name, v in slots.items() if "." in name}
            own[self.custom_field] = self.custom.with_slots(inner)
        return replace(self, **own)


@dataclass(frozen=True, repr=False)
class MassAction(_Extensible):
    """Everyone mixes evenly: each susceptible is infected at rate beta Y^power / (N - 1).

    A `response` made by `define_response` takes the place of Y^power.
    """

    beta: Slot = None
    power: Slot = 1.0
    response: CustomResponse | None = field(default=None, kw_only=True)

    ranges: ClassVar = {"beta": POSITIVE, "power": NON_NEGATIVE}
    shape_slot = "power"
    custom_field = "response"
    custom_kind = CustomResponse

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.response is not None and (self.custom is None or self.power != 1):
            raise ModelError(
                "MassAction's response must come from define_response, and replaces its power."
            )

    @property
    def label(self) -> str:
        return "mass_action"

    @property
    def is_linear(self) -> bool:
        return self.response is None and self.power == 1

    def describe(self) -> str:
        if self.is_linear:
            return "even mixing"
        shape = repr(self.response) if self.response else "a power"
        return f"even mixing, with the risk following {shape} of the number infective"

    def respond(self, infective: Floats) -> Floats:
        """Y^power, or the user's response, for known slots. It is 0 when nobody is infective."""
        present = np.maximum(infective, 1.0)
        values = self.response.apply(present) if self.response else present**self.power  # type: ignore[operator]
        return np.where(infective > 0, values, 0.0)


@dataclass(frozen=True, repr=False)
class Background(Route):
    """Infection from outside, at this rate per susceptible, from the first infection to the
    last removal."""

    rate: Slot = None

    ranges: ClassVar = {"rate": POSITIVE}
    positional = 1

    @property
    def label(self) -> str:
        return "background"

    def describe(self) -> str:
        return "infection from outside"


@dataclass(frozen=True, repr=False)
class Same(Route):
    """Each infective infects each member of their own group at rate beta.

    `only` limits the route to one group. People with a blank share no group.
    """

    column: str
    only: str | float | None = None
    beta: Slot = None

    ranges: ClassVar = {"beta": POSITIVE}
    positional = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_text(self.column, "Same's column")
        object.__setattr__(self, "only", checked_level(self.only, "Same's only"))

    @property
    def _only_text(self) -> str:
        return self.only if isinstance(self.only, str) else show(self.only)

    @property
    def label(self) -> str:
        return self.column if self.only is None else f"{self.column}[{self._only_text}]"

    def describe(self) -> str:
        if self.only is None:
            return f"spread within each {self.column}"
        return f"spread within {self.column} {self._only_text}"

    def membership(self, people: People) -> Integers:
        """Each person's group, or -1 for those whom the route does not touch."""
        groups = people.groups(self.column)
        if self.only is None:
            return groups.codes
        chosen = groups.find(self._only_text)
        if chosen is None:
            advice = suggest(self._only_text, groups.levels)
            raise DataError(f"Nobody has {self._only_text!r} in column {self.column!r}. {advice}")
        return np.where(groups.codes == chosen, chosen, -1)


@dataclass(frozen=True, repr=False)
class Distance(_Extensible):
    """Each infective infects each other person at rate beta times a kernel of their distance.

    With d the distance divided by `unit`, the "exponential" kernel is exp(-decay d) and the
    "power" kernel is (1 + d)^-decay; `define_kernel` makes others. With `geographic=True`,
    x is longitude, y is latitude, both in degrees, and distances are in kilometres.
    """

    x: str
    y: str
    unit: float = 1.0
    beta: Slot = None
    decay: Slot = None
    kernel: str | CustomKernel = field(default="exponential", kw_only=True)
    geographic: bool = field(default=False, kw_only=True)

    ranges: ClassVar = {"beta": POSITIVE, "decay": NON_NEGATIVE}
    positional = 2
    shape_slot = "decay"
    custom_field = "kernel"
    custom_kind = CustomKernel

    def __post_init__(self) -> None:
        super().__post_init__()
        check_text(self.x, "Distance's x")
        check_text(self.y, "Distance's y")
        unit = checked_slot(self.unit, POSITIVE, "Distance's unit")
        if not isinstance(unit, float):
            raise ModelError(f"Distance's unit must be a positive number, not {unit!r}.")
        object.__setattr__(self, "unit", unit)
        if not isinstance(self.geographic, bool):
            raise ModelError("Distance's geographic must be True or False.")
        if self.custom is None and self.kernel not in ("exponential", "power"):
            advice = suggest(str(self.kernel), ["exponential", "power"])
            raise ModelError(f"Distance has no kernel {self.kernel!r}. {advice}")
        if self.custom and self.decay is not None:
            raise ModelError(f"The kernel {self.kernel!r} has its own parameters; leave out decay.")

    @property
    def label(self) -> str:
        return "distance"

    def describe(self) -> str:
        if self.decay == 0:
            return "spread to everyone regardless of distance"
        return "spread that weakens with distance"

    def positions(self, people: People) -> Floats:
        """Coordinates for `separation`, one row for each person."""
        x, y = people.numbers(self.x), people.numbers(self.y)
        if not self.geographic:
            return np.column_stack([x, y])
        astray = np.flatnonzero((np.abs(y) > 90) | (np.abs(x) > 360))
        if astray.size:
            raise DataError(
                f"With geographic=True, {self.x!r} must be longitude and {self.y!r} latitude, in "
                f"degrees; they are not for {list_some([people.ids[row] for row in astray])}."
            )
        x, y = np.radians(x), np.radians(y)
        return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])

    def separation(self, here: Floats, there: Floats) -> Floats:
        """Distances in `unit`s between positions; the two arrays broadcast."""
        axes = range(here.shape[-1])
        straight = np.sqrt(sum((here[..., axis] - there[..., axis]) ** 2 for axis in axes))
        if self.geographic:
            straight = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(straight / 2, 1.0))
        return straight / self.unit

    def weigh(self, distances: Floats) -> Floats:
        """The kernel at these distances, for known slots."""
        if self.custom:
            return self.custom.apply(distances)
        reach = np.log1p(distances) if self.kernel == "power" else distances
        return np.exp(-reach * self.decay)  # type: ignore[operator]
