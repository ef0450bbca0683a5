"""One model set against one outbreak: the input of every estimator."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifactor.arrays import Flags
from epifactor.likelihood.observation import Observation, observe
from epifactor.likelihood.space import Space
from epifactor.model.binding import BoundModel
from epifactor.model.modifiers import Step
from epifactor.model.part import Parameter
from epifactor.model.transmission import Term
from epifactor.record.outbreak import Outbreak


@dataclass(frozen=True)
class Target:
    outbreak: Outbreak
    bound: BoundModel
    start_rate: float | None = None

    @cached_property
    def observation(self) -> Observation:
        return observe(self.bound.model, self.outbreak)

    @cached_property
    def space(self) -> Space:
        return Space(self.bound.parameters)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(self.bound.model.transmission.terms())

    @property
    def lead_rate(self) -> float:
        """The start's log density is `start_constant` less this times the index case's lead."""
        return 0.0 if self.observation.is_conditional else self.start_rate or 0.0

    @property
    def start_constant(self) -> float:
        if self.observation.is_conditional:
            return 0.0
        return math.log(self.start_rate or 1.0) - math.log(self.outbreak.cases)

    def shaping(self, *terms: Term) -> Flags:
        """Which parameters shape these routes, rather than just scale them."""
        slots = [s for term in terms for m in term.modifiers for s in m.slots().values()]
        own = [item for term in terms for item in term.route.slots().items()]
        slots += [slot for name, slot in own if name not in ("beta", "rate")]
        return np.array([parameter in slots for parameter in self.space.parameters], dtype=bool)

    @property
    def has_unknown_step(self) -> bool:
        """If so, the likelihood has kinks or jumps, and often several modes."""
        steps = [m for term in self.terms for m in term.modifiers if isinstance(m, Step)]
        return any(isinstance(step.at, Parameter) for step in steps)
