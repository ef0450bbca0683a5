"""The recorded cases to come, under each model and averaged by the models' probabilities."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.courses import SeriesForecastRecord
from epifactor.analysis.horizon import MONTH, change_of, edges_of, recorded_counts, step_of
from epifactor.analysis.outlook import affordable_runs, continuation, shortcuts
from epifactor.analysis.predictions import Counts, ForecastRecord, Projection, Restart, WhatIf
from epifactor.analysis.preparation import stream_of, target_of
from epifactor.analysis.reliability import is_reliable
from epifactor.analysis.results import ComparisonRecord
from epifactor.analysis.series.forecast import Fitted, forecast_series, series_obstacle
from epifactor.analysis.standard_models import about
from epifactor.arrays import Floats
from epifactor.errors import ModelError, SettingsError, suggest
from epifactor.likelihood.target import Target
from epifactor.model.binding import fingerprint
from epifactor.model.contacts import attached
from epifactor.model.expression import as_model
from epifactor.model.models import Model
from epifactor.record.intervals import intervals_of, monday_at
from epifactor.simulation.continuation import Continuation, Futures
from epifactor.simulation.engine import NO_CHANGE
from epifactor.simulation.noise import edges_to_count

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_SURE = 0.95
_FEWEST_QUIET = 20  # futures with no more cases, in effect, from which a date may be read
_MOST_GROUPS = 60  # with a forecast of their own
_NOISY = (
    "The counts are as they would be recorded, with their scatter and any background. The chance "
    "of no more cases, and the date by which it is over, are about true cases."
)


class _Runs(NamedTuple):
    """The futures of one model, with time 0 when recording stopped."""

    counts: Floats  # (run, interval)
    first_case: Floats
    end: Floats


def forecast(
    comparison: ComparisonRecord,
    horizon: Any = None,
    by: Any = None,
    factor: float | None = None,
    from_time: Any = None,
    models: Mapping[str, Model | str] | None = None,
) -> ForecastRecord | SeriesForecastRecord:
    """See `Comparison.forecast`."""
    restarts = _restarts(comparison)
    for name in (models or {}).keys() - comparison.keys():
        raise SettingsError(f"No model is named {name!r}. {suggest(str(name), comparison)}")
    if comparison.outbreak.series is not None:
        fitted, notes = _fitted_series(comparison, restarts, models), list(_doubts(comparison))
        return forecast_series(comparison.outbreak, fitted, horizon, by, factor, from_time, notes)
    outbreak, snapshots = comparison.outbreak, next(iter(restarts.values())).snapshots
    untils = sorted({each.until for each in snapshots})
    step = step_of(outbreak, untils[-1], by)
    edges = edges_of(outbreak, untils, horizon, step)
    change = change_of(outbreak, untils, factor, from_time)
    total = sum(comparison[name].probability for name in restarts)
    weights = {name: comparison[name].probability / total for name in restarts}
    zero, shares = untils[0] if len(untils) == 1 else 0.0, list(weights.values())

    notes = list(_doubts(comparison))
    changed, unchanged, by_group = [], [], []
    for name, restart in restarts.items():
        with about(name):
            model = _model(restart, {**comparison.definitions, **(models or {})}.get(name))
            target = target_of(comparison.outbreak, model, comparison.settings)
            seed = comparison.settings.seed or 0
            whole, groups = _simulate(target, restart, edges, change, seed, notes)
            changed.append(whole)
            by_group.append(groups)
            if factor is not None:
                unchanged.append(_simulate(target, restart, edges, NO_CHANGE, seed, [])[0])
    what_if = None
    if factor is not None:
        since = None if from_time is None else change[0]
        what_if = WhatIf(change[1], since, _projection(unchanged, shares, zero))
    if len(snapshots) > _MOST_GROUPS:
        notes.append(f"With over {_MOST_GROUPS} unfinished groups, only their total is given.")
    event = continuation(_groups(target, restart)[0], snapshots[0]).event
    return ForecastRecord(
        event,
        tuple((zero + edges).tolist()),
        outbreak.origin,
        outbreak.unit,
        len(untils) > 1,
        _projection(changed, shares, zero),
        {n: _projection([runs], [1], zero) for n, runs in zip(restarts, changed, strict=True)},
        weights,
        *recorded_counts(outbreak, event, step, zero),
        {g: _projection([each[g] for each in by_group], shares, zero) for g in by_group[0]},
        what_if,
        tuple(dict.fromkeys(notes)),
        step == MONTH,
    )


def with_usual_forecast(comparison: ComparisonRecord) -> ComparisonRecord:
    """With the forecast that its report shows. A series can always go on, so it has one only if
    --until says that it may, and its results are never lost for want of one."""
    outbreak = comparison.outbreak
    if outbreak.series is None:
        is_wanted = any(model.restart for model in comparison.models)
        return replace(comparison, projection=forecast(comparison)) if is_wanted else comparison
    if all(group.until is None for group in outbreak.groups):
        return comparison
    try:
        return replace(comparison, projection=forecast(comparison))
    except ModelError as reason:
        return replace(comparison, notices=(*comparison.notices, str(reason)))


def _fitted_series(
    comparison: ComparisonRecord,
    restarts: Mapping[str, Restart],
    models: Mapping[str, Model | str] | None,
) -> dict[str, Fitted]:
    total, fitted = sum(comparison[name].probability for name in restarts), {}
    for name, restart in restarts.items():
        with about(name):
            model = _model(restart, {**comparison.definitions, **(models or {})}.get(name))
            target = target_of(comparison.outbreak, model, comparison.settings)
        seed = [comparison.settings.seed or 0, stream_of(restart.fingerprint)]
        fitted[name] = Fitted(target, restart.states, comparison[name].probability / total, seed)
    return fitted


def _doubts(comparison: ComparisonRecord) -> Iterator[str]:
    """A forecast is often read apart from its verdict."""
    first = comparison.ranked[0]
    if first.fit and first.fit.is_poor:
        yield f'"{first.name}" has the most weight, and fails its fit check.'
    for model in comparison.ranked:
        if model.is_withheld:
            yield f'"{model.name}" is left out, as too few effective draws support it.'
        elif model.restart and not is_reliable(model):
            yield f'The weight of "{model.name}" is unreliable, as its evidence is.'


def _restarts(comparison: ComparisonRecord) -> dict[str, Restart]:
    restarts = {model.name: model.restart for model in comparison.models if model.restart}
    if comparison.outbreak.series is not None and (obstacle := series_obstacle(comparison)):
        raise ModelError(obstacle)
    if restarts:
        return restarts
    if comparison.outbreak.sizes is not None:
        raise SettingsError(
            "Final sizes are of finished outbreaks, so there is nothing to forecast."
        )
    if outlook := comparison.ranked[0].outlook:
        raise ModelError(" ".join(outlook.notes))
    raise SettingsError(
        "These data were taken to be a finished outbreak, so there is nothing to forecast. Run "
        "the comparison with --until, the time when recording stopped."
    )


def _model(restart: Restart, given: Model | str | None) -> Model:
    if given is not None:
        if fingerprint(model := as_model(given)) != restart.fingerprint:
            raise ModelError("This is not the model that was fitted. Give it exactly as it was.")
        return model
    try:
        return attached(as_model(restart.expression), restart.networks)
    except ModelError:
        raise ModelError(
            "It has a part defined in Python, whose code is not saved. Define it again, and call "
            "ef.load(folder).forecast(models={name: model})."
        ) from None


def _groups(target: Target, restart: Restart) -> list[Target]:
    if target.outbreak.grouping is None:
        return [target]
    named = {group.outbreak.name: group for group in target.groups}
    return [named[each.name] for each in restart.snapshots]


def _simulate(
    target: Target,
    restart: Restart,
    edges: Floats,
    change: tuple[float, float],
    seed: int,
    notes: list[str],
) -> tuple[_Runs, dict[str, _Runs]]:
    """The futures of the whole, and of each group if there are a few."""
    random = np.random.default_rng([seed, stream_of(restart.fingerprint)])
    targets = _groups(target, restart)
    continuations = [
        continuation(*pair, change) for pair in zip(targets, restart.snapshots, strict=True)
    ]
    count, groups = affordable_runs(continuations), {}
    whole = _Runs(np.zeros((count, len(edges) - 1)), np.full(count, math.inf), np.zeros(count))
    for group, each in zip(targets, continuations, strict=True):
        futures = recorded_futures(group, each, count, edges, random)
        notes += [_NOISY] * bool(group.form.recording)
        notes += shortcuts(futures, "forecast")
        quiet = each.futures(count, random, is_brief=True)
        whole = _Runs(
            whole.counts + futures.counts,
            np.minimum(whole.first_case, quiet.first_case),
            np.maximum(whole.end, quiet.end),
        )
        if 1 < len(continuations) <= _MOST_GROUPS:
            groups[each.snapshots.name] = _Runs(futures.counts, quiet.first_case, quiet.end)
    return whole, groups


def recorded_futures(
    target: Target, going_on: Continuation, count: int, edges: Floats, random: np.random.Generator
) -> Futures:
    """With their counts as the model would record them."""
    form, outbreak, snapshots = target.form, target.outbreak, going_on.snapshots
    if form.recording is None:
        return going_on.futures(count, random, edges)
    fine = edges_to_count(edges, intervals_of(outbreak, going_on.event).width)
    futures, draws = going_on.futures(count, random, fine), going_on.draws(count)
    vectors = np.broadcast_to(
        vector := form.vector(snapshots.values), (len(snapshots.infected), vector.shape[-1])
    )[draws]
    means = form.recording.means(
        vectors, futures.counts, snapshots.until + fine, True, monday_at(outbreak.origin)
    )
    counts = form.recording.draw(vectors, means, random)
    return futures._replace(
        counts=np.add.reduceat(1.0 * counts, fine.searchsorted(edges[:-1]), axis=1)
    )


def _projection(models: Sequence[_Runs], shares: Sequence[float], zero: float) -> Projection:
    counts, first_case, end = map(np.concatenate, zip(*models, strict=True))
    sizes = [len(each.end) for each in models]
    weights = np.repeat(np.divide(shares, sizes), sizes)
    is_quiet = (first_case == math.inf) & (end < math.inf)
    over_by = _over_by(first_case, end, is_quiet, weights)
    return Projection(
        _counts(counts, weights),
        _counts(counts.cumsum(axis=1), weights),
        min(float(weights[is_quiet].sum()), 1.0),
        None if over_by is None else zero + over_by,
    )


def _counts(counts: Floats, weights: Floats) -> Counts:
    levels = np.quantile(counts, _LEVELS, axis=0, weights=weights, method="inverted_cdf")
    return Counts(tuple((weights @ counts).tolist()), *map(tuple, levels.astype(int).tolist()))


def _over_by(first_case: Floats, end: Floats, is_quiet: Any, weights: Floats) -> float | None:
    """The first time t at which, of the futures with no case by t, 95% have ended by t."""
    if weights[is_quiet].sum() ** 2 <= _FEWEST_QUIET * (weights[is_quiet] ** 2).sum():
        return None
    # A quiet future joins the ended ones at its end, and any other leaves at its first case.
    times = np.where(is_quiet, end, first_case)
    order = times.argsort(kind="stable")
    ended = (weights * is_quiet)[order].cumsum()
    still_quiet = weights.sum() - (weights * ~is_quiet)[order].cumsum()
    time = float(times[order][np.argmax(ended >= _SURE * still_quiet)])
    return time if time < math.inf else None
