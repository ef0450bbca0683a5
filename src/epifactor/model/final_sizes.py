"""What a model means for final sizes, which hold no times and so no time scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.errors import ModelError
from epifactor.model.distributions import Distribution
from epifactor.model.models import Model, Observed
from epifactor.model.modifiers import Superspreading, TimeModifier
from epifactor.model.person_factors import LevelModifier
from epifactor.model.routes import Background, MassAction, Same
from epifactor.model.setting import Scales
from epifactor.model.since import Since
from epifactor.model.transmission import labelled_parts
from epifactor.record.final_sizes import FinalSizes
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People


def without_time(model: Model, sizes: FinalSizes, given: tuple[str, ...] = ()) -> Model:
    """Each period with no mean gets mean 1, unless it is among those `given` one elsewhere."""
    _check_words(model, sizes)

    def with_mean(label: str, part: Any) -> Any:
        is_unset = (
            isinstance(part, Distribution) and part.slots().get(part.scale_slot or "", 0) is None
        )
        return part.with_slots({"mean": 1.0}) if is_unset and label not in given else part

    return model.rebuilt(with_mean)


def _check_words(model: Model, sizes: FinalSizes) -> None:
    for _, part in labelled_parts(model.transmission):
        word = type(part).__name__
        if isinstance(part, TimeModifier | Since):
            raise ModelError(f"{word} acts over time, and final sizes hold no times. Leave it out.")
        if not isinstance(part, MassAction | Background | Superspreading | Same | LevelModifier):
            raise ModelError(
                f"{word} cannot be used with final sizes, which are computed for a few types of "
                "people in each group. Use MassAction or Same."
            )
        if isinstance(part, Same | LevelModifier) and len(sizes.members) < sizes.population:
            raise ModelError(
                f"{word} needs a line list with a row for everyone, ill or not. For a column that "
                f"describes whole groups, put By({part.column!r}) in a slot instead."
            )
    if model.periods.get("incubation", 0) != 0:
        raise ModelError(
            "incubation cannot be used with final sizes, which depend only on the whole time "
            "that a case is infectious. Give that as the period."
        )
    if isinstance(model.periods["period"], Observed):
        raise ModelError("Observed() needs removal times. Give a fixed period or a distribution.")
    if model.index_cases is not None and (sizes.introduced != model.index_cases).any():
        raise ModelError(
            "index_cases cannot be used with final sizes, whose data say who was introduced. "
            "Leave it out, and give --introduced a number or a column."
        )


@dataclass(frozen=True)
class SizeScales(Scales):
    """Final sizes hold no times, so there is only the size of a group to measure against."""

    @cached_property
    def typical(self) -> Outbreak:
        """One case, in a group of the size that a typical person lives in."""
        sizes = self.outbreak.sizes
        assert sizes is not None
        size = round(float(np.average(sizes.size, weights=sizes.size * sizes.households)))
        columns = dict.fromkeys(self.outbreak.people.columns, (None,))
        return Outbreak([0.0], size, people=People(("1",), columns))

    @property
    def generation(self) -> float:
        return 1.0

    @property
    def outside_rate(self) -> float:
        """The risk from outside then has the density 2 (1 - risk)."""
        return 0.5
