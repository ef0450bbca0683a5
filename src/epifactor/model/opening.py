"""The exposures that start an outbreak, which is known only because they infected someone."""

from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.model.doses import doses_of
from epifactor.model.form import Form
from epifactor.model.reach import RouteForm, Source
from epifactor.record.outbreak import Outbreak


def is_rivalled(form: Form, start: float | None) -> bool:
    """Whether the first infection may have come by another route than the opening exposures.

    If not, a history in which they infect someone is simply one with an infection at their time.
    """
    others = [r for place, r in enumerate(form.routes) if place not in form.opening]
    if not form.opening or all(route.is_from_cases for route in others):
        return False
    sources: list[Source] = [form.routes[place].reach for place in form.opening]  # type: ignore[misc]
    is_drawn_out = any(s.lasting is not None or s.own is not None for s in sources)
    return is_drawn_out or (form.dates_its_start and start is not None)


def log_chance_of_opening(
    form: Form, outbreak: Outbreak, vectors: Floats, starts: Floats | None = None
) -> Floats:
    """log(1 - exp(-the sum of everyone's dose)), for slots along the last axis of `vectors`.

    `starts` has a flat start for each vector. It matters only with `Since` or stays.
    """
    shape, listed = vectors.shape[:-1], len(outbreak.people)
    if not form.opening:
        return np.zeros(shape)
    rows = vectors.reshape(-1, vectors.shape[-1])
    routes = [form.routes[place] for place in form.opening]
    is_timed = outbreak.presence is not None or any(route.since for route in routes)
    if outbreak.start is not None:
        starts = np.full(len(rows), outbreak.start)
    elif form.dates_its_start:
        starts = form.opening_times(rows)
    elif starts is None:
        assert not is_timed, "the chance depends on the start"
        starts = np.zeros(len(rows))
    sources: list[Source] = [route.reach for route in routes]  # type: ignore[misc]
    is_personal = is_timed or any(route.susceptibility for route in routes)
    is_personal |= any(s.exposed is not None or s.own is not None for s in sources)
    # One person stands for all who are alike in not being listed.
    people = np.arange(listed * is_personal + (listed * is_personal < outbreak.population))
    counts = np.ones(len(people))
    counts[-1] += outbreak.population - len(people)
    by_column: dict[bytes, list[tuple[RouteForm, float]]] = {}
    chances: dict[bytes, Any] = {b"": 1.0}
    for route, source in zip(routes, sources, strict=True):
        key = b"" if source.exposed is None else source.exposed.tobytes()
        by_column.setdefault(key, []).append((route, 1.0))
        chances.setdefault(key, source.exposed)
    escape = np.zeros(len(rows))
    with np.errstate(divide="ignore"):
        for key, own in by_column.items():
            doses = doses_of(own, outbreak, people, rows, np.ravel(starts)).by()
            escape += (np.log1p(chances[key] * np.expm1(-doses)) * counts).sum(axis=-1)
        return np.log(-np.expm1(escape)).reshape(shape)
