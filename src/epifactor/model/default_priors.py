"""The default priors of the periods and of the routes' rates.

Rival models should pay for what they claim, and not for where a default put its mass. So these are
not set rate by rate. Every model gets the same prior on R0 and on the generation time, which is
the mean time from one infection to those that it causes. A second period adds only its ratio to
the infectious one. docs/models.md lists them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.model.distributions import Distribution, Gamma, LogNormal
from epifactor.model.models import Model, Observed
from epifactor.model.part import Parameter, Pooling, Prior, at_prior_median
from epifactor.model.relative import Relative, log_moments
from epifactor.model.setting import Scales

# Each is log-normal, and a spread is the standard deviation of the logarithm.
_R0_MEDIAN, _R0_SPREAD = 2.0, 1.0
_R0_AFTER_A_SOURCE, _WAVES_AFTER_A_SOURCE = 1.0, 3.0
_GENERATION_SPREAD = 1.1
_RATIO_SPREAD = 1.2  # of a latent or incubation period to the infectious one; its median is 1
R0_PRIOR, RATIO_PRIOR = LogNormal(math.log(_R0_MEDIAN), _R0_SPREAD), LogNormal(0, _RATIO_SPREAD)
_NORMAL_97_5 = 1.959964
_LEVELS = (np.arange(200) + 0.5) / 200


class _Mean(NamedTuple):
    """A bound period's mean is `size` / `anchor` ** `power`, give or take the log `spread`."""

    size: float
    spread: float = 0.0
    anchor: Parameter | None = None
    power: float = 0.0


def ranged_prior(low: float, high: float, stages: float) -> Prior:
    """For `stages` / a mean that lies in this range with 95% probability."""
    spread = math.log(high / low) / (2 * _NORMAL_97_5)
    return LogNormal(math.log(stages / math.sqrt(low * high)), spread)


def infectious_log_mean(model: Model, typical: float) -> tuple[float, float]:
    """The centre and spread that give the generation time its shared prior, about `typical`."""
    periods, ratios = model.periods, RATIO_PRIOR.quantile(_LEVELS)
    # Infections fall on average E[D²] / 2 E[D] into a time infectious D. All is in units of
    # the infectious period's mean.
    variance: Any = _squared_variation(periods["period"])
    if "incubation" in periods:
        variance = variance + ratios**2 * _squared_variation(periods["incubation"])
        generation: Any = (1 + ratios + variance / (1 + ratios)) / 2
    else:
        generation = (1 + variance) / 2 + ratios * ("latent" in periods)
    logs = np.log(generation)
    spread = math.sqrt(_GENERATION_SPREAD**2 - logs.var())
    return math.log(typical) - float(logs.mean()), spread


class DefaultPriors:
    """`periods` gains each period as it is bound. The infectious one comes first, routes last."""

    def __init__(self, model: Model, scales: Scales, periods: Mapping[str, Any]) -> None:
        self.model, self.scales, self.periods = model, scales, periods
        self.r0, self.generation = _R0_MEDIAN, scales.generation
        if model.starts_with_exposure:  # its many first cases need neither growth nor long chains
            self.r0, self.generation = _R0_AFTER_A_SOURCE, scales.span / _WAVES_AFTER_A_SOURCE

    def period_rate(self, label: str, stages: float) -> Prior:
        """For `stages` / the mean of the period with this label."""
        if self.model.is_source_alone and label == next(iter(self.model.periods)):
            # With no generations, the first period alone spreads the cases out.
            return LogNormal(math.log(stages / (self.scales.span / 2)), _GENERATION_SPREAD)
        centre, spread = infectious_log_mean(self.model, self.generation)
        if label == "period":
            return LogNormal(math.log(stages) - centre, spread)
        period = self._mean(self.periods["period"])
        if period.anchor is not None and self._is_informed(period.anchor):
            ratio = LogNormal(math.log(stages / period.size), _RATIO_SPREAD)
            return Relative(ratio, period.anchor, period.power)
        return LogNormal(math.log(stages) - centre, math.hypot(spread, _RATIO_SPREAD))

    def route_rate(self, contacts: float) -> Prior:
        """For the beta of a route that gives a typical case these contacts when beta is 1."""
        routes = sum(route.strength_slot == "beta" for route, _ in self.model.transmission.terms())
        # The routes share R0 out, so that their sum keeps its mean and its variance.
        variance = math.log1p(routes * math.expm1(_R0_SPREAD**2))
        centre = math.log(self.r0 / routes / contacts) + (_R0_SPREAD**2 - variance) / 2
        length = self._time_infectious()
        ratio = LogNormal(centre - math.log(length.size), math.sqrt(variance + length.spread**2))
        return ratio if length.anchor is None else Relative(ratio, length.anchor, length.power)

    @staticmethod
    def _is_informed(anchor: Parameter) -> bool:
        """A vaguer prior of the user's says nothing of how long the other period is."""
        return anchor.is_default or log_moments(anchor.prior)[1] < _GENERATION_SPREAD

    def _time_infectious(self) -> _Mean:
        period = self._mean(self.periods["period"])
        if "incubation" not in self.periods:
            return period if period.size > 0 else _Mean(self.generation, _GENERATION_SPREAD)
        first = self._mean(self.periods["incubation"])
        prior = first.anchor.prior if first.anchor else None
        if isinstance(prior, Relative):  # it keeps in step with the infectious period
            logs = np.log(period.size + first.size / prior.ratio.quantile(_LEVELS))
            return period._replace(size=math.exp(logs.mean()), spread=float(logs.std()))
        totals = _lengths(period)[:, None] + _lengths(first)
        logs = np.log(np.maximum(totals, 1e-6 * self.generation))
        return _Mean(math.exp(logs.mean()), float(logs.std()))

    def _mean(self, period: Any) -> _Mean:
        if isinstance(period, Observed):
            return _Mean(self.scales.recorded_period)
        if not isinstance(period, Distribution):
            return _Mean(period)
        size = float(np.clip(at_prior_median(period).expectation(), 1e-20, 1e20))
        slots = period.slots()
        slot = next((name for name in ("mean", "rate", "scale") if name in slots), "")
        scale = slots.get(slot) if period.scale_slot else None
        is_pooled = isinstance(scale, Pooling)
        while isinstance(scale, Pooling):
            scale = scale.typical
        if not isinstance(scale, Parameter):
            return _Mean(size, 0.0 if period.is_known or is_pooled else _GENERATION_SPREAD)
        if is_pooled:
            return _Mean(size, log_moments(scale.prior)[1])
        power = 1.0 if slot == "rate" or scale.inverted else -1.0
        unit = at_prior_median(period).with_slots({slot: 1.0})
        return _Mean(float(np.clip(unit.expectation(), 1e-20, 1e20)), 0.0, scale, power)


def _lengths(mean: _Mean) -> Floats:
    """Evenly spaced quantiles of a period's mean under its prior."""
    centre, spread = log_moments(mean.anchor.prior) if mean.anchor else (0.0, mean.spread)
    return mean.size * np.exp(-mean.power * centre) * LogNormal(0, 1).quantile(_LEVELS) ** spread


def _squared_variation(period: Any) -> float:
    """Roughly, the variance of a period's length over its squared mean."""
    if isinstance(period, Gamma) and isinstance(period.shape, float):
        return 1 / period.shape
    return 0.0 if isinstance(period, float) else 0.3
