"""Compare models on one outbreak."""

import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from epifactor import __version__
from epifactor.analysis.bad_links import link_cautions
from epifactor.analysis.compiling import compile_ahead
from epifactor.analysis.fitting import Store, fit_each, rough_evidence, run_for
from epifactor.analysis.notices import cautions, notices
from epifactor.analysis.preparation import (
    check_comparable,
    checked_targets,
    suited_record,
)
from epifactor.analysis.recording import Recorded, under_best_recording
from epifactor.analysis.reliability import with_forecast_checked
from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.analysis.sensitivity import scenarios
from epifactor.analysis.series.checks import check_kinds, series_cautions, set_up_notices
from epifactor.analysis.series.standard import series_traits
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.foods import compare_foods, food_model, suggestion
from epifactor.analysis.sources.standard import (
    LEFT_OUT,
    SOURCE,
    omissions,
    with_sources,
)
from epifactor.analysis.standard_models import (
    Models,
    drop_one,
    named_models,
    standard_notices,
)
from epifactor.analysis.verdict import verdict
from epifactor.errors import DataError, ModelError, SettingsError, list_some, suggest, whole_number
from epifactor.likelihood.closed_form import ClosedForm
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.distributions import Exp
from epifactor.model.expression import as_model
from epifactor.model.models import Model
from epifactor.model.traits import traits
from epifactor.record.outbreak import Outbreak
from epifactor.runtime import Workers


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
    check_outbreak(outbreak)
    named = named_models(models, outbreak, settings.means)
    foods, notes = compare_foods(outbreak, settings)
    if models is None and foods:
        named = food_model(outbreak, foods, settings, named["plain"])
    elif models is None:
        named, notes = with_sources(outbreak, named, settings), standard_notices(outbreak)
        notes += omissions(named, settings) + suggestion(outbreak) * (SOURCE in named)
    named = drop_one(named) if settings.drop_one else named
    settings = (
        replace(settings, seed=secrets.randbelow(10**9)) if settings.seed is None else settings
    )
    _prior_probabilities(named, settings.prior_probabilities)  # a mistake shows before any fit
    read, outbreak = outbreak, suited_record(outbreak, named, settings)
    targets = checked_targets(outbreak, named, settings)
    doubts = link_cautions(targets)
    with Workers(None if workers is None else whole_number("workers", workers, least=1)) as threads:
        compile_ahead(targets.values(), settings, threads.count, progress or (lambda status: None))
        recorded, run_of = Recorded(named), partial(run_for, settings, threads, progress)
        if models is None:
            recorded = under_best_recording(
                outbreak, named, settings, partial(rough_evidence, outbreak, settings, run_of)
            )
        if recorded.models is not named:
            named, targets = recorded.models, checked_targets(outbreak, recorded.models, settings)
        results, failures = fit_each(
            outbreak, named, targets, settings, run_of, store, finished, models is None
        )
    notes += [LEFT_OUT] * (len(results) + len(failures) < len(named))
    doubts += [
        f"{failure} It was left out, and could change the verdict." for failure in failures.values()
    ]
    named = {each.name: named[each.name] for each in results}
    given = settings.prior_probabilities
    weights = _prior_probabilities(named, given and {name: given[name] for name in named})
    results = [replace(each, prior_probability=weights[each.name]) for each in results]
    weighed = with_forecast_checked(_weigh(results))
    changes = scenarios(weighed)
    notes += recorded.notices
    if outbreak.series is None:
        notes += notices(outbreak, targets, settings)
        doubts += cautions(read, outbreak, targets, weighed)
        claims = {name: traits(model, outbreak.group_noun) for name, model in named.items()}
    else:
        notes += set_up_notices(outbreak, named, settings)
        doubts += series_cautions(outbreak, named, weighed, settings)
        claims = {n: series_traits(model, outbreak, settings.means) for n, model in named.items()}
    informed = [
        name for name in named if name in targets and _knows_latent(targets[name], settings)
    ]
    group, origin = outbreak.group_noun, outbreak.origin
    found = verdict(weighed, changes, doubts, claims, group, origin, outbreak, foods, informed)
    found = replace(found, summary=f"{found.summary} {recorded.sentence}".strip())
    return ComparisonRecord(
        outbreak,
        settings,
        weighed,
        found,
        changes,
        tuple(notes),
        __version__,
        definitions=named,
        foods=foods,
    )


def diffuse_log_bayes_factor(outbreak: Outbreak, first: Model | str, second: Model | str) -> float:
    """The log Bayes factor for the first model as a shared gamma prior grows infinitely vague.

    The limit exists for complete data under even mixing, with exponential or gamma periods of
    known shape, and the same number of unknown rates in each model.
    """
    check_outbreak(outbreak)
    if not outbreak.recorded:
        raise ModelError(
            "The diffuse limit needs times. For final sizes or series, use ef.compare."
        )
    named = {"first": as_model(first), "second": as_model(second)}
    check_kinds(outbreak, named)
    outbreak = outbreak.as_exact() if outbreak.is_automatic else outbreak
    check_comparable(outbreak, named)
    targets = [Target(outbreak, bind(model, outbreak, Exp(1))) for model in named.values()]
    try:
        if any(map(ClosedForm.refusal, targets)):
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


def check_outbreak(outbreak: object) -> None:
    if not isinstance(outbreak, Outbreak):
        raise DataError(
            f"Give an outbreak, not a {type(outbreak).__name__}. Make one from a file or a "
            "DataFrame with ef.read(data, population=...)."
        )


def _knows_latent(target: Target, settings: Settings) -> bool:
    stages = {"latent", "incubation", *["period"] * target.bound.model.is_source_alone}
    return settings.latent_mean is not None and bool(target.bound.ranged & stages)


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
