"""The routes by which infection travels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, ModelError, suggest
from epifactor.model.custom import CustomKernel, CustomResponse
from epifactor.model.distributions import Exp, Gamma, Uniform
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
    checked_slot,
    show,
)
from epifactor.model.places import Places
from epifactor.model.reach import Blocks, Everyone, Outside, Reach, RouteForm, Spatial
from epifactor.model.setting import PERIODS_PER_OUTBREAK, Scales, Setting
from epifactor.model.transmission import Route
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People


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
        if slot == "beta":
            return super().default_prior(slot, scales)
        return Uniform(0, 1 if slot == "power" else 2)

    def typical_contacts(self, outbreak: Outbreak) -> float:
        infective = np.array([max(1.0, round(outbreak.cases / PERIODS_PER_OUTBREAK))])
        dilution = max(outbreak.population - 1.0, 1.0) ** (1 - self.scaling)  # type: ignore[operator]
        return float((self.respond(infective) / infective)[0] * dilution)

    def form(self, slot: Slotter, people: People, population: int) -> RouteForm:
        response = self.response.formula(slot) if self.response else None
        if self.power != 1:
            response = Formula("power", (slot(self.power),), _power)
        others = max(population - 1.0, 1.0)
        return RouteForm(slot(self.beta), Everyone(), response, others, slot(self.scaling))

    def respond(self, infective: Floats) -> Floats:
        """Y^power, or the user's response, for known slots. It is 0 when nobody is infective."""
        present = np.maximum(infective, 1.0)
        values = self.response.apply(present) if self.response else present**self.power  # type: ignore[operator]
        return np.where(infective > 0, values, 0.0)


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
        return Blocks(self.membership(people))

    def membership(self, people: People) -> Integers:
        """Each person's group, or -1 for those whom the route does not touch."""
        groups = people.groups(self.column)
        if self.only is None:
            return groups.codes
        return np.where(groups.codes == groups.find(self._only_text), groups.codes, -1)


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

    def reductions(self, label: str) -> dict[str, Route]:
        flat = replace(self, kernel="exponential", decay=0.0)
        return {f"no {label} decay": flat} if self.decay != 0 else {}

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        if slot == "beta":
            return super().default_prior(slot, scales)
        if self.kernel == "power":
            return Gamma(2, 1)
        return Exp(self.places(scales.typical.people).typical_distance(scales.typical) / 3)

    def places(self, people: People) -> Places:
        return Places.of(people, self.x, self.y, self.geographic, self.unit)

    def reach(self, slot: Slotter, people: People) -> Reach:
        if self.custom:
            return Spatial(self.places(people), self.custom.formula(slot), is_smooth=False)
        family, function = _KERNELS[self.kernel]
        return Spatial(self.places(people), Formula(family, (slot(self.decay),), function))

    def positions(self, people: People) -> Floats:
        return self.places(people).positions

    def separation(self, here: Floats, there: Floats) -> Floats:
        return Places(here, self.unit, self.geographic).separation(here, there)

    def weigh(self, distances: Floats) -> Floats:
        if self.custom:
            return self.custom.apply(distances)
        return _KERNELS[self.kernel][1](distances, self.decay)


def _power(infective: Any, power: float) -> Any:
    return infective**power


def _exponential(distance: Any, decay: float) -> Any:
    return np.exp(-distance * decay)


def _inverse_power(distance: Any, decay: float) -> Any:
    return np.exp(-np.log1p(distance) * decay)


_KERNELS: dict[Any, tuple[str, Any]] = {
    "exponential": ("exponential", _exponential),
    "power": ("inverse power", _inverse_power),
}
