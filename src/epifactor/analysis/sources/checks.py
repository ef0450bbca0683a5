"""Exposures that cannot be set against a record, whichever likelihood would serve."""

import numpy as np

from epifactor.errors import ModelError
from epifactor.likelihood.observation import times_used
from epifactor.likelihood.target import Target
from epifactor.model.exposure import Exposure, exposures
from epifactor.model.part import extent
from epifactor.record.moments import moment
from epifactor.record.outbreak import Group


def check_exposures(target: Target) -> None:
    """For one outbreak, or one of several groups."""
    if not (shared := exposures(target.bound.model.transmission)):
        return
    for place, exposure in shared.items():
        _check_time(target, exposure, place)
    if any(exposure.lasting == 0 for exposure in shared.values()) and _shows_infections(target):
        raise ModelError(
            "An exposure with no length infects its cases at one instant, which exact times of "
            "infection cannot be weighed against. Give --resolution, the accuracy of the times; "
            "or give the exposure lasting=, or the model a latent period with a distribution."
        )
    outbreak, form = target.outbreak, target.form
    is_flat = outbreak.start is None and not (form.dates_its_start or outbreak.imports)
    has_dated = any(exposure.is_dated for exposure in shared.values())
    if is_flat and has_dated and not target.lead_rate and _may_begin_unseen(target):
        raise ModelError(
            "The dated exposure could explain every dated case, so the outbreak may have started "
            "unseen at any time before, and a flat start has no evidence. Give --start, or "
            "index_cases=0 and a time for every exposure."
        )


def _check_time(target: Target, exposure: Exposure, place: int) -> None:
    """While recording goes on, an exposure still to come may be meant for the forecast."""
    outbreak, is_opening = target.outbreak, place in target.form.opening
    if not exposure.is_dated or not outbreak.cases:
        return
    first = extent(exposure.at)[0]
    if exposure.time_column is not None:
        first = exposure.typical_time(outbreak.people)
    ends = np.min([outbreak.windows(kind).latest for kind in outbreak.recorded], axis=0)
    may_be_empty = outbreak.until is not None or isinstance(outbreak, Group)
    if first >= ends.max() and (is_opening or not may_be_empty) and np.isfinite(first):
        last = float(next(iter(outbreak.recorded.values())).max())
        when, then = (moment(t / outbreak.typed_unit, outbreak.origin) for t in (first, last))
        raise ModelError(
            f"The exposure at {when} comes after the last case, at {then}, so it infected no one. "
            "Check its at=, which is on the same axis as the times of the cases."
        )


def _shows_infections(target: Target) -> bool:
    """Whether some case's exact time is a fixed length after its infection."""
    model, outbreak = target.bound.model, target.outbreak
    first = model.periods.get("latent", model.periods.get("incubation", 0.0))
    before = {"infection": [], "onset": [first], "removal": [first, model.periods["period"]]}
    return any(
        all(isinstance(stage, float) for stage in before[kind])
        and (outbreak.windows(kind).widths[~outbreak.is_seed] == 0).any()
        for kind in times_used(model, outbreak)
    )


def _may_begin_unseen(target: Target) -> bool:
    outbreak = target.outbreak
    lows = np.max([outbreak.windows(kind).earliest for kind in outbreak.recorded], axis=0)
    is_undated = lows == -np.inf
    if outbreak.index:
        return bool(is_undated[list(outbreak.index)].all())
    return target.form.reporting is not None or bool(is_undated.any())
