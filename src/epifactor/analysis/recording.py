"""How were the cases recorded? The standard set asks that first, if the counts give it cause."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epifactor.analysis.replicates import Curves
from epifactor.analysis.results import ModelResult
from epifactor.analysis.rhythm import RHYTHM, SCATTER, marks
from epifactor.analysis.settings import Settings
from epifactor.analysis.strength import strength
from epifactor.errors import ModelError, list_some
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.measurements import NegativeBinomial
from epifactor.model.models import Model
from epifactor.record.intervals import intervals_of
from epifactor.record.outbreak import Outbreak

# What gives cause: a log Bayes factor for a rhythm, or scatter in standard errors.
_CAUSE = {RHYTHM: 1.0, SCATTER: 2.0}
_PRECISION = 0.4
_EXACT = "exact counts"
_FOUND = {
    "weekly counts": "follow the days of the week",
    "scattered counts": "scatter more than the cases themselves would",
}

Fit = Callable[[Mapping[str, Model], Settings], Sequence[ModelResult]]


class Recorded(NamedTuple):
    models: dict[str, Model]
    sentence: str = ""  # for the verdict
    notices: tuple[str, ...] = ()


def check_recorded(target: Target) -> None:
    """Refuse by name whatever noisy counts cannot go with."""
    if target.bound.model.recording is None:
        return
    if target.outbreak.sizes is not None:
        raise ModelError("recording= is for counts over time. For final sizes, use reporting=.")
    for group in target.groups:
        if reason := Counts.refusal(group):
            reason = reason.replace("the filter for counts", "it")
            reason = reason.replace("not every calculation can take", "it cannot go with")
            raise ModelError(f"recording= does not apply: {reason}. Change that, or leave it out.")
        intervals = intervals_of(group.outbreak, next(iter(group.observation.windows)))
        if target.bound.model.recording.weekdays and np.diff(intervals.edges).min() >= 7:
            raise ModelError("weekdays= has no effect on counts by week or month, so leave it out.")


def under_best_recording(
    outbreak: Outbreak, models: dict[str, Model], settings: Settings, fit: Fit
) -> Recorded:
    """The standard set, under whichever recording gives its first model the most evidence."""
    plain, rivals = next(iter(models.values())), _rivals(outbreak, settings)
    contest = {name: replace(plain, recording=each) for name, each in rivals.items()}
    contest = {name: model for name, model in contest.items() if _applies(model, outbreak)}
    if not contest:
        return Recorded(models)
    precision = max(settings.precision, _PRECISION)
    rough = replace(settings, precision=precision, checks=False, prior_probabilities=None)
    results = {each.name: each for each in fit(contest | {_EXACT: plain}, rough)}
    best = max(results.values(), key=lambda each: each.log_evidence)
    if best.name == _EXACT:
        return Recorded(models, "", ("Noisy counts were tried, and exact ones did better.",))
    gain = best.log_evidence - results[_EXACT].log_evidence
    noisy = {name: replace(model, recording=rivals[best.name]) for name, model in models.items()}
    kept = {name: model for name, model in noisy.items() if _applies(model, outbreak)}
    notices = [
        f"Every model has recording={rivals[best.name]!r}. For the plain model, that beat exact "
        f"counts by a log Bayes factor of about {gain:.0f}."
    ]
    if lost := [repr(name) for name in noisy if name not in kept]:
        notices.append(f"The standard set leaves out {list_some(lost)}, which need exact counts.")
    hedge = "" if strength(gain) in ("strong", "very strong") else "seem to "
    return Recorded(
        kept,
        f"The counts {hedge}{_FOUND[best.name]}, and every model allows for that.",
        tuple(notices),
    )


def _rivals(outbreak: Outbreak, settings: Settings) -> dict[str, NegativeBinomial]:
    """Read from the counts alone, so that clean ones cost no fit."""
    is_sampled = settings.method in ("auto", "tempering") and not settings.dic
    if not is_sampled or len(outbreak.recorded) != 1:
        return {}
    (kind,), groups = outbreak.recorded, [group for group in outbreak.groups if group.cases]
    if not np.isfinite(outbreak.recorded[kind]).all():
        return {}
    curves = [Curves(np.sort(group.recorded[kind])[None], np.ones(1, bool)) for group in groups]
    seen = {name for name, each in marks(groups, curves, kind).items() if each[0] > _CAUSE[name]}
    rivals = {"scattered counts": NegativeBinomial()} if seen else {}
    if RHYTHM in seen and outbreak.origin is not None:
        rivals = {"weekly counts": NegativeBinomial(weekdays=True), **rivals}
    return rivals


def _applies(model: Model, outbreak: Outbreak) -> bool:
    try:
        check_recorded(Target(outbreak, bind(model, outbreak)))
    except (ModelError, ImpossibleData):
        return False
    return True
