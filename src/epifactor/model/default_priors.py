"""The priors given to slots that were left unset.

They are proper and plausible rather than vague, and scale with the outbreak's own time span, so
that Bayes factors do not depend on the unit of time. docs/models.md lists them.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from epifactor.model.contacts import Contacts
from epifactor.model.distributions import Distribution, Exp, Gamma, LogNormal, Uniform
from epifactor.model.modifiers import Decay, Step
from epifactor.model.part import Parameter, Part
from epifactor.model.routes import Background, Distance, MassAction, Same
from epifactor.model.transmission import Route
from epifactor.record.outbreak import Outbreak

AnyPart = TypeVar("AnyPart", bound=Part)

_PERIODS_PER_OUTBREAK = 10.0
_TYPICAL_R0 = 1.5
_DECAY_PER_OUTBREAK = 2.0
_MOST_CASES_SAMPLED = 200


@dataclass(frozen=True)
class DefaultPriors:
    outbreak: Outbreak

    @property
    def first(self) -> float:
        return min(float(times.min()) for times in self.outbreak.recorded.values())

    @property
    def span(self) -> float:
        """From the first recorded time to the last; one unit if they are all tied."""
        return float(self.outbreak.removal.max()) - self.first or 1.0

    def inverse_mean(self, shape: float = 1.0) -> Distribution:
        """For shape / mean: every period has the same prior on its mean, whatever its shape."""
        return Exp(self.span / _PERIODS_PER_OUTBREAK / shape)

    def strength(self, route: Route) -> Distribution:
        """For a route whose other slots are bound: alone, it would give a typical R0."""
        if isinstance(route, Background):
            from_outside = 1 + self.outbreak.cases / 10
            return Exp(self.outbreak.population * self.span / from_outside)
        reach = self._reach(at_prior_median(route)) or 1.0
        return Exp(reach * self.span / (_TYPICAL_R0 * _PERIODS_PER_OUTBREAK))

    def other(self, part: Part, slot: str) -> Distribution:
        match part, slot:
            case Distribution(), "shape":
                return LogNormal(math.log(4), 1) if isinstance(part, Gamma) else LogNormal(0.7, 0.5)
            case Distribution(), "sigma":
                return LogNormal(-0.7, 0.5)
            case MassAction(), "power":
                return Uniform(0, 1)
            case Distance(kernel="power"), "decay":
                return Gamma(2, 1)
            case Distance() as route, "decay":
                apart = np.concatenate([row[row > 0] for row in self._distances(route)])
                return Exp(float(apart.mean()) / 3 if apart.size else 1.0)
            case Decay(), "rate":
                return Exp(self.span / _DECAY_PER_OUTBREAK)
            case Step(), "at":
                return Uniform(self.first, self.first + self.span)
        return LogNormal(0, 1)  # a factor: as likely to be halved as doubled

    def _reach(self, route: Route) -> float:
        """The rate at which a typical case makes contacts when beta is 1."""
        outbreak = self.outbreak
        if isinstance(route, MassAction):
            infective = np.array([max(1.0, round(outbreak.cases / _PERIODS_PER_OUTBREAK))])
            return float((route.respond(infective) / infective)[0])
        if isinstance(route, Same):
            groups = route.membership(outbreak.people)
            sizes = np.bincount(groups[groups >= 0])
            return float(sizes @ (sizes - 1) / max(sizes.sum(), 1))
        if isinstance(route, Contacts):
            return float(route.links(outbreak.people).weight.sum()) / outbreak.population
        assert isinstance(route, Distance)
        return float(np.mean([route.weigh(row).sum() for row in self._distances(route)]))

    def _distances(self, route: Distance) -> list[np.ndarray]:
        """From evenly spread cases to everyone else; the choice does not depend on row order."""
        positions = route.positions(self.outbreak.people)
        cases = np.lexsort(positions[: self.outbreak.cases].T)
        chosen = cases[:: math.ceil(len(cases) / _MOST_CASES_SAMPLED)]
        return [np.delete(route.separation(positions[case], positions), case) for case in chosen]


def _median(prior: Distribution) -> float:
    """That of a very vague prior, such as Gamma(1e-4, 1e-4), would round to 0."""
    median = float(prior.quantile(0.5))
    return max(median, 1e-200) if prior.support[0] == 0 else median


def at_prior_median(part: AnyPart) -> AnyPart:
    """A bound part with each parameter fixed at its prior's median."""
    medians = {
        name: _median(slot.prior) ** (-1 if slot.inverted else 1)
        for name, slot in part.slots().items()
        if isinstance(slot, Parameter)
    }
    return part.with_slots(medians)
