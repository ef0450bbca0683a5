"""The exposures that start an outbreak, which is known only because they infected someone."""

import numpy as np

from epifactor.arrays import Floats
from epifactor.model.form import Form
from epifactor.model.reach import Source, product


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


def log_chance_of_opening(form: Form, population: int, vectors: Floats) -> Floats:
    """log(1 - exp(-the sum of everyone's dose)), for slots along the last axis of `vectors`."""
    escape = np.zeros(vectors.shape[:-1])
    if not form.opening:
        return escape
    for route in (form.routes[place] for place in form.opening):
        source, dose = route.reach, route.rate(vectors)
        assert isinstance(source, Source)
        if source.exposed is None and source.own is None and not route.susceptibility:
            escape = escape - dose * population
            continue
        doses = dose[..., None] * product(route.susceptibility, population, vectors)
        if source.own is not None:
            doses = doses * np.isfinite(source.own)
        chances = 1.0 if source.exposed is None else source.exposed
        with np.errstate(divide="ignore"):
            escape = escape + np.log1p(chances * np.expm1(-doses)).sum(axis=-1)
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(escape))
