"""What the user should know about how a comparison was set up, and what it rests on."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from epifactor.analysis import unfinished
from epifactor.analysis.results import ModelResult
from epifactor.analysis.settings import Settings
from epifactor.errors import counted, list_some
from epifactor.likelihood.observation import times_used
from epifactor.likelihood.target import Target
from epifactor.model.modifiers import TimeModifier
from epifactor.model.part import Part, extent
from epifactor.model.since import Since
from epifactor.model.unlisted import borrowing_notices, route_cautions
from epifactor.record.outbreak import Outbreak

_HEAVY_TIES = 1 / 3  # the share of times that repeat another
_MANY_LEVELS = 12
# A parameter is taken to rest on its prior if its posterior keeps this share of the prior's spread.
_LITTLE_LEARNT = 0.35
_STAGES = {"period": "infectious", "latent": "latent", "incubation": "incubation"}


def notices(outbreak: Outbreak, targets: Mapping[str, Target], settings: Settings) -> Iterator[str]:
    models = [target.bound.model for target in targets.values()]
    if outbreak.onset is not None and not any("onset" in times_used(m, outbreak) for m in models):
        yield "The onset times were not used, as no model has an incubation or a latent period."
    if settings.start_rate and outbreak.infection is not None:
        yield "The start rate has no effect, as the infection times are recorded."
    elif settings.start_rate and all(group.start is not None for group in outbreak.groups):
        yield "The start rate has no effect, as the start is given."
    parameters = [p for target in targets.values() for p in target.bound.parameters]
    if settings.prior and not any(p.prior is settings.prior for p in parameters):
        yield f"The prior {settings.prior!r} has no effect, as these models leave no rate unset."
    for flag, stages in (("period", ["period"]), ("latent", ["latent", "incubation"])):
        if flag in settings.means:
            yield from _unused_mean(flag, stages, targets)
    yield from _empty_groups(outbreak)
    parts = [part for model in models for _, part in model.parts()]
    yield from dict.fromkeys(note for part in parts for note in getattr(part, "notices", ()))
    yield from dict.fromkeys(_numbers_as_levels(outbreak, targets))
    yield from dict.fromkeys(
        note for model in models for note in borrowing_notices(model, outbreak)
    )
    if outbreak.presence is not None and not all(model.is_source_alone for model in models):
        missing = outbreak.population - len(outbreak.people)
        yield (
            "R0 is for a case who stays until its removal, among those present at the time."
            + f" The {missing:,} who are not listed are taken to be always present." * bool(missing)
        )


def _unused_mean(flag: str, stages: list[str], targets: Mapping[str, Target]) -> Iterator[str]:
    having = [n for n, t in targets.items() if t.bound.model.periods.keys() & set(stages)]
    having = [n for n in having if flag != "period" or not targets[n].bound.model.is_source_alone]
    if not having:
        yield f"--{flag}-mean has no effect, as no model has such a period."
    elif own := [name for name in having if not targets[name].bound.ranged & set(stages)]:
        yield (
            f"--{flag}-mean replaces only a default prior, so it has no effect on "
            f"{list_some([repr(name) for name in own])}, where that period is given."
        )


def _empty_groups(outbreak: Outbreak) -> Iterator[str]:
    empty = [group for group in outbreak.groups if not group.cases] if outbreak.grouping else []
    if watched := [group.name for group in empty if group.is_informative]:
        yield (
            f"{counted(len(watched), 'group')} had no recorded case ({list_some(watched)}). Each "
            "counts as seeded at its start, like the others, and then watched until its end with "
            "nothing seen. Exclude any that infection never reached."
        )
    if unused := [group.name for group in empty if not group.is_informative]:
        yield (
            f"{counted(len(unused), 'group')} had no recorded case ({list_some(unused)}), which "
            "says nothing about spread unless it is known when they were at risk, so no model "
            "uses them. Give --start and --until to count them."
        )


def _numbers_as_levels(outbreak: Outbreak, targets: Mapping[str, Target]) -> Iterator[str]:
    for target in targets.values():
        for _, part in target.bound.model.parts():
            levels = list(part.slots()) if getattr(part, "per", 0) is None else []
            if len(levels) >= _MANY_LEVELS and all(map(_is_number, levels)):
                word = type(part).__name__
                yield (
                    f"{word} gives each of the {len(levels) + 1} values of {part.column!r} a "
                    f'factor of its own. For one factor per unit, write {word}("{part.column}", '
                    "per=1), or per=10 for one per ten."
                )


def _is_number(text: str) -> bool:
    return text.lstrip("-").replace(".", "", 1).isdigit()


def cautions(
    read: Outbreak, used: Outbreak, targets: Mapping[str, Target], results: Sequence[ModelResult]
) -> Iterator[str]:
    """For the verdict. The record `used` may be the one `read` with its times made exact."""
    if used is not read:
        yield (
            "The times are rounded, but were taken as exact, because the power posterior, DIC6 "
            "and the closed forms exist only for exact times. That can favour the wrong model. "
            "Check with the default method."
        )
    elif (share := _tied_share(used)) > _HEAVY_TIES:
        yield (
            f"The times were taken as exact, yet {share:.0%} of them repeat another. Ties look "
            "like bursts, and can favour the wrong model. If they are rounded, give --resolution."
        )
    yield from _changes_outside(used, targets)
    models = [target.bound.model for target in targets.values()]
    yield from dict.fromkeys(text for model in models for text in route_cautions(model, used))
    parts = (part for model in models for _, part in model.parts() if isinstance(part, Since))
    for column in dict.fromkeys(part.column for part in parts):
        if set(used.people.column(column)) == {"0", "1"}:
            yield (
                f"Since takes the 0 and 1 in {column!r} as times. If they mean no and yes, use "
                f'Susceptibility("{column}") instead.'
            )
    if used.imports > 1 and any(model.reporting != 1 for model in models):
        yield (
            f"The {used.imports:,} imported cases count as recorded, and none as missed, which "
            "makes recording look more complete than the local cases alone would."
        )
    best = max(results, key=lambda result: result.probability)
    yield from unfinished.caution(used, best)
    if not best.is_withheld:
        yield from _default_priors(targets[best.name], best)


def _changes_outside(outbreak: Outbreak, targets: Mapping[str, Target]) -> Iterator[str]:
    """Of models that change transmission only before the record begins or after it ends."""
    if not outbreak.recorded:
        return
    ends = [np.ravel(outbreak.windows(kind)) for kind in outbreak.recorded]
    bounds = np.array([(group.start, group.until) for group in outbreak.groups], dtype=float)
    times = np.concatenate([*ends, bounds.ravel()])
    first, last = times[np.isfinite(times)].min(), times[np.isfinite(times)].max()

    def is_outside(part: Part) -> bool:
        spans = [extent(slot) for n, slot in part.slots().items() if part.slot_range(n).takes_dates]
        return bool(spans) and all(high < first or low >= last for low, high in spans)

    for name, target in targets.items():
        parts = (part for _, part in target.bound.model.parts() if isinstance(part, TimeModifier))
        if outside := next(filter(is_outside, parts), None):
            span = " to ".join(f"{time / outbreak.typed_unit:.6g}" for time in (first, last))
            zero = f" in days from {outbreak.origin:%Y-%m-%d}" if outbreak.origin else ""
            yield (
                f"{name}: {type(outside).__name__} changes transmission outside the record, which "
                f"runs from {span}{zero}, so the data say little or nothing of it. Check its time."
            )


def _tied_share(outbreak: Outbreak) -> float:
    shares = [0.0]
    for kind in outbreak.recorded:
        windows = [group.windows(kind) for group in outbreak.groups]
        points = [each.earliest[each.widths == 0] for each in windows]
        if (count := sum(map(len, points))) > 3:
            shares.append(1 - sum(len(np.unique(each)) for each in points) / count)
    return max(shares)


def _default_priors(target: Target, result: ModelResult) -> Iterator[str]:
    """Early or partial data fix the growth rate, and leave the periods, and so R0, to the prior."""
    is_unfinished = any(group.until is not None for group in target.outbreak.groups)
    is_partial = is_unfinished or target.bound.model.reporting != 1
    r0 = next((rows for name, rows in result.draws.items() if name.startswith("R0")), None)
    flags = {}
    for parameter in target.bound.parameters:
        stage, _, slot = parameter.name.partition("[")[0].partition(".")
        if not (parameter.is_default and stage in _STAGES and slot in ("rate", "inverse_mean")):
            continue
        if target.bound.model.is_source_alone:
            if not is_unfinished or stage != next(iter(target.bound.model.periods)):
                continue
            stage = "incubation"
        logs = np.log(result.draws[parameter.name]).ravel()
        prior = np.log(parameter.prior.quantile(np.linspace(0.005, 0.995, 100)))
        drives_r0 = (
            r0 is not None
            and r0.size == logs.size
            and r0.std() > 0
            and np.corrcoef(logs, np.log(r0).ravel())[0, 1] ** 2 > 0.5
        )
        matters = drives_r0 or is_unfinished or (is_partial and stage != "latent")
        if matters and logs.std() > _LITTLE_LEARNT * prior.std():
            flags[_STAGES[stage]] = f"--{'period' if stage == 'period' else 'latent'}-mean"
    if flags:
        what = "R0 and any forecast rest" if is_unfinished else "R0 rests"
        what = "any forecast rests" if target.bound.model.is_source_alone else what
        yield (
            f"The data say little about the {' or the '.join(flags)} period, so {what} mainly on "
            "a default prior. Give what is known of the disease as "
            f"{' and '.join(f'{flag} LOW..HIGH' for flag in flags.values())}."
        )
