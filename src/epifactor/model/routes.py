"""The routes by which infection travels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from epifactor.errors import DataError, ModelError, suggest
from epifactor.model.custom import CustomKernel, CustomResponse
from epifactor.model.distributions import Exp, Uniform
from epifactor.model.formula import Formula, Slotter
from epifactor.model.part import (
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Prior,
    Range,
    Slot,
    check_text,
    checked_level,
    show,
)
from epifactor.model.reach import Blocks, Everyone, Outside, Reach, RouteForm
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Route
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People


@dataclass(frozen=True, repr=False)
class Extensible(Route):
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
class MassAction(Extensible):
    """Everyone mixes evenly: each susceptible is infected at rate beta Y^power / (N - 1)^scaling.

    A `response` made by `define_response` takes the place of Y^power.
    """

    beta: Slot = None
    power: Slot = 1.0
    response: CustomResponse | None = field(default=None, kw_only=True)
    scaling: Slot = field(default=1.0, kw_only=True)

    ranges: ClassVar = {"beta": POSITIVE, "power": NON_NEGATIVE, "scaling": REAL}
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

    def slots(self) -> dict[str, Any]:
        return {n: s for n, s in super().slots().items() if (n, s) != ("scaling", 1.0)}

    def parameter_name(self, label: str, slot: str) -> str:
        return f"{label}.{slot}".removeprefix("mass_action.")

    def describe(self) -> str:
        words = "even mixing"
        if self.scaling != 1:
            dilution = "does not weaken" if self.scaling == 0 else "weakens at its own pace"
            words += f" that {dilution} in larger groups"
        if self.is_linear:
            return words
        shape = repr(self.response) if self.response else "a power"
        return f"{words}, with the risk following {shape} of the number infective"

    def placed(self, setting: Setting) -> Self:
        return self

    def reductions(self, label: str) -> dict[str, Route]:
        simpler: dict[str, Route] = {}
        if not self.is_linear:
            linear = replace(self, power=1.0, response=None)
            simpler[f"no {label.replace('mass_action', 'saturation')}"] = linear
        if self.scaling != 1:
            simpler[f"no {label.replace('mass_action', 'scaling')}"] = replace(self, scaling=1.0)
        return simpler

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Uniform(0, 1 if slot == "power" else 2)

    def typical_contacts(self, outbreak: Outbreak) -> float:
        dilution = max(outbreak.population - 1.0, 1.0) ** (1 - self.scaling)  # type: ignore[operator]
        return float(dilution * (self.response.apply(np.ones(1))[0] if self.response else 1.0))

    def form(self, slot: Slotter, people: People, population: int) -> RouteForm:
        response = self.response.formula(slot) if self.response else None
        if self.power != 1:
            response = Formula("power", (slot(self.power),), _power)
        others = max(population - 1.0, 1.0)
        return RouteForm(slot(self.beta), Everyone(), response, others, slot(self.scaling))


@dataclass(frozen=True, repr=False)
class Background(Route):
    """Infection from outside, at this rate per susceptible, from the start until recording stops.

    If no such time is given, it acts until the last removal of a recorded case.
    """

    rate: Slot = None

    ranges: ClassVar = {"rate": POSITIVE}
    strength_slot = "rate"
    positional = 1

    @property
    def label(self) -> str:
        return "background"

    def describe(self) -> str:
        return "infection from outside"

    @property
    def is_linear(self) -> bool:
        return False

    def placed(self, setting: Setting) -> Self:
        return self

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Exp(1 / scales.outside_rate)

    def reach(self, slot: Slotter, people: People) -> Reach:
        return Outside()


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

    def placed(self, setting: Setting) -> Self:
        super().placed(setting)
        groups = setting.people.groups(self.column)
        if self.only is not None and groups.find(self._only_text) is None:
            advice = suggest(self._only_text, groups.levels)
            raise DataError(f"Nobody has {self._only_text!r} in column {self.column!r}. {advice}")
        return self

    def reach(self, slot: Slotter, people: People) -> Reach:
        groups = people.groups(self.column)
        if self.only is None:
            return Blocks(groups.codes)
        return Blocks(np.where(groups.codes == groups.find(self._only_text), groups.codes, -1))


def _power(infective: Any, power: float) -> Any:
    return infective**power
