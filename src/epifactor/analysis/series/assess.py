"""What the posterior paths of declared compartments show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epifactor.analysis.courses import Course, State
from epifactor.analysis.posterior import estimate
from epifactor.analysis.predictions import Restart
from epifactor.analysis.results import FitCheck, ModelResult
from epifactor.analysis.series.derived import declared_groups
from epifactor.analysis.series.fit import Replicates, check_series, replicates
from epifactor.analysis.series.standard import standard_name
from epifactor.analysis.settings import Settings
from epifactor.analysis.summaries import BAND_LEVELS, Band, band_of
from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError
from epifactor.evidence.estimate import Estimation
from epifactor.evidence.records import Evidence
from epifactor.likelihood.target import Target
from epifactor.model.binding import fingerprint
from epifactor.model.models import Model
from epifactor.model.paths import Paths
from epifactor.numerics.mode import OutOfReach
from epifactor.record.series import Series
from epifactor.runtime import OutOfTime, Run

_PATHS, _PATHS_IF_UNFINISHED = 400, 1000
_LEAST_PATHS, _MOST_PATH_ROWS = 220, 400_000  # with fewer, no statistic could fail at 1%
_MOST_LOST = 0.05
_MOST_BAND_POINTS = 240


def with_paths(
    result: ModelResult,
    model: Model,
    target: Target,
    estimation: Estimation,
    evidence: Evidence,
    settings: Settings,
    run: Run,
) -> ModelResult:
    """Without the checks, paths are drawn only for a forecast or for each group's own values."""
    result = _with_defaults_marked(result, model, target, settings)
    is_unfinished = any(group.outbreak.until is not None for group in target.groups)
    is_varying = bool(target.groups[0].bound.effects)
    paths: Sequence[Paths] = ()
    if settings.checks or is_unfinished or is_varying:
        run.report("drawing paths")
        try:
            paths = _draw(estimation, evidence, is_unfinished, run)
        except (OutOfTime, OutOfReach, ModelError) as reason:
            why = "The time limit ran out" if isinstance(reason, OutOfTime) else str(reason)
            words = (
                "The fit could not be checked, and there is no forecast, as no paths could be "
                f"drawn. {why[:1].upper()}{why[1:].rstrip('.')}."
            )
            result = replace(result, fit=FitCheck(0, 0, 0.0, None, {}, (words,)))
        else:
            result = _with_courses(result, model, target, paths, settings.checks, run)
    if target.outbreak.grouping and (paths or not is_varying):
        result = replace(result, groups=declared_groups(target, evidence.draws, paths))
    return result


def _with_defaults_marked(
    result: ModelResult, model: Model, target: Target, settings: Settings
) -> ModelResult:
    """The standard set writes its priors out, but the user did not choose them."""
    if standard_name(model, target.outbreak, settings.means) is None:
        return result
    given = {"infectious_period"} if settings.period_mean else set()
    priors = {
        name: replace(prior, is_default=name not in {*given, "latent_period"})
        for name, prior in result.priors.items()
    }
    return replace(result, priors=priors)


def _draw(estimation: Estimation, evidence: Evidence, is_unfinished: bool, run: Run) -> list[Paths]:
    rows = len(_rows(estimation.target))
    wanted = _PATHS_IF_UNFINISHED if is_unfinished else _PATHS
    count = max(min(wanted, _MOST_PATH_ROWS // rows), _LEAST_PATHS)
    size = next((each.size for each in evidence.draws.values()), 1)
    chosen = run.generator().permutation(size)[:count]
    values = {name: each.ravel()[chosen] for name, each in evidence.draws.items()}
    with run.interrupted():
        groups = estimation.likelihood.paths_by_group(values, count, run)
    is_whole = np.logical_and.reduce([np.isfinite(each.sizes[:, -1, 0]) for each in groups])
    if is_whole.mean() < 1 - _MOST_LOST:
        raise ModelError("Too many of them lost the data. Allow the measurements more noise.")
    return [_among(each, is_whole) for each in groups]


def _among(paths: Paths, kept: Flags) -> Paths:
    arrays = {name: getattr(paths, name)[kept] for name in ("starts", "sizes", "moved")}
    return replace(paths, values={n: row[kept] for n, row in paths.values.items()}, **arrays)


def _with_courses(
    result: ModelResult,
    model: Model,
    target: Target,
    paths: Sequence[Paths],
    is_checked: bool,
    run: Run,
) -> ModelResult:
    declared = result.declared
    assert declared is not None
    groups, random = list(zip(target.groups, paths, strict=True)), run.generator()
    found: Sequence[Replicates | None] = [None] * len(groups)
    if is_checked:
        run.report("checking the fit")
        found = made = [replicates(own, _rows(group), random) for group, own in groups]
        is_dated = target.outbreak.origin is not None
        fit = check_series([_rows(group) for group in target.groups], made, is_dated)
        result = replace(result, fit=fit)
    courses = tuple(_course(*pair, new) for pair, new in zip(groups, found, strict=True))
    states = tuple(
        State(group.outbreak.name, dict(own.values), own.at(_rows(group).closes[-1:])[:, 0])
        for group, own in groups
    )
    warnings = (*result.warnings, *(text for own in paths for text in own.warnings))
    return replace(
        result,
        declared=replace(declared, courses=courses),
        restart=Restart(repr(model), (), fingerprint(model), (), states),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _course(group: Target, paths: Paths, new: Replicates | None) -> Course:
    rows, names = _rows(group), paths.system.model.compartments
    begun = np.flatnonzero(paths.times >= min(np.quantile(paths.starts, 0.1), rows.opens[0]))
    shown = begun[:: -(-len(begun) // _MOST_BAND_POINTS)]
    sizes = dict(zip(names, np.moveaxis(paths.sizes[:, shown], 2, 0), strict=True))
    simulated = {n: each[new.is_kept] for n, each in new.values.items()} if new else {}
    last = paths.at(rows.closes[-1:])[:, 0]
    return Course(
        group.outbreak.name,
        _bands(paths.times[shown], sizes),
        _bands(rows.times, paths.expected(rows)),
        _bands(rows.times, simulated),
        {name: estimate(each) for name, each in zip(names, last.T, strict=True)},
    )


def _bands(times: Floats, curves: Mapping[str, Floats]) -> dict[str, Band]:
    return {
        name: band_of(times, np.quantile(draws, BAND_LEVELS, axis=0))
        for name, draws in curves.items()
        if len(draws)
    }


def _rows(target: Target) -> Series:
    assert target.outbreak.series is not None
    return target.outbreak.series
