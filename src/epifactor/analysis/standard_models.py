"""Sets of models that the user need not write out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from epifactor.analysis.final_sizes.standard import size_models
from epifactor.analysis.series.standard import Means, series_models, series_notices
from epifactor.errors import DataError, ModelError, SettingsError, list_some
from epifactor.model.distance import Distance
from epifactor.model.distributions import Exp, Gamma, Uniform
from epifactor.model.expression import as_model
from epifactor.model.models import SEIR, SIR, Model, Observed
from epifactor.model.modifiers import Decay, Superspreading
from epifactor.model.pooling import By, Varying
from epifactor.model.routes import MassAction, Same
from epifactor.model.transmission import Route, Transmission, labelled_parts
from epifactor.record.moments import on_axis
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import Groups
from epifactor.tables.headers import coordinates, is_group

Models = Mapping[str, Model | str] | Sequence[Model | str] | Model | str | None

_MOST_MODELS_OF_A_KIND = 3
_MOST_CASES_FOR_ROUTES = 300
_MOST_LEVELS = 4
_LEAST_GROUPS_TO_VARY = 3


def named_models(
    models: Models, outbreak: Outbreak, means: Means | None = None
) -> dict[str, Model]:
    """Models given in any of the accepted ways, by name."""
    if models is None and outbreak.series is not None:
        return series_models(outbreak, means or {})
    if models is None:
        return standard_models(outbreak)
    if isinstance(models, Model | str):
        models = [models]
    if isinstance(models, Sequence):
        listed = [as_model(model) for model in models]
        models = {repr(model): model for model in listed}
        if len(models) < len(listed):
            raise ModelError("The same model is given twice. Keep one.")
    if not isinstance(models, Mapping) or not models:
        raise ModelError(
            "Give at least one model, as in {'plain': SIR()}, or None for a standard set."
        )
    named = {}
    for name, model in models.items():
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"Each model needs a name in text, not {name!r}.")
        with about(name):
            named[name] = as_model(model)
    return named


@contextmanager
def about(name: str) -> Iterator[None]:
    """Say which model an error is about."""
    try:
        yield
    except (ModelError, DataError) as error:
        raise type(error)(f"Model {name!r}: {error}") from None


def standard_models(outbreak: Outbreak) -> dict[str, Model]:
    """A plain model, and one departure from it for each question that the columns allow."""
    if outbreak.sizes is not None:
        return size_models(outbreak)[0]
    models = _by_stages(outbreak)
    departures, _ = _by_transmission(outbreak)
    return models | {n: replace(models["plain"], transmission=t) for n, t in departures.items()}


def standard_notices(outbreak: Outbreak) -> list[str]:
    if outbreak.series is not None:
        return series_notices(outbreak)
    _, omissions = (_by_transmission if outbreak.sizes is None else size_models)(outbreak)
    return [
        "No models were given, so a standard set that suits these columns was run.",
        *(f"The standard set leaves out {omission}." for omission in omissions),
    ]


def _by_stages(outbreak: Outbreak) -> dict[str, Model]:
    if outbreak.onset is None:
        models: dict[str, Model] = {"plain": SIR(), "peaked": SIR(period=Gamma(5))}
        return models | ({"latent": SEIR()} if outbreak.infection is None else {})
    if outbreak.removal is None and not all(map(_may_begin_with_an_onset, outbreak.groups)):
        regular = SIR(incubation=Gamma(5), period=Gamma(5))
        return {"plain": SIR(incubation=Exp()), "peaked": regular}
    if outbreak.removal is None and _has_link_before_onset(outbreak):
        # SEIR is ruled out, and is kept so that the links at fault are named.
        regular = SIR(incubation=Gamma(5), period=Gamma(5))
        return {"plain": SIR(incubation=Exp()), "peaked": regular, "latent": SEIR()}
    if outbreak.removal is None:
        return {"plain": SEIR(), "peaked": SEIR(latent=Gamma(5), period=Gamma(5))}
    # The time from onset to removal is recorded, so it says nothing about transmission; unless
    # some of those times are still to come or were missed, and must be foretold by the others.
    is_open = any(np.isinf(outbreak.windows(kind).widths).any() for kind in ("onset", "removal"))
    period = Exp() if is_open or any(g.until is not None for g in outbreak.groups) else Observed()
    # A recorded length may be 0, which only Exp allows.
    first = Gamma(5) if outbreak.infection is None else Exp()
    return {
        "plain": SIR(incubation=first, period=period),
        "latent": SEIR(latent=first, period=period),
    }


def _may_begin_with_an_onset(outbreak: Outbreak) -> bool:
    """Under SEIR an onset is the moment of becoming infectious, so the first is at the start."""
    if outbreak.start is None or not outbreak.is_informative:
        return True
    return bool((outbreak.windows("onset").earliest <= outbreak.start).any())


def _has_link_before_onset(outbreak: Outbreak) -> bool:
    """Whether a traced case fell ill no later than its infector."""
    if outbreak.infectors is None:
        return False
    onsets, cases = outbreak.windows("onset"), np.flatnonzero(outbreak.infectors >= 0)
    return bool((onsets.latest[cases] <= onsets.earliest[outbreak.infectors[cases]]).any())


def _by_transmission(outbreak: Outbreak) -> tuple[dict[str, Transmission], list[str]]:
    """The departures from even mixing by name, and what was left out, with the reason."""
    people, groups = outbreak.people, [g for g in outbreak.groups if g.is_informative]
    kept: dict[str, Transmission] = {}
    omissions = []

    def keep_some(departures: dict[str, Transmission]) -> None:
        kept.update(list(departures.items())[:_MOST_MODELS_OF_A_KIND])
        if extra := list(departures)[_MOST_MODELS_OF_A_KIND:]:
            omissions.append(f"{list_some(list(map(repr, extra)))}, to stay short; use --model")

    if len(groups) == 1:
        kept["saturating"] = MassAction(power=Uniform(0, 1))
        kept["waning"] = MassAction() * Decay()
    else:
        keep_some({f"by {c}": MassAction(By(c)) for c in _treatment_columns(outbreak)})
        if len({group.population for group in groups}) > 1:
            kept["density dependent"] = MassAction(scaling=0)
        if len(groups) >= _LEAST_GROUPS_TO_VARY:
            kept["varying"] = MassAction(Varying())
    if outbreak.infectors is not None:  # without links, the times alone seldom show it
        kept["superspreading"] = MassAction() * Superspreading()
    routes: dict[str, Transmission] = {
        f"by {column}": MassAction() + Same(column)
        for column in filter(is_group, people.columns)
        if any(1 < len(np.unique(g.people.groups(column).codes)) < len(g.people) for g in groups)
    }
    places = [Distance(x, y, geographic=degrees) for x, y, degrees in coordinates(people.columns)]
    reason = None
    if len(people) < outbreak.population:
        reason = "which need a row for everyone, the never infected included"
    elif max(group.cases for group in groups) > _MOST_CASES_FOR_ROUTES:
        reason = f"which are slow with over {_MOST_CASES_FOR_ROUTES} cases; use --model"
    if reason:
        if names := [*routes, *["by distance"] * bool(places)]:
            omissions.append(f"the models {list_some(list(map(repr, names)))}, {reason}")
        return kept, omissions
    keep_some(routes)
    for route in places[:1]:
        try:
            route.places(people)
            kept["by distance"] = route
        except DataError as error:
            omissions.append(f"'by distance'. {str(error).rstrip('.')}")
    return kept, omissions


def _treatment_columns(outbreak: Outbreak) -> list[str]:
    """Those that sort the groups into a few kinds, such as the arms of a trial."""
    assert outbreak.grouping is not None
    columns, grouping = [], outbreak.grouping
    for column in dict.fromkeys([*grouping.columns, *outbreak.people.columns, grouping.column]):
        with suppress(DataError):  # it differs within a group
            levels = outbreak.levels(column)
            kinds = len(levels.levels)
            # Two groups cannot show a spread, but can be asked whether they differ.
            is_own = column == grouping.column and kinds < _LEAST_GROUPS_TO_VARY
            if 1 < kinds <= _MOST_LEVELS and (kinds < len(grouping) or is_own):
                columns += [column] * (is_own or not _is_size_or_time(outbreak, levels))
    return columns


def _is_size_or_time(outbreak: Outbreak, column: Groups) -> bool:
    """Whether its figures are the groups' populations, starts or ends. An end may have been
    moved on to close its interval, so it is their differences that must agree."""
    try:
        figures = [on_axis("", column.levels[code], outbreak.origin) for code in column.codes]
    except SettingsError:
        return False
    unit = outbreak.typed_unit
    facts = np.array([(g.population, g.start, g.until) for g in outbreak.groups], dtype=float)
    return bool((np.ptp(facts.T / [[1], [unit], [unit]] - figures, axis=1) < 1e-9).any())


def drop_one(models: Mapping[str, Model]) -> dict[str, Model]:
    """The one model given, and each that it becomes on losing a route, a modifier or a shape."""
    if len(models) != 1:
        raise ModelError(
            f"drop_one takes one full model, but there are {len(models)}. Give just one."
        )
    ((name, full),) = models.items()
    reductions = {name: full}
    for position, (label, part) in enumerate(labelled_parts(full.transmission)):
        changes: dict[str, Any] = part.reductions(label) if isinstance(part, Route) else {}
        changes[f"no {label}"] = None
        for title, substitute in changes.items():
            if (transmission := _with_part(full, position, substitute)) is not None:
                while title in reductions:
                    title += " (reduced)"
                reductions[title] = replace(full, transmission=transmission)
    if len(reductions) == 1:
        raise ModelError(f"{full!r} has no route or modifier that could be dropped.")
    return reductions


def _with_part(model: Model, position: int, substitute: Route | None) -> Any:
    visited = count()
    return model.transmission.rebuilt(
        lambda part: substitute if next(visited) == position else part
    )
