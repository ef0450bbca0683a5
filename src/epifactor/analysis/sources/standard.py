"""The standard set's question: did the outbreak come from one shared exposure?"""

from collections.abc import Mapping, Sequence

import numpy as np

from epifactor.analysis.results import ModelResult
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.checks import check_exposures
from epifactor.errors import DataError, ModelError
from epifactor.likelihood.choice import engines
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.sources.likelihood import Sources
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.distributions import Gamma, LogNormal
from epifactor.model.exposure import Exposure
from epifactor.model.models import SEIR, SIR, Model
from epifactor.model.routes import MassAction
from epifactor.model.transmission import Transmission
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import time_unit

SOURCE, THEN_SPREAD = "source", "source then spread"
LEFT_OUT = f"The standard set leaves out {THEN_SPREAD!r}, as the curve does not open with a burst."
# Its logarithm has a standard deviation of 0.2 to 0.7, so the curve is skewed to the right.
_INCUBATION = LogNormal(sigma=LogNormal(-1, 0.35))
_FEWEST_CASES = 10
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 30.0}
_MOST_DAYS = 60.0  # over which one exposure spreads its cases, for all but a few diseases
_IN_PLAY = 5.0  # log units behind the leader


def with_sources(
    outbreak: Outbreak, models: dict[str, Model], settings: Settings
) -> dict[str, Model]:
    """The standard set, followed by those models of a source that suit the record."""
    if "plain" not in models or not _may_be_from_a_source(outbreak, settings):
        return models
    plain, routes = models["plain"], Exposure() + MassAction()
    if outbreak.onset is not None:
        followed: Model = SEIR(routes, latent=Gamma(5), period=plain.periods["period"])
    elif settings.latent_mean:
        followed = SEIR(routes, latent=Gamma(5))
    else:
        followed = SIR(routes, period=Gamma(5))
    added = {SOURCE: source_alone(Exposure(), outbreak, plain), THEN_SPREAD: followed}
    weights = settings.prior_probabilities
    return models | {
        name: model
        for name, model in added.items()
        if (weights is None or name in weights) and _is_quick_to_fit(model, outbreak, settings)
    }


def omissions(models: Mapping[str, Model], settings: Settings) -> list[str]:
    if SOURCE not in models or THEN_SPREAD in models or settings.prior_probabilities:
        return []
    return [
        f"The standard set leaves out {THEN_SPREAD!r}, which is slow on such a record. To ask, "
        "give --model with Exposure() + MassAction()."
    ]


def source_alone(routes: Transmission, outbreak: Outbreak, plain: Model) -> Model:
    """It explains the same kinds of time as the `plain` model."""
    if outbreak.onset is None:
        return SIR(routes, period=_INCUBATION)
    return SIR(routes, incubation=_INCUBATION, period=plain.periods["period"])


def _may_be_from_a_source(outbreak: Outbreak, settings: Settings) -> bool:
    is_told = outbreak.index or outbreak.imports or outbreak.infectors is not None
    if is_told or outbreak.grouping or not outbreak.recorded or outbreak.infection is not None:
        return False
    if settings.method != "auto" or settings.dic:
        return False
    times = next(iter(outbreak.recorded.values()))
    times = times[np.isfinite(times)]
    if len(times) < _FEWEST_CASES:
        return False
    days = np.ptp(times) * _DAYS.get(time_unit(outbreak), 0.0)
    return bool(days <= _MOST_DAYS or settings.latent_mean)


def _is_quick_to_fit(model: Model, outbreak: Outbreak, settings: Settings) -> bool:
    try:
        target = Target(outbreak, bind(model, outbreak), settings.start_rate)
        check_exposures(target)
        return any(engine.kind in (Sources, Counts) for engine in engines(target)[:1])
    except (ModelError, DataError, ImpossibleData):
        return False


def is_needless(name: str, results: Sequence[ModelResult]) -> bool:
    """A source with spread is slow to fit. A burst of first cases would have helped a source
    alone, or a model in which the spread slows, or else have failed the leader's fit check."""
    found: Mapping[str, float] = {each.name: each.log_evidence for each in results}
    if name != THEN_SPREAD or SOURCE not in found:
        return False
    leader = max(results, key=lambda each: each.log_evidence)
    slowing = max(found.get(each, -np.inf) for each in ("waning", "saturating"))
    is_poor = leader.fit is not None and "curve shape" in leader.fit.failed
    return not (
        found[SOURCE] > leader.log_evidence - _IN_PLAY or slowing > found["plain"] or is_poor
    )
