"""The standard set's question: did the outbreak come from one shared exposure?"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epifactor.analysis.results import ModelResult
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.checks import check_exposures
from epifactor.arrays import Floats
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
_ROUGH = 0.2  # the precision of a source with spread
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 30.0}
_MOST_DAYS = 21.0  # for the middle half of the cases of one exposure, in all but a few diseases
_IN_PLAY, _HINT = 5.0, 1.0  # log units behind the leader, and ahead of steady spread


def with_sources(
    outbreak: Outbreak, models: dict[str, Model], settings: Settings
) -> dict[str, Model]:
    """The standard set, followed by those models of a source that suit the record."""
    if "plain" not in models or not _may_be_from_a_source(outbreak, settings):
        return models
    # With a smaller first wave it would only repeat the models of spread from one case.
    first_wave = LogNormal(round(math.log(outbreak.cases / 3 / outbreak.population), 2), 0.7)
    plain, routes = models["plain"], Exposure(first_wave) + MassAction()
    followed: Model = SEIR(routes, Gamma(4), plain.periods["period"])
    if outbreak.onset is None and not settings.latent_mean:
        followed = SIR(routes, Gamma(4))  # two hidden periods would be several times slower
    added = {SOURCE: source_alone(Exposure(), outbreak, plain), THEN_SPREAD: followed}
    if not (_is_one_wave(outbreak) or settings.latent_mean):
        del added[SOURCE]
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
    return len(_first_times(outbreak)) >= _FEWEST_CASES


def _first_times(outbreak: Outbreak) -> Floats:
    times = next(iter(outbreak.recorded.values()))
    return times[np.isfinite(times)]


def _is_one_wave(outbreak: Outbreak) -> bool:
    """As far as the calendar can tell."""
    middle = np.ptp(np.quantile(_first_times(outbreak), [0.25, 0.75]))
    return bool(middle * _DAYS.get(time_unit(outbreak), 0.0) <= _MOST_DAYS)


def _is_quick_to_fit(model: Model, outbreak: Outbreak, settings: Settings) -> bool:
    try:
        target = Target(outbreak, bind(model, outbreak), settings.start_rate)
        check_exposures(target)
        return any(engine.kind in (Sources, Counts) for engine in engines(target)[:1])
    except (ModelError, DataError, ImpossibleData):
        return False


def fit_sparingly(
    results: Sequence[ModelResult],
    settings: Settings,
    fit: Callable[[Settings], ModelResult],
) -> ModelResult | None:
    """A source with spread is slow to fit, so it comes last and is left rough. It gets its checks
    only if it may lead, and is left out if the other fits show no sign of it."""
    if not _shows_a_burst(results):
        return None
    rough = replace(settings, precision=max(settings.precision, _ROUGH))
    found = fit(replace(rough, checks=False))
    best = max(each.log_evidence for each in results)
    if settings.checks and found.log_evidence + 2 * found.error > best:
        found = fit(rough)
    return replace(found, details={**found.details, "left rough": "it is slow to fit"})


def _shows_a_burst(results: Sequence[ModelResult]) -> bool:
    """A burst of first cases would have helped a source alone, or a model in which the spread
    slows, or else have failed the leader's fit check."""

    def best(*names: str) -> float:
        return max((each.log_evidence for each in results if each.name in names), default=-np.inf)

    leader = max(results, key=lambda each: each.log_evidence)
    is_poor = leader.fit is not None and "curve shape" in leader.fit.failed
    slows = best("waning", "saturating") > best("plain", "peaked", "latent") + _HINT
    return best(SOURCE) > leader.log_evidence - _IN_PLAY or slows or is_poor
