"""A declared model's derived quantities, for the whole and for each group."""

from collections.abc import Mapping, Sequence

import numpy as np

from epifactor.analysis.derived import at_typical, level_r0
from epifactor.analysis.posterior import estimate
from epifactor.analysis.results import GroupResult
from epifactor.arrays import Floats
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.measurements import DAYS
from epifactor.model.part import without_level
from epifactor.model.paths import Paths


def declared_draws(target: Target, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """They have the shape of the draws. Across groups, `Varying` is at its typical value, and a
    quantity is the mean over the groups, or over each level's if `By` makes them differ."""
    values = {name: rows.ravel() for name, rows in draws.items()}
    each = [_derived(group, at_typical(group, values)) for group in target.groups]
    found: dict[str, Floats] = {}
    for name in each[0]:
        rows = np.array([own[name] for own in each])
        if not target.bound.by_columns or (rows == rows[0]).all():
            found[name] = rows.mean(axis=0)
            continue
        for column in target.bound.by_columns:
            labels = np.array([levels[column] for levels in target.levels])
            means = {str(level): rows[labels == level].mean(axis=0) for level in np.unique(labels)}
            plain = {f"{name}[{column}={level}]": row for level, row in means.items()}
            found |= level_r0(column, means) if name == "R0" else plain
    found |= _weekday_weights(target.groups[0], values)
    shape = next(iter(draws.values()), np.zeros((1, 1))).shape
    return {name: row.reshape(shape) for name, row in found.items()}


def declared_groups(
    target: Target, draws: Mapping[str, Floats], paths: Sequence[Paths]
) -> tuple[GroupResult, ...]:
    """A group's own values under `Varying` are drawn with its paths."""
    results, shared = [], {name: rows.ravel() for name, rows in draws.items()}
    for number, (group, levels) in enumerate(zip(target.groups, target.levels, strict=True)):
        values = paths[number].values if group.bound.effects else shared
        own = {
            without_level(parameter.name).removesuffix(" of the group"): values[parameter.name]
            for parameter in group.bound.parameters
            if parameter.name not in draws or without_level(parameter.name) != parameter.name
        }
        own |= _derived(group, values)
        estimates = {name: estimate(row) for name, row in own.items()}
        outbreak = group.outbreak
        results.append(GroupResult(outbreak.name, outbreak.population, 0, estimates, levels))
    return tuple(results)


def _derived(group: Target, values: Values) -> dict[str, Floats]:
    zeros = np.zeros(row_count(values))
    return {name: zeros + row for name, row in group.system.derived(values).items()}


def _weekday_weights(group: Target, values: Values) -> dict[str, Floats]:
    """As they are used, which is over their mean."""
    found: dict[str, Floats] = {}
    for series in group.system.model.observe:
        if any(f"{series}.{day}" in values for day in DAYS):
            weights, _ = group.system.adjustments(
                series, at_typical(group, values), row_count(values)
            )
            found |= {f"{series}.{day}": row for day, row in zip(DAYS, weights.T, strict=True)}
    return found
