"""The route to everyone within a radius."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from epifactor.model.distributions import Exp
from epifactor.model.formula import Formula, Slotter
from epifactor.model.part import POSITIVE, Prior, Slot, check_flag, check_text, show
from epifactor.model.places import EARTH_RADIUS_KM, Places
from epifactor.model.reach import Edges, Reach, Spatial
from epifactor.model.setting import Scales
from epifactor.model.transmission import Route
from epifactor.record.people import People

_MOST_EDGES = 5_000_000  # beyond this, distances are cheaper to work out than to hold
_ROUNDING = 1 + 1e-9  # neighbours on a grid are exactly a radius apart


@dataclass(frozen=True, repr=False)
class Within(Route):
    """Each infective infects each person no further than `radius` away at rate beta.

    With `geographic=True`, x is longitude, y is latitude and the radius is in kilometres.
    """

    x: str
    y: str
    radius: Slot = None
    beta: Slot = None
    geographic: bool = field(default=False, kw_only=True)

    ranges: ClassVar = {"beta": POSITIVE, "radius": POSITIVE}
    positional = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_text(self.x, "Within's x")
        check_text(self.y, "Within's y")
        check_flag(self.geographic, "Within's geographic")

    @property
    def label(self) -> str:
        return "within"

    def describe(self) -> str:
        radius = show(self.radius) if isinstance(self.radius, float) else "an unknown radius"
        return f"spread to those within {radius}"

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Exp(3 / self._places(scales.typical.people).typical_distance(scales.typical))

    def _places(self, people: People) -> Places:
        return Places.of(people, self.x, self.y, self.geographic)

    def reach(self, slot: Slotter, people: People) -> Reach:
        from scipy.spatial import KDTree

        places = self._places(people)
        if isinstance(self.radius, float):
            tree, straight = KDTree(places.positions), self.radius * _ROUNDING
            if self.geographic:
                straight = 2 * math.sin(min(straight / (2 * EARTH_RADIUS_KM), math.pi / 2))
            if tree.count_neighbors(tree, straight) <= _MOST_EDGES:
                pairs = tree.query_pairs(straight, output_type="ndarray").astype(np.int64)
                return Edges(pairs.ravel(), pairs[:, ::-1].ravel(), np.ones(pairs.size))
        kernel = Formula("compiled", (slot(self.radius),), _is_near)
        return Spatial(places, kernel, is_smooth=False)


def _is_near(distance: Any, radius: float) -> Any:
    return 1.0 * (distance <= radius * _ROUNDING)
