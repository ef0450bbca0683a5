"""What follows from the parameters and histories of a model with an exposure."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from epifactor.analysis.posterior import estimate
from epifactor.analysis.summaries import Estimate
from epifactor.arrays import Floats
from epifactor.likelihood.history import Histories
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.target import Target
from epifactor.model.exposure import exposures
from epifactor.model.form import Law
from epifactor.tables.headers import time_kind

_DOSE = re.compile(r"(exposure.*)\.dose(\[.*\])?", re.DOTALL)
_DELAYS = {"incubation.mean", "delay.mean"}


def with_sources(
    target: Target, draws: Mapping[str, Floats], derived: dict[str, Floats]
) -> dict[str, Floats]:
    """Each dose as a risk, and the delay to the recorded time. Without spread there is no R0."""
    model, outbreak = target.bound.model, target.outbreak
    if not exposures(model.transmission):
        return derived
    found = {
        dose.expand(r"\1.risk\2"): -np.expm1(-rows)
        for name, rows in draws.items()
        if (dose := _DOSE.fullmatch(name))
    }
    if list(outbreak.recorded) == ["removal"] and not outbreak.grouping:
        stages = [stage for stage in stage_lengths(target.form) if stage is not None]
        if any(isinstance(each, Law) and not each.distribution.is_known for each in stages):
            is_onset = time_kind(outbreak.sources.get("removal", "")) == "onset"
            means = [each.mean(draws) if isinstance(each, Law) else each for each in stages]
            found["incubation.mean" if is_onset else "delay.mean"] = np.sum(
                np.broadcast_arrays(*means), axis=0
            )
    if not model.is_source_alone:
        return found | derived
    needless = ("R0", "period.mean") if len(model.periods) == 1 and found.keys() & _DELAYS else "R0"
    return found | {name: rows for name, rows in derived.items() if not name.startswith(needless)}


def time_of_exposure(groups: Sequence[Histories]) -> dict[str, Estimate]:
    """A flat start is no parameter, so only the histories tell when its exposure came."""
    target = groups[0].target
    form = target.form
    if len(groups) > 1 or not form.opening or form.dates_its_start:
        return {}
    if target.outbreak.start is not None:
        return {}
    return {f"{form.routes[form.opening[0]].label}.at": estimate(groups[0].starts)}
