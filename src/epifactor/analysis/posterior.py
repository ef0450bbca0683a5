"""Summaries of one model's posterior."""

import numpy as np

from epifactor.analysis.results import Band, Estimate, Prior
from epifactor.arrays import Floats
from epifactor.evidence.records import Evidence, Histories
from epifactor.likelihood.target import Target
from epifactor.model.binding import slot_values
from epifactor.model.custom import CustomDistribution
from epifactor.model.distributions import Distribution
from epifactor.model.modifiers import LevelModifier
from epifactor.model.routes import MassAction
from epifactor.numerics.diagnostics import effective_size, rhat

_BAND_POINTS = 120
_PRIOR_POINTS = 80


def estimate(draws: Floats, diagnosed: bool = False) -> Estimate:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    diagnostics = (rhat(draws), effective_size(draws)) if diagnosed else (None, None)
    with np.errstate(over="ignore"):
        return Estimate(float(draws.mean()), float(draws.std()), median, low, high, *diagnostics)


def has_simple_r0(target: Target) -> bool:
    """Whether R0 follows from the parameters alone, with no need to look at the people."""
    return all(
        isinstance(route, MassAction)
        and route.response is None
        and not any(isinstance(modifier, LevelModifier) for modifier in modifiers)
        for route, modifiers in target.terms
    )


def derived_draws(
    target: Target, evidence: Evidence, histories: Histories | None
) -> dict[str, Floats]:
    """The mean of each unknown period, then R0.

    R0 is the number of infectious contacts that a typical case makes among susceptibles, at the
    rates that hold before any `Step` and at time 0 of any `Decay`.
    """
    draws, periods = evidence.draws, target.bound.model.periods
    if any(isinstance(period, CustomDistribution) for period in periods.values()):
        # Each of its means takes a quadrature, so use few draws.
        draws = {name: rows.ravel()[:: 1 + rows.size // 300] for name, rows in draws.items()}
    derived = {
        f"{name}.mean": _mean_length(period, draws)
        for name, period in periods.items()
        if isinstance(period, Distribution) and not period.is_known and f"{name}.mean" not in draws
    }
    if has_simple_r0(target):
        rate = sum(slot_values(route, draws)["beta"] for route, _ in target.terms)
        derived["R0"] = rate * _infectious_for(target, draws)
    elif histories is not None:
        derived["R0"] = histories.contact_rate * _infectious_for(target, histories.values)
    return derived


def _mean_length(period: Distribution | float, values: object) -> Floats:
    if not isinstance(period, Distribution):
        return np.array(period)
    with np.errstate(over="ignore"):
        mean = period.expectation(*period.standard(**slot_values(period, values)))  # type: ignore[arg-type]
    return np.minimum(mean, 1e150)


def _infectious_for(target: Target, values: object) -> Floats:
    periods, outbreak = target.bound.model.periods, target.outbreak
    period = periods["period"]
    if isinstance(period, Distribution | float):
        length = _mean_length(period, values)
    elif "incubation" in periods and outbreak.onset is not None:
        length = np.array(np.mean(outbreak.removal - outbreak.onset))
    else:
        length = np.array(np.mean(target.observation.removal - target.observation.known_time))
    incubation = periods.get("incubation", 0.0)
    return np.add(length, _mean_length(incubation, values))  # type: ignore[arg-type]


def prior_curves(target: Target, evidence: Evidence) -> dict[str, Prior]:
    priors = {}
    for parameter in target.space.parameters:
        low, high = np.quantile(evidence.draws[parameter.name], [0.001, 0.999])
        least, most = parameter.prior.support
        margin = 0.3 * (high - low)
        edges = np.linspace(max(least, low - margin), min(most, high + margin), _PRIOR_POINTS + 1)
        grid = (edges[1:] + edges[:-1]) / 2
        density = np.exp(np.minimum(parameter.prior.log_density(grid), 600))
        priors[parameter.name] = Prior(
            repr(parameter.prior),
            parameter.is_default,
            tuple(grid.tolist()),
            tuple(density.tolist()),
        )
    return priors


def infective_band(target: Target, histories: Histories) -> Band:
    removal = np.sort(target.outbreak.removal)
    times = np.linspace(np.quantile(histories.index_time, 0.1), removal[-1], _BAND_POINTS)
    begun = [
        np.searchsorted(np.sort(starts), times, "right") for starts in histories.infectious_from
    ]
    infective = np.array(begun) - np.searchsorted(removal, times, "right")
    quantiles = np.quantile(infective, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    return Band(*(tuple(row.tolist()) for row in (times, *quantiles)))
