"""Sets of models that the user need not write out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from epifactor.errors import DataError, ModelError
from epifactor.model.distributions import Exp, Gamma, Uniform
from epifactor.model.expression import as_model
from epifactor.model.models import SEIR, SIR, Model, Observed
from epifactor.model.modifiers import Decay
from epifactor.model.routes import Distance, MassAction, Same
from epifactor.model.transmission import Route, labelled_parts
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People, label_key

Models = Mapping[str, Model | str] | Sequence[Model | str] | Model | str | None

_GROUP_WORDS = {
    "household",
    "house",
    "family",
    "class",
    "classroom",
    "ward",
    "pen",
    "herd",
    "compound",
}
_MOST_GROUP_MODELS = 3
_MOST_CASES_FOR_ROUTES = 300
# The names of two coordinates, and whether they are in degrees.
_COORDINATES = (
    ("longitude", "latitude", True),
    ("lon", "lat", True),
    ("long", "lat", True),
    ("lng", "lat", True),
    ("easting", "northing", False),
    ("x", "y", False),
    ("x_m", "y_m", False),
    ("x_km", "y_km", False),
)


def named_models(models: Models, outbreak: Outbreak) -> dict[str, Model]:
    """Models given in any of the accepted ways, by name."""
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
    if outbreak.onset is None:
        plain: Model = SIR()
        models = {"plain": plain, "peaked": SIR(period=Gamma(5))}
        if outbreak.infection is None:
            models["latent"] = SEIR()
    else:
        # The time from onset to removal is recorded, so it says nothing about transmission.
        plain = SIR(incubation=Gamma(5), period=Observed())
        models = {"plain": plain, "latent": SEIR(latent=Gamma(5), period=Observed())}
        if outbreak.infection is not None:  # a recorded length may be 0, which only Exp allows
            plain = SIR(incubation=Exp(), period=Observed())
            models = {"plain": plain, "latent": SEIR(latent=Exp(), period=Observed())}
    models["saturating"] = replace(plain, transmission=MassAction(power=Uniform(0, 1)))
    models["waning"] = replace(plain, transmission=MassAction() * Decay())
    people = outbreak.people
    if len(people) == outbreak.population and outbreak.cases <= _MOST_CASES_FOR_ROUTES:
        for column in _group_columns(people)[:_MOST_GROUP_MODELS]:
            models[f"by {column}"] = replace(plain, transmission=MassAction() + Same(column))
        if distance := _distance_route(people):
            models["by distance"] = replace(plain, transmission=distance)
    return models


def _distance_route(people: People) -> Distance | None:
    columns = {label_key(column): column for column in people.columns}
    for x, y, geographic in _COORDINATES:
        if x in columns and y in columns:
            route = Distance(columns[x], columns[y], geographic=geographic)
            with suppress(DataError):  # not everyone has a place
                route.positions(people)
                return route
    return None


def _group_columns(people: People) -> list[str]:
    named = [
        c for c in people.columns if label_key(c).removesuffix("id").strip("_ ") in _GROUP_WORDS
    ]
    return [c for c in named if 1 < len(np.unique(people.groups(c).codes)) < len(people)]


def drop_one(models: Mapping[str, Model]) -> dict[str, Model]:
    """The one model given, and each that it becomes on losing a route, a modifier or a shape."""
    if len(models) != 1:
        raise ModelError(
            f"drop_one takes one full model, but there are {len(models)}. Give just one."
        )
    ((name, full),) = models.items()
    reductions = {name: full}
    for position, (label, part) in enumerate(labelled_parts(full.transmission)):
        changes: dict[str, Any] = {}
        if isinstance(part, Distance) and part.decay != 0:
            changes[f"no {label} decay"] = replace(part, kernel="exponential", decay=0.0)
        if isinstance(part, MassAction) and not part.is_linear:
            changes[f"no {label.replace('mass_action', 'saturation')}"] = MassAction(beta=part.beta)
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
