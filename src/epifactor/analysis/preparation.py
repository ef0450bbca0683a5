"""Set each model against the record, so that any mistake shows before the first is fitted."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress

from epifactor.analysis.recording import check_recorded
from epifactor.analysis.series import checks as series
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.checks import check_exposures
from epifactor.analysis.standard_models import about
from epifactor.errors import ModelError
from epifactor.evidence.estimate import check_method
from epifactor.likelihood.final_size.likelihood import FinalSize
from epifactor.likelihood.observation import ImpossibleData, times_explained, times_used
from epifactor.likelihood.series.checks import check_model
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.distributions import Exp
from epifactor.model.models import Model
from epifactor.record.outbreak import Outbreak


def suited_record(outbreak: Outbreak, models: Mapping[str, Model], settings: Settings) -> Outbreak:
    """The record, with intervals that nobody asked for made exact if the request needs that."""
    if not outbreak.is_automatic or outbreak.is_exact:
        return outbreak
    if settings.dic or settings.method == "power-posterior":
        return outbreak.as_exact()
    if settings.method == "exact":
        try:
            checked_targets(outbreak, models, settings)
        except ModelError:
            return outbreak.as_exact()
    return outbreak


def checked_targets(
    outbreak: Outbreak, models: Mapping[str, Model], settings: Settings
) -> dict[str, Target]:
    series.check_kinds(outbreak, models)
    if outbreak.series is not None:
        return _series_targets(outbreak, models, settings)
    if outbreak.sizes is not None:
        return _size_targets(outbreak, models, settings)
    if not any(getattr(model, "recording", None) for model in models.values()):
        outbreak.refuse_excess()
    check_comparable(outbreak, models)
    targets = {}
    for name, model in models.items():
        with about(name), suppress(ImpossibleData):
            targets[name] = target_of(outbreak, model, settings)
            for group in targets[name].groups:
                check_exposures(group)
                _check_index_cases(group)
            check_recorded(targets[name])
            check_method(targets[name].fitted, settings.method)
    _check_starts_alike(targets)
    return targets


def _series_targets(
    outbreak: Outbreak, models: Mapping[str, Model], settings: Settings
) -> dict[str, Target]:
    series.check_settings(settings)
    series.check_explained(outbreak, models)
    targets = {}
    for name, model in models.items():
        with about(name), suppress(ImpossibleData):
            targets[name] = target_of(outbreak, model, settings)
            check_model(targets[name])
            check_method(targets[name].fitted, settings.method)
    return targets


def _size_targets(
    outbreak: Outbreak, models: Mapping[str, Model], settings: Settings
) -> dict[str, Target]:
    if settings.dic or settings.start_rate or settings.method not in ("auto", "exact"):
        flag = "--dic" if settings.dic else "--start-rate" if settings.start_rate else "--method"
        raise ModelError(f"Final sizes have no times, and are computed exactly. Leave out {flag}.")
    targets = {}
    for name, model in models.items():
        with about(name), suppress(ImpossibleData):
            targets[name] = Target(outbreak, bind(model, outbreak, settings.prior, settings.means))
            check_recorded(targets[name])
            FinalSize(targets[name])  # it checks its own limits
    return targets


def target_of(outbreak: Outbreak, model: Model, settings: Settings) -> Target:
    record = _as_seen_by(model, outbreak)
    return Target(record, bind(model, record, settings.prior, settings.means), settings.start_rate)


def stream_of(fingerprint: str) -> int:
    """A model's random numbers depend on what it is, not on its name or its place in the list."""
    return int.from_bytes(hashlib.sha256(fingerprint.encode()).digest()[:8])


def _as_seen_by(model: Model, outbreak: Outbreak) -> Outbreak:
    """To a model with no use for onsets, a case known by its onset is not so until removed."""
    ignores_onsets = outbreak.onset is not None and outbreak.entry not in times_used(
        model, outbreak
    )
    return outbreak.by_removals() if ignores_onsets and "removal" in outbreak.ends else outbreak


def _check_index_cases(target: Target) -> None:
    outbreak, count = target.outbreak, target.index_cases
    if target.form.opening:
        if outbreak.imports:
            raise ModelError(
                "The imported cases start the outbreak, so the exposure cannot. Give it a time "
                "with at= and add a route between people, or exclude the imported cases."
            )
        if outbreak.index:
            raise ModelError(
                "The exposure starts the outbreak, so there are no index cases for --index to "
                "name. Leave it out, or give the exposure a time and add a route between people."
            )
        return
    if outbreak.index and count != len(outbreak.index):
        raise ModelError(
            f"index_cases is {count}, but --index names {len(outbreak.index)} in "
            f"{outbreak.name!r}. Make them agree, or leave one out."
        )
    if outbreak.imports and target.start_rate:
        raise ModelError("Each imported case has a flat time of its own. Leave out --start-rate.")
    needs_start = target.bound.model.has_outside or not outbreak.imports
    if count == 0 and outbreak.start is None and needs_start:
        raise ModelError(
            "With no index cases the evidence depends on how long people were at risk before the "
            "first case. Give the time that the risk began as --start."
        )
    is_complete = outbreak.until is None and target.bound.model.reporting == 1
    is_complete &= target.bound.model.recording is None
    most, what = (outbreak.cases, "cases") if is_complete else (outbreak.population, "people")
    most -= outbreak.imports
    if count > most:
        raise ModelError(
            f"index_cases is {count}, but {outbreak.name!r} has only {most:,} {what}. "
            "Lower index_cases."
        )


def _check_starts_alike(targets: Mapping[str, Target]) -> None:
    """A recorded time that the start fixes has no density, so models must agree on how many."""
    if len(targets) < 2:
        return
    floating = {sum(map(_floats_beside_imports, t.groups)): name for name, t in targets.items()}
    if len(floating) > 1:
        raise ModelError(
            f"Model {floating[max(floating)]!r} has index cases beside the imported ones, and "
            f"{floating[min(floating)]!r} has none, so their Bayes factor would depend on the unit "
            "of time. Give --start, the time at which the index cases became infectious."
        )
    counts = {sum(map(_times_fixed_by_start, t.groups)): name for name, t in targets.items()}
    if len(counts) > 1:
        raise ModelError(
            f"Models {counts[max(counts)]!r} and {counts[min(counts)]!r} cannot be compared on "
            "exact times: the first fixes more of them at the start, so their Bayes factor would "
            "depend on the unit of time. Give --resolution, the accuracy of the times."
        )


def _floats_beside_imports(target: Target) -> bool:
    return bool(target.outbreak.imports and target.index_cases) and target.outbreak.start is None


def _times_fixed_by_start(target: Target) -> int:
    outbreak, periods = target.outbreak, target.bound.model.periods
    count = target.index_cases - (outbreak.start is None)
    if count <= 0 or not outbreak.recorded:
        return 0
    first = times_used(target.bound.model, outbreak)[0]
    before = {"infection": [], "onset": ["incubation"], "removal": ["incubation", "period"]}[first]
    is_fixed = all(isinstance(periods.get(stage, 0.0), float) for stage in before)
    return count if is_fixed and not outbreak.windows(first).widths.any() else 0


def check_comparable(outbreak: Outbreak, models: Mapping[str, Model]) -> None:
    explained: dict[tuple[str, ...], str] = {}
    for name, model in models.items():
        with about(name), suppress(ImpossibleData):
            # A model that cannot produce the data loses whatever it set out to explain.
            if len(models) > 1 and times_explained(model, outbreak) != times_used(model, outbreak):
                for group in Target(outbreak, bind(model, outbreak, Exp(1))).groups:
                    group.observation  # noqa: B018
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
