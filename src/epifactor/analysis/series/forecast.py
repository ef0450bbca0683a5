"""Each series in the rows to come, under each model and averaged by their probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.courses import Prospect, Range, SeriesForecastRecord, State
from epifactor.analysis.horizon import MONTH, change_of, step_of
from epifactor.analysis.outcome import named
from epifactor.analysis.reliability import NEGLIGIBLE
from epifactor.analysis.results import ComparisonRecord
from epifactor.analysis.series.future_rows import Future, future_of, own_step, recorded_like
from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError
from epifactor.likelihood.target import Target
from epifactor.model.modifiers import Step
from epifactor.model.paths import Paths, marks_of
from epifactor.model.system import System
from epifactor.record.outbreak import Outbreak
from epifactor.simulation.paths import continue_paths
from epifactor.simulation.series_simulator import infections

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_RUNS, _LEAST_RUNS, _MOST_RUN_ROWS = 4000, 400, 2_000_000
_MOST_GROUPS = 60  # with a forecast of their own
_MOST_LOST = 0.05


class Fitted(NamedTuple):
    """One model, ready to be carried forward."""

    target: Target
    states: Sequence[State]  # one for each of the target's groups
    weight: float
    seed: Sequence[int]


class _Runs(NamedTuple):
    values: dict[str, Floats]  # by series, as [run, interval]
    is_quiet: Flags  # nobody was infected


def series_obstacle(comparison: ComparisonRecord) -> str | None:
    """Why there is no forecast, if the average would leave out much of the probability."""
    lacking = [model for model in comparison.ranked if model.probability and not model.restart]
    if sum(model.probability for model in lacking) <= NEGLIGIBLE:
        return None
    if not comparison.settings.checks and all(g.until is None for g in comparison.outbreak.groups):
        return "There is no forecast, as no paths were drawn. Give --until, or turn the checks on."
    return (
        f"The forecast is withheld, as too few effective draws support {named(lacking[0])}. Raise "
        "the time limit, or use tighter priors."
    )


def forecast_series(
    outbreak: Outbreak,
    models: Mapping[str, Fitted],
    horizon: Any,
    by: Any,
    factor: Any,
    from_time: Any,
    notes: list[str],
) -> SeriesForecastRecord:
    groups = [group for group in outbreak.groups if group.is_informative]
    ends = sorted({float(group.series.closes[-1]) for group in groups if group.series})
    step = own_step(outbreak) if by is None else step_of(outbreak, ends[-1], by)
    futures = [future_of(outbreak, group, ends, horizon, step) for group in groups]
    change = None if factor is None and from_time is None else (factor, from_time)
    change = change and change_of(outbreak, ends, *change)
    systems = [each.target.groups[0].system for each in models.values()]
    counted = [name for name in futures[0].rows.columns if any(s.counted(name) for s in systems)]
    shares = [each.weight for each in models.values()]

    def simulated(change: tuple[float, float] | None) -> list[list[_Runs]]:
        return [_simulate(*each, futures, counted, change, notes) for each in models.items()]

    def summary(runs: Sequence[_Runs], weights: Sequence[float] = shares) -> dict[str, Prospect]:
        return _prospects(runs, weights, counted)

    by_group = simulated(change)
    wholes = list(map(_summed, by_group))
    quiet = sum(share * float(w.is_quiet.mean()) for share, w in zip(shares, wholes, strict=True))
    listed = groups if 1 < len(groups) <= _MOST_GROUPS else []
    if len(groups) > _MOST_GROUPS:
        notes.append(f"With over {_MOST_GROUPS} groups, only their total is given.")
    shift = ends[0] if len(ends) == 1 else 0.0
    return SeriesForecastRecord(
        tuple((futures[0].times - futures[0].edges[0] + shift).tolist()),
        tuple((futures[0].edges - futures[0].edges[0] + shift).tolist()),
        outbreak.origin,
        outbreak.unit,
        len(ends) > 1,
        step == MONTH,
        summary(wholes),
        {name: summary([whole], [1.0]) for name, whole in zip(models, wholes, strict=True)},
        dict(zip(models, shares, strict=True)),
        {g.name: summary([each[n] for each in by_group]) for n, g in enumerate(listed)},
        min(quiet, 1.0) if all(system.model.infections for system in systems) else None,
        *recorded_like(groups, futures[0], counted),
        change[1] if change else None,
        change[0] if change and from_time is not None else None,
        summary(list(map(_summed, simulated(None)))) if change else {},
        tuple(dict.fromkeys(notes)),
    )


def _simulate(
    name: str,
    model: Fitted,
    futures: Sequence[Future],
    counted: Sequence[str],
    change: tuple[float, float] | None,
    notes: list[str],
) -> list[_Runs]:
    """For each group. Run k of every group has the same shared parameters."""
    random, found = np.random.default_rng(model.seed), []
    count = min(max(_MOST_RUN_ROWS // sum(len(f.rows) for f in futures), _LEAST_RUNS), _RUNS)
    for group, state, future in zip(model.target.groups, model.states, futures, strict=True):
        system, end, draws = group.system, future.edges[:1], np.arange(count) % len(state.sizes)
        values = {key: row[draws] for key, row in state.values.items()}
        moved = np.zeros((count, 1, len(system.moves)))
        now = Paths(system, values, np.full(count, end[0]), end, state.sizes[draws, None], moved)
        if change:
            system = _changed(name, system, max(change[0], float(end[0])), change[1])
        paths = continue_paths(now, marks_of(future.rows)[1:], random, system)
        notes += [f"{name}: {warning}" for warning in paths.warnings]
        drawn = paths.measured(future.rows, random)
        gathered = {key: future.gathered(rows, key in counted) for key, rows in drawn.items()}
        found.append(_Runs(gathered, infections(paths) == 0))
    is_whole = np.all(
        [np.isfinite(v).all(axis=1) for r in found for v in r.values.values()], axis=0
    )
    if is_whole.mean() < 1 - _MOST_LOST:
        raise ModelError(
            f"Model {name!r} cannot be carried that far: in {1 - is_whole.mean():.0%} of its "
            "futures a rate or a measurement is out of range. Give a nearer horizon."
        )
    return [
        _Runs({key: rows[is_whole] for key, rows in each.values.items()}, each.is_quiet[is_whole])
        for each in found
    ]


def _changed(name: str, system: System, time: float, factor: float) -> System:
    """With every flow of infection multiplied by the factor from this time."""
    model, word = system.model, "what_if"
    if not model.infections:
        raise ModelError(f"Model {name!r} has no flow of infection for --factor to change.")
    while word in repr(model):
        word += "_"
    flows = [
        f"{flow.source} -> {flow.target}: ({flow.formula})"
        + f" * {word}" * (flow in model.infections)
        for flow in model.arrows
    ]
    parameters = {**model.parameters, word: 1.0 * Step(time, factor)}
    model = replace(model, flows=flows, parameters=parameters)
    return replace(system, bound=replace(system.bound, model=model))


def _summed(groups: Sequence[_Runs]) -> _Runs:
    totals = {name: np.sum([g.values[name] for g in groups], axis=0) for name in groups[0].values}
    return _Runs(totals, np.all([each.is_quiet for each in groups], axis=0))


def _prospects(
    models: Sequence[_Runs], shares: Sequence[float], counted: Sequence[str]
) -> dict[str, Prospect]:
    sizes = [len(each.is_quiet) for each in models]
    weights, found = np.repeat(np.divide(shares, sizes), sizes), {}
    for name in models[0].values:
        values = np.concatenate([each.values[name] for each in models])
        total = _range(values.cumsum(axis=1), weights) if name in counted else None
        found[name] = Prospect(_range(values, weights), total)
    return found


def _range(values: Floats, weights: Floats) -> Range:
    levels = np.quantile(values, _LEVELS, axis=0, weights=weights, method="inverted_cdf")
    return Range(tuple((weights @ values).tolist()), *map(tuple, levels.tolist()))
