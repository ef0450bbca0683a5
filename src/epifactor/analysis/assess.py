"""Everything that is found out about one model."""

import math
from dataclasses import replace
from functools import partial

from epifactor.analysis.bad_links import check_links
from epifactor.analysis.courses import declared_by
from epifactor.analysis.derived import derived_draws, group_results
from epifactor.analysis.effectiveness import effectiveness
from epifactor.analysis.final_sizes.fit import check_sizes
from epifactor.analysis.final_sizes.risks import risks
from epifactor.analysis.fit_check import check_fit, not_checked
from epifactor.analysis.infectors import who_infected_whom
from epifactor.analysis.links import Later, Transmission
from epifactor.analysis.outlook import look_ahead
from epifactor.analysis.posterior import estimate, infective_band, prior_curves
from epifactor.analysis.recording import weekday_weights
from epifactor.analysis.results import ModelResult, PriorChange
from epifactor.analysis.sensitivity import prior_changes, prior_conflicts
from epifactor.analysis.series.assess import with_paths
from epifactor.analysis.series.derived import declared_draws
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.derived import time_of_exposure, with_sources
from epifactor.analysis.sources.foods import MEAL
from epifactor.analysis.stretches import stretches
from epifactor.analysis.superspreading import shares
from epifactor.analysis.unfinished import ends_late
from epifactor.errors import ModelError
from epifactor.evidence.deviance import dic6
from epifactor.evidence.estimate import Estimation
from epifactor.evidence.records import Evidence
from epifactor.likelihood.history import Histories
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.compartments import Compartments
from epifactor.model.models import Model
from epifactor.runtime import OutOfTime, Run, Workers

_HISTORIES = 400
_HISTORIES_IF_UNFINISHED = 2000  # the outlook is an average over them
_MOST_CASE_DRAWS = 400_000
_LEAST_HISTORIES, _MOST_CASES_FOR_THOSE = 48, 1_500_000
# One clock covers a model's work. These are shares of the time limit.
_FIT_ENDS, _HISTORIES_END, _PRIORS_END = 0.85, 1.0, 1.05
_NO_TIME = (
    "The time limit left no time to draw histories, on which any forecast and the infectors rest "
    "too. Raise it."
)


def assess(name: str, model: Model, target: Target, settings: Settings, run: Run) -> ModelResult:
    result = ModelResult(name, repr(model), model.describe(), "none", -math.inf, 0.0)
    if isinstance(model, Compartments):
        result = replace(result, declared=declared_by(model))
    # Streams of their own, so that the evidence is the same whichever extras are asked for.
    for_evidence, for_histories, for_dic, for_priors = (
        replace(run, seeds=s) for s in run.seeds.spawn(4)
    )
    try:
        check_links(target)
        estimation = Estimation(target.fitted, for_evidence.share(_FIT_ENDS))
        evidence = estimation.evidence(settings.method, settings.ladder)
    except ImpossibleData as reason:
        return replace(result, warnings=(f"This model cannot produce the data: {reason}",))
    result = _with_evidence(result, target, evidence)
    if settings.dic:
        dic, details = dic6(estimation.sampler.within(for_dic.afresh()))
        result = replace(result, dic=dic, details={**result.details, **details})
    histories: tuple[Histories, ...] = ()
    is_checked = settings.checks or (not result.declared and ends_late(target.outbreak))
    if result.declared:
        for_paths = for_histories.share(_HISTORIES_END)
        result = with_paths(result, model, target, estimation, evidence, settings, for_paths)
    elif target.outbreak.sizes is not None:
        if settings.checks:
            fit, counts = check_sizes(target, evidence.draws, for_histories.generator())
            result = replace(result, fit=fit, final_sizes=counts)
    elif is_checked or _needs_histories(target):
        run.report("drawing histories")
        try:
            histories = _draw_histories(estimation, evidence, for_histories.share(_HISTORIES_END))
        except OutOfTime:
            result = replace(result, fit=not_checked(ModelError(_NO_TIME)))
        else:
            outlook, restart = look_ahead(model, histories, for_histories.generator())
            result = replace(result, outlook=outlook, restart=restart)
            result = _with_histories(result, histories, is_checked, for_histories)
    else:
        find = partial(_transmission, estimation, evidence, for_histories)
        result = replace(result, _later=Later(find))
    is_grouped = target.outbreak.grouping and not result.declared
    if is_grouped and (histories or not target.groups[0].bound.effects):
        result = replace(result, groups=group_results(target, evidence.draws, histories))
    if settings.checks:
        changes: tuple[PriorChange, ...] = ()
        if not (settings.foods and name == MEAL):  # no Bayes factor rests on its evidence
            changes = prior_changes(estimation, evidence, for_priors.share(_PRIORS_END))
        conflicts = prior_conflicts(target, evidence, changes)
        result = replace(result, prior_changes=changes, prior_conflicts=conflicts)
    return replace(result, seconds=run.elapsed)


def _with_evidence(result: ModelResult, target: Target, evidence: Evidence) -> ModelResult:
    derive = derived_draws if target.outbreak.sizes is None else risks
    derive = declared_draws if result.declared else derive
    correlated, derived = not evidence.independent_draws, derive(target, evidence.draws)
    derived = with_sources(target, evidence.draws, derived)
    derived |= shares(target, evidence.draws) | effectiveness(target, evidence.draws)
    derived |= weekday_weights(evidence.draws)
    estimates = {name: estimate(rows, correlated) for name, rows in evidence.draws.items()}
    return replace(
        result,
        method=evidence.method,
        log_evidence=evidence.log_evidence,
        error=evidence.error,
        parameters=estimates | {name: estimate(rows) for name, rows in derived.items()},
        priors=prior_curves(target, evidence),
        draws={**evidence.draws, **{n: rows for n, rows in derived.items() if rows.ndim == 2}},
        warnings=evidence.warnings,
        replicates=evidence.replicates,
        details=evidence.details,
        temperatures=evidence.temperatures,
        stretches=stretches(target, evidence.draws),
    )


def _needs_histories(target: Target) -> bool:
    """Even without the checks: for the outlook, the routes' shares or a group's own values; and
    only they show whether distance or a decay has taken a force below what numbers can hold."""
    routes = target.groups[0].form.routes
    return (
        len(routes) > 1
        or not routes[0].is_homogeneous
        or bool(routes[0].schedule.decays or target.groups[0].bound.effects)
        or any(group.outbreak.until is not None for group in target.groups)
    )


def _draw_histories(estimation: Estimation, evidence: Evidence, run: Run) -> tuple[Histories, ...]:
    target = estimation.target
    is_unfinished = any(group.outbreak.until is not None for group in target.groups)
    # A group costs about as much as twenty cases, however small it is.
    affordable = _MOST_CASE_DRAWS // (target.outbreak.cases + 20 * len(target.groups))
    wanted = _HISTORIES_IF_UNFINISHED if is_unfinished else _HISTORIES
    least = min(_LEAST_HISTORIES, math.ceil(_MOST_CASES_FOR_THOSE / target.outbreak.cases))
    count = max(min(wanted, affordable), least, 4)
    size = next((rows.size for rows in evidence.draws.values()), 1)
    chosen = run.generator().permutation(size)[:count]
    values = {name: rows.ravel()[chosen] for name, rows in evidence.draws.items()}
    return estimation.histories(values, count, run)


def _transmission(estimation: Estimation, evidence: Evidence, run: Run) -> Transmission | None:
    """What the checks would have found, once the comparison has ended and its threads with it."""
    with Workers(run.workers.count) as workers:
        run = replace(run, time_limit=math.inf, workers=workers, report=lambda status: None)
        histories = _draw_histories(estimation, evidence, run)
        return who_infected_whom(histories, run.generator()).transmission


def _with_histories(
    result: ModelResult, histories: tuple[Histories, ...], is_checked: bool, run: Run
) -> ModelResult:
    found = who_infected_whom(histories, run.generator())
    warnings = (*result.warnings, *(text for each in histories for text in each.warnings))
    result = replace(
        result,
        parameters={**time_of_exposure(histories), **result.parameters},
        transmission=found.transmission,
        route_shares=found.route_shares,
        warnings=tuple(dict.fromkeys(warnings + found.warnings)),
    )
    if is_checked:
        run.report("checking the fit")
        fit = check_fit(histories, run.generator())
        spreads = not histories[0].target.bound.model.is_source_alone
        result = replace(result, infective=infective_band(histories) if spreads else None, fit=fit)
    return result
