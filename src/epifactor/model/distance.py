"""The route that weakens with distance."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from epifactor.errors import ModelError, suggest
from epifactor.model.custom import CustomKernel
from epifactor.model.distributions import Exp, Gamma
from epifactor.model.formula import Formula, Slotter
from epifactor.model.part import (
    NON_NEGATIVE,
    POSITIVE,
    Prior,
    Slot,
    check_flag,
    check_text,
    checked_slot,
)
from epifactor.model.places import Places
from epifactor.model.reach import Reach, Spatial
from epifactor.model.routes import Extensible
from epifactor.model.setting import Scales
from epifactor.model.transmission import Route
from epifactor.record.people import People


@dataclass(frozen=True, repr=False)
class Distance(Extensible):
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
        check_flag(self.geographic, "Distance's geographic")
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


def _exponential(distance: Any, decay: float) -> Any:
    return np.exp(-distance * decay)


def _inverse_power(distance: Any, decay: float) -> Any:
    return np.exp(-np.log1p(distance) * decay)


_KERNELS: dict[Any, tuple[str, Any]] = {
    "exponential": ("exponential", _exponential),
    "power": ("inverse power", _inverse_power),
}
