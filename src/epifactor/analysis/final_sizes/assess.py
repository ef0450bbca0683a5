"""Everything that is found out about one model of final sizes."""

import math
from dataclasses import replace

from epifactor.analysis.final_sizes.fit import check_sizes
from epifactor.analysis.final_sizes.risks import risks
from epifactor.analysis.posterior import estimate, prior_curves
from epifactor.analysis.results import ModelResult
from epifactor.analysis.sensitivity import prior_changes, prior_conflicts
from epifactor.analysis.settings import Settings
from epifactor.evidence.estimate import Estimation
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.models import Model
from epifactor.runtime import Run


def assess_sizes(
    name: str, model: Model, target: Target, settings: Settings, run: Run
) -> ModelResult:
    result = ModelResult(name, repr(model), model.describe(), "none", -math.inf, 0.0)
    for_evidence, for_fit, for_priors = (replace(run, seeds=s) for s in run.seeds.spawn(3))
    try:
        evidence = Estimation(target, for_evidence).evidence(settings.method, settings.ladder)
    except ImpossibleData as reason:
        return replace(result, warnings=(f"This model cannot produce the data: {reason}",))
    draws = {**evidence.draws, **risks(target.strata, evidence.draws)}
    result = replace(
        result,
        method=evidence.method,
        log_evidence=evidence.log_evidence,
        error=evidence.error,
        parameters={name: estimate(rows) for name, rows in draws.items()},
        priors=prior_curves(target, evidence),
        draws={name: rows for name, rows in draws.items() if rows.ndim == 2},
        warnings=evidence.warnings,
        replicates=evidence.replicates,
        details=evidence.details,
    )
    if settings.checks:
        fit, counts = check_sizes(target, evidence.draws, for_fit.generator())
        changes = prior_changes(target, evidence, for_priors.afresh())
        conflicts = prior_conflicts(target, evidence, changes)
        result = replace(
            result, fit=fit, final_sizes=counts, prior_changes=changes, prior_conflicts=conflicts
        )
    return replace(result, seconds=run.elapsed)
