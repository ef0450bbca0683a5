"""How were the cases recorded? The standard set asks that first, if the counts give it cause."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epifactor.analysis.replicates import Curves
from epifactor.analysis.rhythm import RHYTHM, SCATTER, marks
from epifactor.analysis.settings import Settings
from epifactor.analysis.strength import MODERATE, STRONG
from epifactor.arrays import Floats
from epifactor.errors import ModelError, list_some
from epifactor.evidence.records import Evidence
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.measurements import DAYS, NegativeBinomial
from epifactor.model.models import Model
from epifactor.record.intervals import intervals_of
from epifactor.record.outbreak import Outbreak

# What gives cause: a log Bayes factor for a rhythm, or scatter in standard errors.
_CAUSE = {RHYTHM: 1.0, SCATTER: 2.0}
PRECISION = 0.4  # enough to choose between them
_FOUND = {
    "weekly counts": "follow the days of the week",
    "scattered counts": "scatter more than the cases themselves would",
}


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


def weekday_weights(draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """Any unknown weights as they are used, which is over the mean of the seven."""
    names = [f"recording.{day}" for day in DAYS]
    if not draws.keys() >= set(names):
        return {}
    mean = np.mean([draws[name] for name in names], axis=0)
    return {name: draws[name] / mean for name in names}


def under_best_recording(
    outbreak: Outbreak,
    models: dict[str, Model],
    settings: Settings,
    evidence_of: Callable[[str, Model], Evidence | None],
) -> Recorded:
    """The standard set, under whichever recording gives its first model the most evidence."""
    plain, rivals = next(iter(models.values())), _rivals(outbreak, settings)
    contest = {name: replace(plain, recording=each) for name, each in rivals.items()}
    tried = ((n, evidence_of(n, each)) for n, each in contest.items() if _applies(each, outbreak))
    if not (found := {name: evidence for name, evidence in tried if evidence}):
        return Recorded(models)
    best = max(found, key=lambda name: found[name].log_evidence)
    exact = evidence_of("exact counts", plain)
    gain = found[best].log_evidence - exact.log_evidence if exact else math.inf
    if gain < MODERATE:  # a narrower lead is within these rough evidences' errors
        return Recorded(models, "", ("Noisy counts were tried, and were not clearly better.",))
    recording = rivals[best]
    if weights := weekday_weights(found[best].draws):
        # They hardly depend on the model, and seven more unknowns would slow every fit.
        recording = replace(
            recording, weekdays=[float(f"{w.mean():.3g}") for w in weights.values()]
        )
    noisy = {name: replace(model, recording=recording) for name, model in models.items()}
    kept = {name: model for name, model in noisy.items() if _applies(model, outbreak)}
    # One sharp peak can look like scatter. So a model that needs exact counts, such as a source
    # alone, stays as it is if it explains them about as well as noise does.
    exacts = ((name, evidence_of(name, models[name])) for name in models if name not in kept)
    least = found[best].log_evidence - MODERATE
    stay = [name for name, own in exacts if own and own.log_evidence > least]
    kept = {name: kept.get(name, models[name]) for name in models if name in kept or name in stay}
    lost = [name for name in models if name not in kept]
    notice = _notice(recording, gain, stay, bool(weights))
    return Recorded(kept, _sentence(_FOUND[best], gain, stay, lost, bool(weights)), (notice,))


def _every_model(but: list[str]) -> str:
    return f"Every model but {list_some(list(map(repr, but)))}" if but else "Every model"


def _notice(recording: NegativeBinomial, gain: float, exact: list[str], is_weekly: bool) -> str:
    outcome = f"beat exact counts by a log Bayes factor of about {gain:.0f}"
    return (
        f"{_every_model(exact)} has recording={recording!r}. With the plain model, noisy counts "
        f"{outcome if gain < math.inf else 'could be fitted, and exact ones could not'}."
        + " The weights are from that fit, and their uncertainty is left out."
        * is_weekly
    )


def _sentence(found: str, gain: float, exact: list[str], lost: list[str], is_weekly: bool) -> str:
    hedge = "" if gain > STRONG else "seem to "
    sentence = f"The counts {hedge}{found}, and every model allows for that."
    if exact:
        sentence = f"{_every_model(exact)} allows for counts that {found}."
    if lost:
        names, mend = list_some(list(map(repr, lost))), "; --regroup week may allow it" * is_weekly
        sentence += f" The comparison leaves out {names}, for want of exact counts{mend}."
    return sentence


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
