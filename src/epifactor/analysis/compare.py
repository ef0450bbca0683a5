"""Compare models on one outbreak."""

import hashlib
import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from epifactor import __version__
from epifactor.analysis.assess import assess
from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.analysis.sensitivity import scenarios
from epifactor.analysis.settings import Settings, whole_number
from epifactor.analysis.standard_models import Models, about, drop_one, named_models
from epifactor.analysis.verdict import verdict
from epifactor.errors import DataError, ModelError, SettingsError, list_some, suggest
from epifactor.evidence.estimate import check_method
from epifactor.likelihood.augmented.packing import check_limits
from epifactor.likelihood.closed_form import ClosedForm
from epifactor.likelihood.observation import ImpossibleData, times_explained, times_used
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind, fingerprint
from epifactor.model.distributions import Exp
from epifactor.model.expression import as_model
from epifactor.model.models import Model
from epifactor.model.traits import traits
from epifactor.record.outbreak import Outbreak
from epifactor.runtime import Run, Workers


class Store(Protocol):
    """Keeps one outbreak's finished models. A key covers all else that a result depends on."""

    def get(self, key: str) -> ModelResult | None: ...

    def put(self, key: str, result: ModelResult) -> None: ...


def run_comparison(
    outbreak: Outbreak,
    models: Models,
    settings: Settings,
    *,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    store: Store | None = None,
    finished: Callable[[ModelResult, int], None] | None = None,  # and how many are still to run
) -> ComparisonRecord:
    _check_outbreak(outbreak)
    named = named_models(models, outbreak)
    named = drop_one(named) if settings.drop_one else named
    settings = (
        replace(settings, seed=secrets.randbelow(10**9)) if settings.seed is None else settings
    )
    weights = _prior_probabilities(named, settings.prior_probabilities)
    targets = checked_targets(outbreak, named, settings)
    results = []
    with Workers(None if workers is None else whole_number("workers", workers, least=1)) as threads:
        for name, model in named.items():
            identity = fingerprint(model)
            key = _key(identity, settings)
            result = store.get(key) if store else None
            if result is None:
                # The stream depends on the model, not on its name or its place in the list.
                stream = int.from_bytes(hashlib.sha256(identity.encode()).digest()[:8])
                seeds = np.random.SeedSequence(settings.seed, spawn_key=(stream,))
                run = Run(
                    seeds,
                    threads,
                    settings.precision,
                    settings.time_limit,
                    _reporter(name, progress),
                )
                with about(name):
                    result = assess(name, model, targets[name], settings, run)
                    _check_figures(result)
                if store:
                    store.put(key, result)
            results.append(replace(result, name=name, prior_probability=weights[name]))
            if finished:
                finished(results[-1], len(named) - len(results))
    weighed = _weigh(results)
    changes = scenarios(weighed)
    notices = tuple(_notices(outbreak, named, targets, settings, standard=models is None))
    found = verdict(weighed, changes, traits={name: traits(named[name]) for name in named})
    return ComparisonRecord(outbreak, settings, weighed, found, changes, notices, __version__)


def diffuse_log_bayes_factor(outbreak: Outbreak, first: Model | str, second: Model | str) -> float:
    """The log Bayes factor for the first model as a shared gamma prior grows infinitely vague.

    The limit exists for complete data under even mixing, with exponential or gamma periods of
    known shape, and the same number of unknown rates in each model.
    """
    _check_outbreak(outbreak)
    named = {"first": as_model(first), "second": as_model(second)}
    _check_comparable(outbreak, named)
    targets = [Target(outbreak, bind(model, outbreak, Exp(1))) for model in named.values()]
    try:
        if any(map(ClosedForm.obstacle, targets)):
            raise ModelError(
                "The diffuse limit needs known infection times, MassAction of known power, and "
                "periods that are exponential or gamma of known shape. Use ef.compare otherwise."
            )
        (one, rates), (other, other_rates) = (ClosedForm(t).diffuse_evidence() for t in targets)
    except ImpossibleData as reason:
        raise DataError(f"A model cannot produce the data: {reason}") from None
    if rates != other_rates:
        raise ModelError(
            f"The models have {rates} and {other_rates} unknown rates, so the one with fewer wins "
            "without limit as the priors grow vague. Give proper priors to ef.compare."
        )
    return one - other


def _check_outbreak(outbreak: object) -> None:
    if not isinstance(outbreak, Outbreak):
        raise DataError(f"Give an outbreak made by ef.read(...), not a {type(outbreak).__name__}.")


def _check_figures(result: ModelResult) -> None:
    if not (result.log_evidence < math.inf and result.error >= 0):
        raise ModelError(
            f"The calculation broke down, giving {result.log_evidence} ± {result.error}. Check "
            "that its rates and priors suit the unit of time, or try another method."
        )


def _reporter(name: str, progress: Callable[[str], None] | None) -> Callable[[str], None]:
    return lambda status: progress(f"{name}: {status}") if progress else None


def checked_targets(
    outbreak: Outbreak, models: Mapping[str, Model], settings: Settings
) -> dict[str, Target]:
    """Bind every model, so that any mistake shows before the first is sampled."""
    _check_comparable(outbreak, models)
    targets = {}
    for name, model in models.items():
        with about(name), suppress(ImpossibleData):
            check_limits(model, outbreak)
            targets[name] = Target(
                outbreak, bind(model, outbreak, settings.prior), settings.start_rate
            )
            check_method(targets[name], settings.method)
    return targets


def _check_comparable(outbreak: Outbreak, models: Mapping[str, Model]) -> None:
    explained: dict[tuple[str, ...], str] = {}
    for name, model in models.items():
        with about(name), suppress(ImpossibleData):
            # A model that cannot produce the data loses whatever it set out to explain.
            if len(models) > 1 and times_explained(model, outbreak) != times_used(model, outbreak):
                Target(outbreak, bind(model, outbreak, Exp(1))).observation  # noqa: B018
            explained.setdefault(times_explained(model, outbreak), name)
    if len(explained) > 1:
        accounts = [
            f"{name!r} explains the {' and '.join(kinds)} times"
            for kinds, name in explained.items()
        ]
        raise ModelError(
            f"These models cannot be compared, because {', but '.join(accounts)}. Give them all "
            "an incubation or latent period or none, and period=Observed() or a distribution "
            "alike; or read the data without the times that some of them leave out."
        )


def _prior_probabilities(
    models: Mapping[str, Model], weights: Mapping[str, float] | None
) -> dict[str, float]:
    weights = dict.fromkeys(models, 1.0) if weights is None else weights
    for name in weights.keys() - models.keys():
        advice = suggest(str(name), models)
        raise SettingsError(f"A prior probability is given for {name!r}, not a model. {advice}")
    if missing := [name for name in models if name not in weights]:
        raise SettingsError(
            f"Give a prior probability for every model; there is none for {list_some(missing)}."
        )
    scaled = {name: max(weight / max(weights.values()), 1e-300) for name, weight in weights.items()}
    return {name: weight / sum(scaled.values()) for name, weight in scaled.items()}


def _key(identity: str, settings: Settings) -> str:
    relevant = replace(settings, prior_probabilities=None, drop_one=False)
    return repr((__version__, identity, relevant))


def _weigh(results: list[ModelResult]) -> tuple[ModelResult, ...]:
    best = max(results, key=lambda result: result.log_evidence)
    if best.log_evidence == -math.inf:
        reasons = {
            result.warnings[0].partition(": ")[2]: result.name for result in reversed(results)
        }
        lines = [f"In {name!r}, {reason}" for reason, name in reversed(reasons.items())]
        raise DataError("\n".join(["No model can produce the data.", *lines]))
    odds = [r.prior_probability * math.exp(r.log_evidence - best.log_evidence) for r in results]
    return tuple(
        replace(
            result,
            probability=share / sum(odds),
            log_bayes_factor=result.log_evidence - best.log_evidence,
            log_bayes_factor_error=0.0 if result is best else math.hypot(result.error, best.error),
        )
        for result, share in zip(results, odds, strict=True)
    )


def _notices(
    outbreak: Outbreak,
    models: Mapping[str, Model],
    targets: Mapping[str, Target],
    settings: Settings,
    standard: bool,
) -> Iterator[str]:
    if standard:
        yield "No models were given, so a standard set that suits these columns was run."
    used = {kind for model in models.values() for kind in times_used(model, outbreak)}
    if "onset" in outbreak.recorded and "onset" not in used:
        yield "The onset times were not used, as no model has an incubation or a latent period."
    if settings.start_rate and outbreak.infection is not None:
        yield "The start rate has no effect, as the infection times are recorded."
    priors = [p.prior for target in targets.values() for p in target.bound.parameters]
    if settings.prior and not any(prior is settings.prior for prior in priors):
        yield f"The prior {settings.prior!r} has no effect, as these models leave no rate unset."
