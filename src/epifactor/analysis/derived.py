"""What follows from the parameters: mean periods and R0, for the whole and for each group.

R0 is the number of infectious contacts that a typical case makes among susceptibles, at the rates
that hold before any change over time.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from epifactor.analysis.contact_rate import contact_rates, needs_every_row
from epifactor.analysis.posterior import estimate
from epifactor.analysis.results import GroupResult
from epifactor.arrays import Floats
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.part import Parameter, without_level
from epifactor.record.people import label_key

_MOST_WORK = 3e7  # people or pairs, times draws
_LEAST_DRAWS = 48
_QUADRATURE_WORK = 1e5  # the mean of a user's distribution is an integral
_QUANTILES = 1000
_MOST_LEVELS_IN_RATIOS = 4
_CONTROLS = ("control", "controls", "placebo", "unvaccinated", "untreated", "none", "no", "false")


def derived_draws(target: Target, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The mean of each unknown period, then R0.

    They have the shape of the draws, unless so many would be slow: then they are one short chain.
    Across groups, `Varying` is at its typical value, and R0 is the mean over the groups.
    """
    kinds = {id(group.bound): group for group in target.groups}
    values = _thinned(draws, sum(map(_work, target.groups)))
    derived = {}
    for group in kinds.values():
        for stage, law in _unknown_laws(group).items():
            names = [
                group.form.parameters[s].name
                for s in law.formula.slots
                if group.form.known(s) is None
            ]
            typical = {
                e.parameter.name: getattr(e.typical, "name", "") for e in group.bound.effects
            }
            levels = {typical.get(name, name).partition("[")[2] for name in names} - {""}
            name = f"{stage}.mean" + "".join(f"[{level}" for level in sorted(levels))
            if name not in draws:
                derived[name] = law.mean(at_typical(group, values))
    derived |= _pooled_r0(target, values)
    rows, whole = row_count(values), next(iter(draws.values()), np.zeros(1))
    shape = whole.shape if rows == whole.size else (1, rows)
    return {name: np.broadcast_to(row, rows).reshape(shape).copy() for name, row in derived.items()}


def group_results(
    target: Target, draws: Mapping[str, Floats], histories: Sequence[Histories]
) -> tuple[GroupResult, ...]:
    """A group's own values under `Varying` are drawn with its histories."""
    results, shared = [], _thinned(draws, sum(20 + _work(group) for group in target.groups))
    for number, (group, levels) in enumerate(zip(target.groups, target.levels, strict=True)):
        values = _thinned(histories[number].values, _work(group)) if group.bound.effects else shared
        own = {} if group.bound.model.is_source_alone else {"R0": _r0(group, values)}
        own |= {
            without_level(parameter.name).removesuffix(" of the group"): values[parameter.name]
            for parameter in group.bound.parameters
            if parameter.name not in draws
            or any(f"[{column}={level}]" in parameter.name for column, level in levels.items())
        }
        outbreak, estimates = group.outbreak, {name: estimate(row) for name, row in own.items()}
        results.append(
            GroupResult(outbreak.name, outbreak.population, outbreak.cases, estimates, levels)
        )
    return tuple(results) if all(each.parameters for each in results) else ()


def _pooled_r0(target: Target, values: Values) -> dict[str, Floats]:
    each = np.array([_r0(group, at_typical(group, values)) for group in target.groups])
    if len(each) == 1 or not target.bound.by_columns:
        return {"R0": each.mean(axis=0)}
    found: dict[str, Floats] = {}
    for column in target.bound.by_columns:
        labels = np.array([levels[column] for levels in target.levels])
        found |= level_r0(
            column, {str(n): each[labels == n].mean(axis=0) for n in np.unique(labels)}
        )
    return found


def level_r0(column: str, means: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each level's R0 by name, then its ratio to the control's, or else to the first level's."""
    found = {f"R0[{column}={level}]": row for level, row in means.items()}
    base = min(means, key=lambda level: label_key(level) not in _CONTROLS)
    if len(means) <= _MOST_LEVELS_IN_RATIOS and (means[base] > 0).all():
        others = (level for level in means if level != base)
        found |= {f"R0 ratio[{level}/{base}]": means[level] / means[base] for level in others}
    return found


def typical_draws(target: Target, draws: Mapping[str, Floats]) -> list[Values]:
    """For each group, those from which its R0 is found for the whole."""
    values = _thinned(draws, sum(map(_work, target.groups)))
    return [at_typical(group, values) for group in target.groups]


def _r0(group: Target, values: Values) -> Floats:
    return r0_by_route(group, values).sum(axis=0)


def r0_by_route(group: Target, values: Values) -> Floats:
    """As (route, row of values)."""
    form = group.form
    period = _recorded_period(group, values) if form.period is None else form.period
    stages = form.incubation, period
    length = sum(stage.mean(values) if isinstance(stage, Law) else stage for stage in stages)
    return contact_rates(group, values) * length


def _recorded_period(group: Target, values: Values) -> Floats | float:
    """The mean time from onset to removal, where the model takes the removals as given."""
    windows, form = list(group.observation.windows.items()), group.form
    (kind, begun), (_, removed) = windows[-2:]
    with np.errstate(invalid="ignore"):
        lengths = (removed.earliest + removed.latest - begun.earliest - begun.latest) / 2
    known = lengths[np.isfinite(lengths)]
    if not known.size:
        return 0.0
    latent = form.latent if kind == "infection" else 0.0
    lag = _mean_within(known, latent, values) if isinstance(latent, Law) else latent
    return known.mean() - lag


def _mean_within(lengths: Floats, law: Law, values: Values) -> Floats:
    """For each row, the mean of a period that is known to have ended within each of the lengths."""
    levels, means = (np.arange(_QUANTILES) + 0.5) / _QUANTILES, []
    for row in range(1 if law.distribution.is_known else row_count(values)):
        periods = law.at({name: each[row] for name, each in values.items()}).quantile(levels)
        shorter = np.maximum(periods.searchsorted(lengths), 1)
        means.append(np.minimum(periods.cumsum()[shorter - 1] / shorter, lengths).mean())
    return np.array(means)


def _unknown_laws(group: Target) -> dict[str, Law]:
    stages = {name: getattr(group.form, name) for name in ("latent", "incubation", "period")}
    return {
        n: law
        for n, law in stages.items()
        if isinstance(law, Law) and not law.distribution.is_known
    }


def at_typical(group: Target, values: Values) -> Values:
    rows = row_count(values)
    return dict(values) | {
        own.name: values[typical.name] if isinstance(typical, Parameter) else np.full(rows, typical)
        for own, typical, _ in group.bound.effects
    }


def _work(group: Target) -> float:
    """Roughly what one draw's R0 costs."""
    people, cases = len(group.outbreak.people), group.outbreak.cases
    met = 1 if group.outbreak.presence is None else min(cases, 200)
    routes = [route for route in group.form.routes if needs_every_row(group, route)]
    work = 1 + sum(people * (cases if route.reach.kind == "spatial" else met) for route in routes)
    integrals = sum(law.formula.compiled is not None for law in _unknown_laws(group).values())
    if group.form.period is None and "onset" not in group.observation.windows:
        integrals += "latent" in _unknown_laws(group)  # for `_mean_within`
    return work + integrals * _QUADRATURE_WORK


def _thinned(draws: Mapping[str, Floats], work: float) -> dict[str, Floats]:
    most = max(int(_MOST_WORK / max(work, 1)), _LEAST_DRAWS)
    return {name: rows.ravel()[:: -(-rows.size // most)] for name, rows in draws.items()}
