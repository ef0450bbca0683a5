"""A risk that changes on each person's own date, as at a vaccination."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from epifactor.errors import DataError
from epifactor.model.formula import Slotter
from epifactor.model.modifiers import FACTOR_PRIOR
from epifactor.model.part import NON_NEGATIVE, Prior, Slot, check_text
from epifactor.model.reach import PersonChange, RouteForm
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Modifier
from epifactor.record.moments import Axis
from epifactor.record.people import People


@dataclass(frozen=True, repr=False)
class Since(Modifier):
    """Multiply each person's risk by `factor` from their time in `column`. A blank is never.

    A number is exact, and a date means its first moment.
    """

    column: str
    factor: Slot = None
    _axis: Axis = field(default=Axis(), kw_only=True, repr=False, compare=False)

    ranges: ClassVar = {"factor": NON_NEGATIVE}
    positional = 1

    def __post_init__(self) -> None:
        check_text(self.column, "Since's column")
        super().__post_init__()

    def describe(self) -> str:
        return f"each person's risk changes from their time in {self.column}"

    def placed(self, setting: Setting) -> Self:
        setting.require_everyone("Since")
        axis = Axis(setting.origin, setting.typed_unit)
        if np.isinf(setting.people.times(self.column, axis)).all():
            raise DataError(f"{self!r} changes nobody's risk, since {self.column!r} has no times.")
        return replace(self, _axis=axis)

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return FACTOR_PRIOR

    def applied(self, route: RouteForm, slot: Slotter, people: People) -> RouteForm:
        change = PersonChange(slot(self.factor), people.times(self.column, self._axis))
        return route._replace(since=(*route.since, change))
