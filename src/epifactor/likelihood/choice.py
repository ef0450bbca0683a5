"""Every likelihood, in order of preference. A new one is one module and one line here."""

from epifactor.likelihood.augmented.known_times import KnownTimes
from epifactor.likelihood.augmented.likelihood import LatentTimes
from epifactor.likelihood.closed_form import ClosedForm
from epifactor.likelihood.final_size.likelihood import FinalSize
from epifactor.likelihood.groups.product import EstimatedProduct, EvaluatedProduct, Product
from epifactor.likelihood.interface import Likelihood
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target

LIKELIHOODS: tuple[type[Likelihood], ...] = (
    ClosedForm,
    KnownTimes,
    ForwardFilter,
    LatentTimes,
    Particles,
)

GROUPED: tuple[type[Likelihood], ...] = (EvaluatedProduct, EstimatedProduct)

Kinds = tuple[type[Likelihood], ...]


def candidates(target: Target, kinds: Kinds = (Likelihood,)) -> list[type[Likelihood]]:
    """Those of these kinds that apply, best first. A slow one comes after all the quick ones."""
    found = [each for each in _registered(target, kinds) if each.obstacle(target) is None]
    return sorted(found, key=lambda each: not each.is_quick(target))


def obstacles(target: Target, kinds: Kinds = (Likelihood,)) -> list[str]:
    """Why those of these kinds do not apply. One that is meant for other data has no reason."""
    reasons = (each.obstacle(target) for each in _registered(target, kinds))
    return list(dict.fromkeys(reason for reason in reasons if reason))


def _registered(target: Target, kinds: Kinds) -> list[type[Likelihood]]:
    every = GROUPED if target.outbreak.grouping else LIKELIHOODS
    every = (FinalSize,) if target.outbreak.sizes is not None else every
    return [each for each in every if issubclass(each, kinds)]


Product.candidates, Product.obstacles = candidates, obstacles
