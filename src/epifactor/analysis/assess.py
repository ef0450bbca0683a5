"""Everything that is found out about one model."""

import math
from dataclasses import replace

from epifactor.analysis.fit_check import check_fit
from epifactor.analysis.posterior import (
    derived_draws,
    estimate,
    has_simple_r0,
    infective_band,
    prior_curves,
)
from epifactor.analysis.results import ModelResult
from epifactor.analysis.sensitivity import prior_changes, prior_conflicts
from epifactor.analysis.settings import Settings
from epifactor.evidence.deviance import dic6
from epifactor.evidence.estimate import Estimation
from epifactor.likelihood.augmented.histories import histories
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.models import Model
from epifactor.model.modifiers import Decay
from epifactor.runtime import Run


def assess(name: str, model: Model, target: Target, settings: Settings, run: Run) -> ModelResult:
    blank = ModelResult(name, repr(model), model.describe(), "none", -math.inf, 0.0)
    # Streams of their own, so that the evidence is the same whichever extras are asked for.
    for_evidence, for_histories, for_dic, for_priors = (
        replace(run, seeds=s) for s in run.seeds.spawn(4)
    )
    try:
        estimation = Estimation(target, for_evidence)
        evidence = estimation.evidence(settings.method, settings.ladder)
    except ImpossibleData as reason:
        return replace(blank, warnings=(f"This model cannot produce the data: {reason}",))
    several_routes = len(target.terms) > 1

    drawn = None
    # Only the histories show whether a decay has taken some force below what numbers can hold.
    decays = any(isinstance(m, Decay) for term in target.terms for m in term.modifiers)
    may_underflow = decays and evidence.details.get("calculation") != "forward filter"
    if settings.checks or several_routes or may_underflow or not has_simple_r0(target):
        run.report("drawing histories")
        drawn = histories(estimation.sampler.within(for_histories), evidence)
    correlated, derived = not evidence.independent_draws, derived_draws(target, evidence, drawn)
    estimates = {name: estimate(rows, correlated) for name, rows in evidence.draws.items()}
    dic, dic_details = None, dict[str, float]()
    if settings.dic:
        dic, dic_details = dic6(estimation.sampler.within(for_dic.afresh()))
    result = replace(
        blank,
        method=evidence.method,
        log_evidence=evidence.log_evidence,
        error=evidence.error,
        parameters=estimates | {name: estimate(rows) for name, rows in derived.items()},
        priors=prior_curves(target, evidence),
        draws={**evidence.draws, **{n: rows for n, rows in derived.items() if rows.ndim == 2}},
        warnings=evidence.warnings + (drawn.warnings if drawn else ()),
        replicates=evidence.replicates,
        details={**evidence.details, **dic_details},
        temperatures=evidence.temperatures,
        dic=dic,
    )
    if drawn and several_routes:
        result = replace(
            result, route_shares={n: estimate(row) for n, row in drawn.route_shares.items()}
        )
    if drawn and settings.checks:
        run.report("checking the fit")
        fit = check_fit(target.outbreak, target.bound, drawn, for_histories.generator())
        changes = prior_changes(target, evidence, for_priors.afresh())
        result = replace(
            result,
            infective=infective_band(target, drawn),
            fit=fit,
            prior_changes=changes,
            prior_conflicts=prior_conflicts(target, evidence, changes),
        )
    return replace(result, seconds=run.elapsed)
