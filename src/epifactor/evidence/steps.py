"""Add the error of any steps in time to that of an evidence."""

import math
from dataclasses import replace

from epifactor.evidence.records import Evidence
from epifactor.likelihood.interface import Likelihood
from epifactor.runtime import OutOfTime, Run

_DRAWS = 200


def with_step_error(found: Evidence, likelihood: Likelihood, run: Run) -> Evidence:
    if not likelihood.may_take_steps or run.is_rough:
        return found
    values = {name: rows.ravel()[:_DRAWS] for name, rows in found.draws.items()}
    try:
        bias = likelihood.step_error(values, run)
    except OutOfTime:
        bias = math.nan
    if math.isnan(bias):
        warning = (
            "Large flows were taken in leaps, whose error could not be measured and is not in the "
            "error given. Raise the time limit."
        )
        return replace(found, warnings=(*found.warnings, warning))
    warning = (
        f"Cutting time into steps may shift the evidence by {bias:.2g}, which is in its error. To "
        "make the steps part of the model, give Compartments steps=."
    )
    return replace(
        found,
        error=math.hypot(found.error, bias),
        warnings=found.warnings + (warning,) * (bias > 2 * run.precision_at(found.log_evidence)),
        details={**found.details, **({"error from steps": round(bias, 3)} if bias else {})},
    )
