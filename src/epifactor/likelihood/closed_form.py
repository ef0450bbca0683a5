"""The evidence in closed form: known times, even mixing, and gamma priors on the rates."""

import math
from typing import NamedTuple

import numpy as np

from epifactor.errors import ModelError
from epifactor.evidence.records import DRAWS, Evidence
from epifactor.likelihood.augmented.feasibility import infective_before, refuse_orphans
from epifactor.likelihood.target import Target
from epifactor.model.distributions import Gamma
from epifactor.model.part import Parameter, Slot
from epifactor.model.routes import MassAction


class RateFactor(NamedTuple):
    """One rate enters the likelihood as rate ** events x exp(-rate x exposure)."""

    rate: Slot
    events: float
    exposure: float


def _is_conjugate(slot: Slot) -> bool:
    return isinstance(slot, float) or (
        isinstance(slot, Parameter) and isinstance(slot.prior, Gamma)
    )


def applies(target: Target) -> bool:
    (route, modifiers), *others = target.terms
    if (
        target.observation.infection is None
        or others
        or modifiers
        or not isinstance(route, MassAction)
    ):
        return False
    shape_known = all(isinstance(s, float) for name, s in route.slots().items() if name != "beta")
    periods = all(
        law.is_known
        or (isinstance(law, Gamma) and isinstance(law.shape, float) and _is_conjugate(law.rate))
        for law, _ in target.observation.recorded_stages
    )
    return shape_known and periods and _is_conjugate(route.beta)


def factorise(target: Target) -> tuple[float, list[RateFactor]]:
    """The log-likelihood's constant, start included, and the factor of each unknown rate."""
    seen, route = target.observation, target.terms[0].route
    assert isinstance(route, MassAction) and seen.infection is not None
    others = max(target.outbreak.population - 1, 1)
    forces = route.respond(infective_before(seen.infection, seen.known_time, seen.removal)) / others
    refuse_orphans(seen, forces == 0)
    times = np.unique(np.concatenate([seen.infection, seen.known_time, seen.removal]))
    susceptible = target.outbreak.population - np.searchsorted(np.sort(seen.infection), times[1:])
    pressure = route.respond(infective_before(times[1:], seen.known_time, seen.removal)) / others
    factors = [
        RateFactor(route.beta, seen.cases - 1, float(susceptible * pressure @ np.diff(times)))
    ]
    constant = float(np.log(forces[forces > 0]).sum())
    constant += target.start_constant + target.lead_rate * float(seen.known_time.min())
    for law, lengths in seen.recorded_stages:
        if law.is_known:
            constant += float(law.log_density(lengths).sum())
        else:
            assert isinstance(law, Gamma) and isinstance(law.shape, float)
            powers = 0.0 if law.shape == 1 else (law.shape - 1) * float(np.log(lengths).sum())
            constant += powers - len(lengths) * math.lgamma(law.shape)
            factors.append(RateFactor(law.rate, law.shape * len(lengths), float(lengths.sum())))
    for rate, events, exposure in factors:
        constant += events * math.log(rate) - rate * exposure if isinstance(rate, float) else 0.0
    return constant, [factor for factor in factors if isinstance(factor.rate, Parameter)]


def _log_gamma_integral(shape: float, rate: float) -> float:
    return math.lgamma(shape) - shape * math.log(rate)


def closed_form(target: Target, random: np.random.Generator) -> Evidence:
    (total, factors), draws = factorise(target), {}
    for parameter, events, exposure in factors:
        assert isinstance(parameter, Parameter)
        shape, rate = parameter.prior.numbers()
        total += _log_gamma_integral(shape + events, rate + exposure) - _log_gamma_integral(
            shape, rate
        )
        draws[parameter.name] = random.standard_gamma(shape + events, (4, DRAWS // 4)) / (
            rate + exposure
        )
    details = {"calculation": "closed form"}
    return Evidence(total, 0.0, "exact", draws, independent_draws=True, details=details)


def diffuse_evidence(target: Target) -> tuple[float, int]:
    """The log evidence under the prior 1 / rate for each unknown rate, and how many there are.

    Only a ratio of two of these, with as many rates in each, means anything.
    """
    total, factors = factorise(target)
    if any(events == 0 or exposure == 0 for _, events, exposure in factors):
        raise ModelError("The diffuse limit needs at least two cases, and periods longer than 0.")
    return total + sum(
        _log_gamma_integral(events, exposure) for _, events, exposure in factors
    ), len(factors)
